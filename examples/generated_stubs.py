"""A caller that uses only generated stubs, as one in any other language would.

    protoc -I proto --python_out=. --grpc_python_out=. \\
        --plugin=protoc-gen-grpc_python="$(which grpc_python_plugin)" ishap/v1/explain.proto
    PYTHONPATH=. python3 generated_stubs.py SERVER MODEL_ENDPOINT MODEL_NAME

The model must take the columns a, b and c.
"""

import sys

import grpc
from ishap.v1 import explain_pb2, explain_pb2_grpc


def main(server: str, endpoint: str, name: str) -> None:
    request = explain_pb2.ExplainRequest(model={"endpoint": endpoint, "name": name})
    for column, value in {"a": 2, "b": 3, "c": 1}.items():
        request.background.columns.add(name=column, floats={"values": [0, 1]})
        request.instances.columns.add(name=column, floats={"values": [value]})

    with grpc.insecure_channel(server) as channel:
        for event in explain_pb2_grpc.ExplainServiceStub(channel).Explain(request, timeout=5):
            for part in event.explanation.parts:
                print(*part.features, part.value)


if __name__ == "__main__":
    main(*sys.argv[1:])
