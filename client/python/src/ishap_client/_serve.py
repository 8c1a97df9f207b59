"""A Python function or scikit-learn model as an Open Inference Protocol endpoint."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import grpc
import numpy as np
from numpy.typing import NDArray

from ._messages import inference
from ._requests import Model

_DTYPES = {"FP64": "<f8", "INT64": "<i8", "BOOL": "?"}


def _decode(tensor: Any, raw: bytes | None) -> NDArray[Any]:
    if raw is not None:
        return np.frombuffer(raw, _DTYPES[tensor.datatype]).reshape(tuple(tensor.shape)).copy()
    ((_, values),) = tensor.typed.ListFields()
    if tensor.datatype == "BYTES":
        return np.array([text.decode() or np.nan for text in values], dtype=object)
    return np.array(values, _DTYPES[tensor.datatype]).reshape(tuple(tensor.shape))


class _Servicer:
    def __init__(self, predict: Callable[[Any], Any], output: str, order: Sequence[str]) -> None:
        self._predict = predict
        self._output = output
        self._order = list(order)
        self._lock = threading.Lock()  # most models are not safe to call from several threads

    def _rows(self, request: Any) -> Any:
        raws = list(request.raw_inputs) or [None] * len(request.inputs)
        arrays = {t.name: _decode(t, raw) for t, raw in zip(request.inputs, raws, strict=True)}
        if "content_type" not in request.parameters:
            return next(iter(arrays.values()))
        import pandas as pd

        frame = pd.DataFrame(arrays)
        return frame[self._order] if set(self._order) == set(arrays) else frame

    def infer(self, request: Any, context: Any) -> Any:
        try:
            with self._lock:
                output = np.asarray(self._predict(self._rows(request)), dtype="<f8")
        except Exception as error:  # noqa: BLE001 - whatever it is, the caller should hear it
            context.abort(grpc.StatusCode.INTERNAL, f"{type(error).__name__}: {error}"[:1000])
        reply = inference.InferReply(model_name=request.model_name, raw_outputs=[output.tobytes()])
        reply.outputs.add(name=self._output, datatype="FP64", shape=output.shape)
        return reply


@dataclass(frozen=True)
class ServedModel:
    """A running endpoint. As a context manager it gives `model`, and stops at the end."""

    model: Model
    _server: Any = field(repr=False)

    def close(self) -> None:
        self._server.stop(None).wait()

    def __enter__(self) -> Model:
        return self.model

    def __exit__(self, *_: object) -> None:
        self.close()


def serve(
    model: Any, *, name: str = "model", dataframe: bool | None = None, address: str = "127.0.0.1:0"
) -> ServedModel:
    """Serves `model.predict_proba`, else `model.predict`, else `model` itself, in this process.

    It is called with a batch of rows, and returns a number or a row of numbers for each. The batch
    is a DataFrame if `dataframe` is set, and an array of floats if it is False. By default it is a
    DataFrame if the model was fitted on one, or some column is text.
    """
    method = next((m for m in ("predict_proba", "predict") if hasattr(model, m)), None)
    predict = getattr(model, method) if method else model
    if not callable(predict):
        raise TypeError(f"cannot serve a {type(model).__name__}: it is neither function nor model")
    order = [str(column) for column in getattr(model, "feature_names_in_", ())]
    if dataframe is None and order:
        dataframe = True

    def handler(function: Any, request: Any) -> Any:
        return grpc.unary_unary_rpc_method_handler(
            function, request.FromString, lambda reply: reply.SerializeToString()
        )

    methods = {
        "ModelMetadata": handler(lambda *_: inference.ModelInfo(name=name), inference.ModelQuery),
        "ModelInfer": handler(
            _Servicer(predict, method or "output", order).infer, inference.InferRequest
        ),
    }
    server = grpc.server(ThreadPoolExecutor(4), options=[("grpc.so_reuseport", 0)])
    server.add_generic_rpc_handlers(
        [grpc.method_handlers_generic_handler("inference.GRPCInferenceService", methods)]
    )
    port = server.add_insecure_port(address)
    server.start()
    layout = {None: None, True: "columns", False: "matrix"}[dataframe]
    endpoint = f"{address.rpartition(':')[0]}:{port}"
    return ServedModel(Model(endpoint, name, binding={"layout": layout}), server)
