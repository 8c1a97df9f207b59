"""TensorFlow Serving's PredictionService.

No package ships the server, so this one is built on the official stubs. It serves a real
SavedModel, and TensorFlow itself reads and writes the tensors.
"""

from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest
import tensorflow as tf
from tensorflow.core.protobuf import saved_model_pb2
from tensorflow_serving.apis import get_model_metadata_pb2, predict_pb2, prediction_service_pb2_grpc

from common import (
    REVIEW,
    WINDOWS,
    assert_true_of_review,
    assert_true_of_window,
    explain_by_command,
    loans,
    numbers,
)
from ishap_client import IshapError, Model
from support.truth import assert_true_to

X = numbers()[0][:40]
LOANS = loans()[0][:40].drop(columns="purpose")
BATCH_LIMIT = 200
TYPED_FIELDS = {
    "float32": "float_val",
    "float64": "double_val",
    "float16": "half_val",
    "int64": "int64_val",
}


def classify(x):
    logits = tf.cast(tf.stack([x[:, 2], x[:, 0] * x[:, 1]], 1), tf.float32)
    return {"classes": tf.argmax(logits, 1), "probabilities": tf.nn.softmax(logits)}


def half(x):
    return {"y": x[:, 0] * x[:, 1] + x[:, 2]}


def risk(housing, amount, age):
    return {"y": tf.cast(housing == "rent", tf.float64) * amount + tf.cast(age, tf.float64)}


def length(text):
    return {"y": tf.cast(tf.strings.length(text), tf.float64) ** 2}


def window(past):
    return {"y": past[:, -1, 0] * past[:, -2, 1]}


def save(folder):
    def signature(function, **specs):
        tensors = [tf.TensorSpec(shape, dtype, name) for name, (shape, dtype) in specs.items()]
        return tf.function(function, autograph=False).get_concrete_function(*tensors)

    signatures = {
        "serving_default": signature(classify, x=([None, 5], tf.float32)),
        "examples": signature(
            lambda examples: {"y": tf.strings.length(examples)}, examples=([None], tf.string)
        ),
        "text": signature(length, text=([None], tf.string)),
        "window": signature(window, past=([None, None, 3], tf.float32)),
        "half": signature(half, x=([None, 5], tf.float16)),
        "risk": signature(
            risk, housing=([None], tf.string), amount=([None], tf.float64), age=([None], tf.int64)
        ),
    }
    tf.saved_model.save(tf.Module(), str(folder), signatures)


class Service(prediction_service_pb2_grpc.PredictionServiceServicer):
    def __init__(self, folder):
        self.model = tf.saved_model.load(str(folder))
        saved = saved_model_pb2.SavedModel.FromString((folder / "saved_model.pb").read_bytes())
        self.signatures = saved.meta_graphs[0].signature_def
        self.typed_replies = True

    def find(self, spec, context):
        version = spec.version.value if spec.HasField("version") else spec.version_label
        if spec.name != "m" or version not in ("", 3, "stable"):
            context.abort(grpc.StatusCode.NOT_FOUND, "Servable not found for request")

    def GetModelMetadata(self, request, context):
        self.find(request.model_spec, context)
        (field,) = request.metadata_field
        reply = get_model_metadata_pb2.GetModelMetadataResponse()
        reply.metadata[field].Pack(
            get_model_metadata_pb2.SignatureDefMap(signature_def=self.signatures)
        )
        return reply

    def Predict(self, request, context):
        self.find(request.model_spec, context)
        inputs = {
            name: tf.constant(tf.make_ndarray(tensor)) for name, tensor in request.inputs.items()
        }
        if (rows := len(next(iter(inputs.values())))) > BATCH_LIMIT:
            message = f"Task size {rows} is larger than maximum input batch size {BATCH_LIMIT}"
            context.abort(grpc.StatusCode.INVALID_ARGUMENT, message)
        outputs = self.model.signatures[request.model_spec.signature_name](**inputs)
        reply = predict_pb2.PredictResponse()
        reply.model_spec.version.value = 3
        for name in request.output_filter or outputs:
            values, tensor = outputs[name].numpy(), reply.outputs[name]
            tensor.CopyFrom(tf.make_tensor_proto(values))
            if self.typed_replies and tensor.tensor_content:
                tensor.ClearField("tensor_content")
                field = TYPED_FIELDS[values.dtype.name]
                getattr(tensor, field).extend(
                    (values.view("u2") if field == "half_val" else values).ravel().tolist()
                )
        return reply


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved_model")
    save(folder)
    servicer, server = Service(folder), grpc.server(ThreadPoolExecutor(4))
    prediction_service_pb2_grpc.add_PredictionServiceServicer_to_server(servicer, server)
    servicer.endpoint = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    server.start()
    yield servicer
    server.stop(None)


CASES = {
    "serving_default": (X, lambda t: classify(t.to_numpy("f4"))["probabilities"][:, 1], 1e-5),
    "half": (X, lambda t: half(t.to_numpy("f2"))["y"], 0.01),
    "risk": (LOANS, lambda t: (t.housing == "rent") * t.amount + t.age, 1e-9),
}


@pytest.mark.parametrize("encoding", ["raw", "typed"])
@pytest.mark.parametrize("signature", CASES)
def test_each_signature_in_both_encodings(service, tmp_path, signature, encoding):
    table, f, tolerance = CASES[signature]
    service.typed_replies = encoding == "typed"
    flags = ["--tensor-encoding", encoding, "--signature", signature]
    explanation = explain_by_command(Model(service.endpoint, "m"), table, tmp_path, *flags)
    assert explanation.message.model_version == "3"
    assert_true_to(lambda t: np.asarray(f(t)), explanation, table[:1], table, tolerance)


def test_protocol_output_and_batch_limit_are_found_by_asking(service, client):
    for version in ("", "3", "stable"):
        found = client.check(Model(service.endpoint, "m", version))
        assert found["protocol"] == "PROTOCOL_TENSORFLOW_SERVING"
        assert (found["output"]["name"], found["binding"]["max_batch_rows"]) == (
            "probabilities",
            BATCH_LIMIT,
        )


def test_an_unknown_version_or_signature(service, client):
    with pytest.raises(IshapError, match="Servable not found"):
        client.check(Model(service.endpoint, "m", "4"))
    with pytest.raises(IshapError, match="'half', 'risk', 'serving_default'"):
        client.check(Model(service.endpoint, "m", binding={"signature": "other"}))
    with pytest.raises(IshapError, match=r"'examples' takes serialised tf\.Example"):
        client.check(Model(service.endpoint, "m", binding={"signature": "examples"}))


@pytest.mark.parametrize("encoding", ["raw", "typed"])
def test_text_and_windows(service, client, encoding):
    def model(signature):
        return Model(service.endpoint, "m", binding={"signature": signature, "encoding": encoding})

    assert_true_of_review(lambda texts: length(texts)["y"], client.explain(model("text"), REVIEW))
    found = client.explain(model("window"), WINDOWS[0], WINDOWS[1:10], split="variables")
    assert_true_of_window(lambda past: window(past)["y"], found)
