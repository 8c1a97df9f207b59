"""A Python function or scikit-learn model as an Open Inference Protocol endpoint."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import grpc
import numpy as np
from numpy.typing import NDArray

from ._answers import Output, Wishes
from ._extras import require
from ._messages import inference
from ._requests import Model
from ._session import PARAMETER, SERVED, UNNAMED, LocalModel
from ._tensors import DTYPES, decode


def _decode(tensor: Any, raw: bytes | None) -> NDArray[Any]:
    if raw is not None:
        return decode(tensor, raw)
    ((_, values),) = tensor.typed.ListFields()
    if tensor.datatype == "BYTES":
        return np.array([text.decode() or np.nan for text in values], dtype=object)
    return np.array(values, DTYPES[tensor.datatype]).reshape(tuple(tensor.shape))


def _encode(output: Output, reply: Any) -> None:
    if output.is_text:
        texts = [text.encode(errors="replace") for text in output.values.flat]
        datatype, raw = "BYTES", b"".join(len(t).to_bytes(4, "little") + t for t in texts)
    else:
        datatype = {"float16": "FP16", "float32": "FP32"}.get(output.values.dtype.name, "FP64")
        raw = output.values.astype(DTYPES[datatype]).tobytes()
    reply.raw_outputs.append(raw)
    tensor = reply.outputs.add(name=output.name, datatype=datatype, shape=output.values.shape)
    for k, name in enumerate(output.class_names):
        tensor.parameters[f"class_name_{k}"].text = name
    if output.holds_fields:
        tensor.parameters["holds_fields"].boolean = True


def _needed(outputs: list[Output], wanted: str) -> list[Output]:
    """The wanted one first, and any that could be its labels."""
    first = next((output for output in outputs if output.name == wanted), None)
    if first is None:
        return outputs
    shapes = (first.values.shape, (len(first.values), 1))
    return [first, *(o for o in outputs if o is not first and o.values.shape in shapes)]


class _Servicer:
    def __init__(self, model: LocalModel) -> None:
        self._model = model

    def _rows(self, request: Any) -> Any:
        """For a caller in another process, whose cells are not known here."""
        raws = list(request.raw_inputs) or [None] * len(request.inputs)
        arrays = {t.name: _decode(t, raw) for t, raw in zip(request.inputs, raws, strict=True)}
        first = next(iter(arrays.values()))
        if "content_type" not in request.parameters:
            return first if len(arrays) == 1 else arrays
        if request.parameters["content_type"].text == "str":
            return [text if isinstance(text, str) else "" for text in first]
        frame = require("pandas", "a model that takes named columns").DataFrame(arrays)
        return frame.iloc[:, self._model.predictor.order_of(list(arrays))]

    def _predict(self, request: Any) -> list[Output]:
        wanted = request.outputs[-1].name if request.outputs else ""
        if PARAMETER in request.parameters:
            outputs = self._model.sessions[request.parameters[PARAMETER].text].answer(request)
        else:
            outputs = self._model.predictor(self._rows(request), Wishes(wanted))
        return _needed(outputs, wanted)

    def infer(self, request: Any, context: Any) -> Any:
        reply = inference.InferReply(model_name=request.model_name)
        try:
            with self._model.lock:
                # A call may have been cancelled while it waited for its turn.
                outputs = self._predict(request) if context.is_active() else []
        except Exception as error:  # noqa: BLE001 - whatever it is, the caller should hear it
            context.abort(grpc.StatusCode.INTERNAL, f"{type(error).__name__}: {error}"[:1000])
        for output in outputs:
            _encode(output, reply)
        return reply


@dataclass(frozen=True)
class ServedModel:
    """A running endpoint that `serve` has started. A `with` block gives `model`, and then stops it.

    Attributes:
        model: The `Model` to pass to a client.
    """

    model: Model
    _server: Any = field(repr=False)

    def close(self) -> None:
        """Stops the endpoint."""
        SERVED.pop(self.model.endpoint, None)
        self._server.stop(None).wait()

    def __enter__(self) -> Model:
        return self.model

    def __exit__(self, *_: object) -> None:
        self.close()


def serve(
    model: Any, *, name: str = UNNAMED, dataframe: bool | None = None, address: str = "127.0.0.1:0"
) -> ServedModel:
    """Serves a Python model from this process, so that an ishap server can call it.

    Args:
        model: Its `predict_proba` is called if it has one, else its `predict`, and else the object
            itself. It must return a number, or a row of numbers, for each row of a batch.
        name: The model's name on the endpoint.
        dataframe: True passes it a DataFrame, and False an array of floats. By default, a client in
            this process passes it the background's own container and types.
        address: HOST:PORT to listen on. Port 0 takes a free one.
    """
    local = LocalModel(model, dataframe, name)
    if local.dataframe or (dataframe is None and local.predictor.feature_names):
        dataframe = True

    def handler(function: Any, request: Any) -> Any:
        return grpc.unary_unary_rpc_method_handler(
            function, request.FromString, lambda reply: reply.SerializeToString()
        )

    methods = {
        # By this name the engine knows that the model serves no one else.
        "ServerMetadata": handler(
            lambda *_: inference.ServerInfo(name="ishap-python"), inference.ModelQuery
        ),
        "ModelMetadata": handler(lambda *_: inference.ModelInfo(name=name), inference.ModelQuery),
        "ModelInfer": handler(_Servicer(local).infer, inference.InferRequest),
    }
    server = grpc.server(
        ThreadPoolExecutor(4),
        options=[("grpc.so_reuseport", 0), ("grpc.max_receive_message_length", -1)],
    )
    server.add_generic_rpc_handlers(
        [grpc.method_handlers_generic_handler("inference.GRPCInferenceService", methods)]
    )
    port = server.add_insecure_port(address)
    server.start()
    layout = {None: None, True: "columns", False: "matrix"}[dataframe]
    endpoint = f"{address.rpartition(':')[0]}:{port}"
    SERVED[endpoint] = local
    return ServedModel(Model(endpoint, name, binding={"layout": layout}), server)
