"""One request's dealings with a model in this process that takes texts or arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _containers, _tensors, _torch
from ._answers import Output, Wishes
from ._inputs import Inputs
from ._session import TEXTS_IN_BATCH, LocalModel, Session

_ARRAYS_IN_BATCH = 1_024


def _dtype(instances: NDArray[Any], background: NDArray[Any] | None) -> np.dtype[Any]:
    """The background's, as for a table, if that holds the instances' values."""
    if background is None:
        return instances.dtype
    if instances.dtype.kind == background.dtype.kind == "f":
        return background.dtype
    return np.result_type(instances, background)


class InputSession(Session):
    """Gives the model a list of texts, an array or a dict of arrays, in the user's own types."""

    def __init__(self, model: LocalModel, inputs: Inputs, wishes: Wishes, batch_rows: int) -> None:
        super().__init__(model, wishes)
        self._kind = inputs.kind
        self._dtypes = {n: _dtype(a, inputs.background.get(n)) for n, a in inputs.instances.items()}
        # Texts always go in a list, so no row need be spent on trying containers. The rest of the
        # trial is made on the engine's first call.
        self._untried = self._candidates(inputs) if inputs.kind == "texts" else None
        if self._untried:
            return
        first = {n: array[[0] * min(batch_rows or 2, 2)] for n, array in inputs.instances.items()}
        self._try_out(self._candidates(inputs), lambda: self._predict(dict(first)))

    def _candidates(self, inputs: Inputs) -> list[tuple[str, _containers.Convert]]:
        def for_array(given: Any) -> list[tuple[str, _containers.Convert]]:
            like = given[0] if isinstance(given, list) and given else given
            return _containers.candidates(
                self._model.predictor, like, may_convert=True, is_frame=False, is_coded=False
            )

        def for_all(convert: _containers.Convert) -> Callable[[Any], Any]:
            return lambda arrays: {
                name: convert(array) if array.dtype.kind in "biuf" else array
                for name, array in arrays.items()
            }

        if inputs.kind == "texts":
            return [("a list", lambda texts: texts.tolist())]
        given = list(inputs.given.values())
        if inputs.kind == "array":
            return for_array(given[0])
        if any(map(_torch.is_tensor, given)):
            return [("tensors", self._as_given(inputs))]
        return [(name, for_all(convert)) for name, convert in for_array(None)]

    @staticmethod
    def _as_given(inputs: Inputs) -> _containers.Convert:
        return lambda arrays: {
            name: _torch.to_tensor(array, like) if _torch.is_tensor(like) else array
            for (name, array), like in zip(arrays.items(), inputs.given.values(), strict=True)
        }

    def fill(self, request: Any) -> None:
        binding = self._binding(TEXTS_IN_BATCH if self._kind == "texts" else _ARRAYS_IN_BATCH)
        for name, dtype in self._dtypes.items():
            datatype = _tensors.datatype_of(dtype)
            binding.inputs.add(name=name, datatype=datatype, columns=[name], flat=True)
        self._bind(request, binding)

    def _answer(self, request: Any) -> list[Output]:
        arrays = map(_tensors.decode, request.inputs, request.raw_inputs)
        named = dict(zip(self._dtypes, arrays, strict=True))
        with self._model.lock:
            if not self._untried:
                return self._predict(named)
            answers: list[list[Output]] = []
            self._try_out(self._untried, lambda: answers.append(self._predict(named)))
            self._untried = None
            # The trial passes over the model's own error, which a second call then raises.
            return answers[-1] if answers else self._predict(named)

    def _predict(self, arrays: dict[str, NDArray[Any]]) -> list[Output]:
        for name, dtype in self._dtypes.items():
            # A mask may be longer than the texts of an array of fixed width.
            arrays[name] = arrays[name].astype(
                dtype.kind if dtype.kind in "US" else dtype, copy=False
            )
        with self._model.lock:
            return self._call(arrays if self._kind == "dict" else next(iter(arrays.values())))
