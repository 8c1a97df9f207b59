"""An Open Inference Protocol server around a function, which records what it is sent."""

import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import grpc
import numpy as np

from ishap_client import Model
from ishap_client._messages import inference

DTYPES = {"BOOL": "?", "FP16": "<f2", "FP32": "<f4", "FP64": "<f8", "BF16": "<u2"} | {
    f"{sign}INT{8 * size}": f"<{code}{size}"
    for sign, code in (("", "i"), ("U", "u"))
    for size in (1, 2, 4, 8)
}

# Every explanation starts with the preflight, whose calls are sent side by side.
PREFLIGHT_CALLS, CALLS_AT_ONCE = 5, 4


def product(x):
    return x[:, 0] * x[:, 1] + x[:, 2:].sum(1)


def network(width, seed=0):
    """Every pair interacts. Row by row, so that the batch cannot change a bit."""
    weights = np.random.default_rng(seed).normal(size=(4, width)) / np.sqrt(width)
    return lambda x: sum(np.tanh(2 * (x * w).sum(1) + 0.5) for w in weights)


def normal_rows(count, width, seed=0):
    return np.random.default_rng(seed).normal(size=(count, width))


def decode(tensor, raw):
    if raw is None:
        ((_, values),) = tensor.typed.ListFields()
    elif tensor.datatype == "BYTES":
        values = []
        while raw:
            (size,) = struct.unpack_from("<I", raw)
            values.append(raw[4 : 4 + size])
            raw = raw[4 + size :]
    else:
        values = np.frombuffer(raw, DTYPES[tensor.datatype])
    if tensor.datatype == "BYTES":
        return np.array([value.decode() for value in values], object).reshape(tensor.shape)
    array = np.array(values, DTYPES[tensor.datatype]).reshape(tensor.shape)
    return (array.astype("<u4") << 16).view("<f4") if tensor.datatype == "BF16" else array


@dataclass
class Call:
    number: int
    arrays: list
    request: object
    headers: dict
    context: object
    time: float

    @property
    def rows(self):
        return len(self.arrays[0])


class FakeModel:
    """`inputs` maps names to (datatype, shape); by default one FP64 matrix of any width.

    `hook(call)` runs before each prediction, and may sleep, abort, or return the reply's bytes.
    """

    def __init__(self, predict=product, inputs=None, *, output="FP64", hook=None, **options):
        self.predict, self.output, self.hook = predict, output, hook
        self.inputs = {"x": ("FP64", [-1, -1])} if inputs is None else inputs
        self.options = options  # name, server_name, max_bytes, credentials, keep (the arrays)
        self.version = ""
        self.calls, self.answered = [], []
        self.in_flight = self.most_in_flight = 0
        self.lock = threading.Lock()
        self.port = self.questions = self.empty_calls = 0
        self.start()

    def start(self):
        def method(function, request):
            return grpc.unary_unary_rpc_method_handler(function, request.FromString, bytes)

        methods = {
            "ModelMetadata": method(self._metadata, inference.ModelQuery),
            "ModelInfer": method(self._infer, inference.InferRequest),
        }
        if name := self.options.get("server_name"):
            info = inference.ServerInfo(name=name).SerializeToString()
            methods["ServerMetadata"] = method(lambda *_: info, inference.ModelQuery)
        if config := self.options.get("triton_config"):
            methods["ModelConfig"] = method(
                lambda *_: config.SerializeToString(), inference.ModelQuery
            )
        service = self.options.get("service", "inference.GRPCInferenceService")
        limit = ("grpc.max_receive_message_length", self.options.get("max_bytes", 4 << 20))
        self.server = grpc.server(ThreadPoolExecutor(32), options=[limit])
        self.server.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler(service, methods)]
        )
        address = f"{self.options.get('host', '127.0.0.1')}:{self.port}"
        credentials = self.options.get("credentials")
        if credentials:
            self.port = self.server.add_secure_port(address, credentials)
        else:
            self.port = self.server.add_insecure_port(address)
        self.server.start()
        self.endpoint = f"127.0.0.1:{self.port}"
        self.flags = ["--endpoint", self.endpoint, "--model", "m"]

    def stop(self):
        self.server.stop(None).wait()

    def ref(self, **fields):
        return Model(self.endpoint, "m", **fields)

    @property
    def rows(self):
        return sum(self.answered)

    def _metadata(self, query, context):
        self.questions += 1
        self.options.get("on_question", lambda _: None)(context)
        if query.name != self.options.get("name", "m"):
            context.abort(grpc.StatusCode.NOT_FOUND, f"Model {query.name} not found")
        info = inference.ModelInfo(name="m")
        for name, (datatype, shape) in self.inputs.items():
            info.inputs.add(name=name, datatype=datatype, shape=shape)
        return info.SerializeToString()

    def _infer(self, request, context):
        if not request.inputs:
            self.empty_calls += 1
            self.options.get("on_empty_call", lambda _: None)(context)
            context.abort(grpc.StatusCode.INVALID_ARGUMENT, "no inputs")
        raws = list(request.raw_inputs) or [None] * len(request.inputs)
        arrays = [decode(tensor, raw) for tensor, raw in zip(request.inputs, raws, strict=True)]
        headers = dict(context.invocation_metadata())
        with self.lock:
            call = Call(len(self.calls) + 1, arrays, request, headers, context, time.monotonic())
            self.calls.append(call if self.options.get("keep", True) else (call.time, call.rows))
            self.in_flight += 1
            self.most_in_flight = max(self.most_in_flight, self.in_flight)
        try:
            return (self.hook and self.hook(call)) or self._answer(call)
        finally:
            with self.lock:
                self.in_flight -= 1

    def _answer(self, call):
        for tensor in call.request.inputs if self.inputs else ():
            datatype, shape = self.inputs[tensor.name]
            sizes = zip(shape, tensor.shape, strict=True)
            assert tensor.datatype == datatype and all(a in (-1, b) for a, b in sizes)
        values = np.asarray(self.predict(*call.arrays))
        self.answered.append(call.rows)
        return reply(
            values.astype(DTYPES[self.output]).tobytes(), values.shape, self.output, self.version
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()


def reply(raw, shape, datatype="FP64", version="", name="y"):
    message = inference.InferReply(model_version=version, raw_outputs=[raw])
    message.outputs.add(name=name, datatype=datatype, shape=shape)
    return message.SerializeToString()
