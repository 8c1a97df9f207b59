"""How each kind of model is called, and what its answer means."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _tables
from ._frames import library_name

_ONNX_TYPES = {"float": "f4", "double": "f8", "float16": "f2", "string": "O", "bool": "?"}


@dataclass(frozen=True)
class Output:
    name: str
    values: NDArray[Any]  # one row per input row
    class_names: Sequence[str] = field(default_factory=tuple)


def _xgboost(booster: Any) -> Callable[[Any], Any]:
    import xgboost

    return lambda rows: booster.predict(xgboost.DMatrix(rows, enable_categorical=True))


def _torch(module: Any) -> Callable[[Any], Any]:
    import torch

    for layer in module.modules():
        if layer.training and any(
            word in type(layer).__name__ for word in ("Dropout", "BatchNorm")
        ):
            raise ValueError(
                "the module is in training mode, where answers vary; call eval() first"
            )
    weight = next(module.parameters(), None)

    def predict(rows: Any) -> Any:
        tensor = torch.as_tensor(np.array(rows))
        if weight is not None:
            tensor = tensor.to(weight.device, weight.dtype if tensor.is_floating_point() else None)
        with torch.no_grad():
            return module(tensor)

    return predict


def _onnx(session: Any) -> Callable[[Any], Any]:
    inputs = session.get_inputs()

    def typed(spec: Any, values: Any) -> NDArray[Any]:
        name = spec.type.removeprefix("tensor(").removesuffix(")")
        array = np.asarray(values).astype(_ONNX_TYPES.get(name, name))
        return array.reshape(len(array), -1) if len(spec.shape) == 2 else array

    def predict(rows: Any) -> Any:
        if len(inputs) == 1:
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


def _labels(classes: Any) -> list[str]:
    return [str(label) for label in np.asarray(classes).tolist()]


class Predictor:
    """A model or a function, called with a batch of rows."""

    def __init__(self, model: Any) -> None:
        self._owner = getattr(model, "__self__", model)  # of a bound method
        library, kind = library_name(model), type(model).__name__
        method = next((m for m in ("predict_proba", "predict") if hasattr(model, m)), None)
        self._name = method or (model.__name__ if self._owner is not model else "output")
        if (library, kind) == ("xgboost", "Booster"):
            self._predict = _xgboost(model)
        elif library == "onnxruntime":
            self._predict = _onnx(model)
        elif library == "torch" and not method:
            self._predict = _torch(model)
        else:
            self._predict = getattr(model, method) if method else model
        if not callable(self._predict):
            raise TypeError(f"cannot serve a {kind}: it is neither function nor model")
        self.feature_names = _feature_names(self._owner)
        # scikit-learn warns of names that it was not fitted with.
        self.fitted_on_array = hasattr(self._owner, "n_features_in_") and not self.feature_names

    def order_of(self, names: Sequence[str]) -> list[int]:
        """The places among `names` of the columns that it was trained with, in its order."""
        # LightGBM writes spaces as underscores.
        for spelled in (list(names), [name.replace(" ", "_") for name in names]):
            if len(set(spelled)) == len(spelled) and sorted(spelled) == sorted(self.feature_names):
                places = {name: place for place, name in enumerate(spelled)}
                return [places[name] for name in self.feature_names]
        return list(range(len(names)))

    def __call__(self, rows: Any, wanted: str = "") -> Output:
        """`wanted` chooses among several named outputs."""
        name, answer = self._name, self._predict(rows)
        if isinstance(answer, Mapping):
            name = self._choose(answer, wanted)
            answer = answer[name]
        values, class_names = self._as_matrix(answer, rows.shape[0])
        if values.dtype.kind not in "biuf":
            try:
                values = (
                    values.astype(float)
                    if values.dtype == object
                    else values.astype(float, casting="safe")
                )
            except (TypeError, ValueError):
                raise TypeError(
                    f"the model's {name} gives {values.flat[0]!r}, and only numbers can be "
                    "explained; pass the model itself, or its predict_proba"
                ) from None
        return Output(name, values, class_names if len(class_names) == values.shape[1] else ())

    @staticmethod
    def _choose(outputs: Mapping[Any, Any], wanted: str) -> Any:
        named = [
            key for key in outputs if (str(key) == wanted if wanted else "prob" in str(key).lower())
        ]
        if len(named) == 1 or (len(outputs) == 1 and not wanted):
            return (named or list(outputs))[0]
        raise ValueError(f"the model gives the outputs {list(outputs)}; choose one with output=")

    def _as_matrix(self, answer: Any, count: int) -> tuple[NDArray[Any], list[str]]:
        classes = getattr(self._owner, "classes_", None)
        names = []
        if library_name(answer) == "torch":
            answer = answer.detach().cpu().numpy()
        elif library_name(answer) == "scipy":
            answer = answer.toarray()
        elif hasattr(answer, "columns"):
            names = [str(name) for name in answer.columns]
        elif isinstance(answer, list) and answer and isinstance(answer[0], Mapping):
            names = [str(name) for name in answer[0]]
            answer = [[row[name] for name in answer[0]] for row in answer]
        elif isinstance(answer, list) and answer and np.ndim(answer[0]) == 2:
            return self._multi_label(answer, classes)
        values = np.asarray(answer)
        if values.ndim == 0 or len(values) != count:
            raise ValueError(f"the model gave an array of shape {values.shape} for {count} rows")
        if (
            not names
            and classes is not None
            and self._name != "predict"
            and not isinstance(classes, list)
        ):
            names = _labels(classes)
        return values.reshape(count, -1), names

    @staticmethod
    def _multi_label(answers: list[Any], classes: Any) -> tuple[NDArray[Any], list[str]]:
        """One column for a target that is yes or no, and one for each class of any other."""
        columns, names = [], []
        for target, answer in enumerate(map(np.asarray, answers)):
            labels = _labels(range(answer.shape[1]) if classes is None else classes[target])
            for k in range(1 if len(labels) == 2 else 0, len(labels)):
                columns.append(answer[:, k])
                names.append(f"target {target}: {labels[k]}")
        return np.stack(columns, axis=1), names
