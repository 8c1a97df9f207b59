"""How each kind of model is called."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _hugging_face, _spark_ml, _tables, _torch
from ._answers import AnswerReader, Output, Wishes
from ._frames import library_name

_ONNX_TYPES = {"float": "f4", "double": "f8", "float16": "f2", "string": "O", "bool": "?"}


def _xgboost(booster: Any) -> Callable[[Any], Any]:
    import xgboost

    return lambda rows: booster.predict(xgboost.DMatrix(rows, enable_categorical=True))


def _takes_keywords(module: Any, tensors: dict[str, Any]) -> bool:
    if schema := getattr(module.forward, "schema", None):  # TorchScript's
        return tensors.keys() <= {argument.name for argument in schema.arguments}
    try:
        inspect.signature(module.forward).bind(**tensors)
    except TypeError:
        return False
    return True


def _module(module: Any) -> Callable[[Any], Any]:
    _torch.require_eval_mode(module)
    weight = _torch.first_weight([module])

    def tensor(rows: Any) -> Any:
        return rows if _torch.is_tensor(rows) else _torch.to_tensor(rows, weight)

    def predict(rows: Any) -> Any:
        if isinstance(rows, list):
            return module(rows)
        if not isinstance(rows, dict):
            return module(tensor(rows))
        tensors = {name: tensor(array) for name, array in rows.items()}
        return module(**tensors) if _takes_keywords(module, tensors) else module(tensors)

    return predict


def _onnx(session: Any) -> Callable[[Any], Any]:
    inputs = session.get_inputs()

    def typed(spec: Any, values: Any) -> NDArray[Any]:
        name = spec.type.removeprefix("tensor(").removesuffix(")")
        array = np.asarray(values).astype(_ONNX_TYPES.get(name, name))
        return array.reshape(len(array), -1) if len(spec.shape) == 2 else array

    def predict(rows: Any) -> Any:
        if len(inputs) == 1 and not isinstance(rows, dict):
            feed = {inputs[0].name: typed(inputs[0], rows)}
        else:
            columns = _tables.columns_of(rows)
            feed = {spec.name: typed(spec, columns[spec.name]) for spec in inputs}
        names = [spec.name for spec in session.get_outputs()]
        return dict(zip(names, session.run(None, feed), strict=True))

    return predict


def _feature_names(model: Any) -> list[str]:
    """Those that it was trained with, if they are not ones that its library made up."""
    for attribute in ("feature_names_in_", "feature_names_", "feature_names", "feature_name"):
        names = getattr(model, attribute, None)
        names = [
            str(name) for name in (names() if callable(names) else () if names is None else names)
        ]
        if names and not all(name in (f"{k}", f"Column_{k}") for k, name in enumerate(names)):
            return names
    return []


class Predictor:
    """A model or a function, called with a batch of rows."""

    def __init__(self, model: Any) -> None:
        owner = getattr(model, "__self__", model)  # of a bound method
        library, kind = library_name(model), type(model).__name__
        method = next((m for m in ("predict_proba", "predict") if hasattr(model, m)), None)
        name = method or (model.__name__ if owner is not model else "output")
        classes = getattr(owner, "classes_", None)
        if (library, kind) == ("xgboost", "Booster"):
            self._predict = _xgboost(model)
        elif library == "onnxruntime":
            self._predict = _onnx(model)
        elif _hugging_face.is_pipeline(model):
            self._predict = _hugging_face.predictor(model)
            name, classes = "score", np.array(_hugging_face.classes_of(model))
        elif _torch.is_module(model) and not method:
            self._predict = _module(model)
        elif _spark_ml.is_model(model):
            self._predict = _spark_ml.predictor(model)
        else:
            self._predict = getattr(model, method) if method else model
        if not callable(self._predict):
            raise TypeError(f"cannot serve a {kind}: it is neither function nor model")
        self.modules = _torch.modules_in(model)
        if self.modules:
            self._predict = _torch.without_gradients(self._predict)
        self._reader = AnswerReader(name, classes)
        # A session would take their pixels in any mode, even a palette's numbers.
        self.may_take_images = library != "onnxruntime"
        self.takes_frames = _spark_ml.is_model(model)
        self.feature_names = _feature_names(owner)
        self.is_estimator = hasattr(owner, "n_features_in_")
        # scikit-learn warns of names that it was not fitted with.
        self.fitted_on_array = self.is_estimator and not self.feature_names

    def order_of(self, names: Sequence[str]) -> list[int]:
        """The places among `names` of the columns that it was trained with, in its order."""
        # LightGBM writes spaces as underscores.
        for spelled in (list(names), [name.replace(" ", "_") for name in names]):
            if len(set(spelled)) == len(spelled) and sorted(spelled) == sorted(self.feature_names):
                places = {name: place for place, name in enumerate(spelled)}
                return [places[name] for name in self.feature_names]
        return list(range(len(names)))

    def __call__(self, rows: Any, wishes: Wishes) -> list[Output]:
        first = next(iter(rows.values())) if isinstance(rows, dict) else rows
        # Before the model can change it.
        count = len(first) if isinstance(first, list) else first.shape[0]
        return self._reader.read(self._predict(rows), count, wishes)
