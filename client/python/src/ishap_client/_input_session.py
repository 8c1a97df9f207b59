"""One request's dealings with a model in this process that takes texts, arrays or images."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from . import _containers, _images, _tables, _tensors, _torch
from ._answers import Output, Wishes
from ._inputs import Inputs
from ._originals import ImageOriginal, MaskedOriginal, Original
from ._session import TEXTS_IN_BATCH, LocalModel, Session
from ._splits import Split

_ARRAYS_IN_BATCH = 1_024
_AS_IMAGES = "Pillow images"
# A network in half precision may answer this much differently in a batch of another size.
_TOLERANCE = 0.02

Batch = dict[str, Any]  # by input


def _original(inputs: Inputs, name: str, split: Split | None) -> Original:
    own, background = inputs.own[name], inputs.own_background.get(name)
    if _images.is_image(own[0]):
        return ImageOriginal(own, background, split)
    if isinstance(own[0], np.ma.MaskedArray):
        return MaskedOriginal(own, background, split)
    if background is not None and any(map(np.ma.is_masked, background)):
        raise ValueError(
            "the background has masked cells, but the instance is no masked array; pass "
            "np.ma.array(instance), or background.filled(value)"
        )
    return Original(own, inputs.instances[name], inputs.background.get(name), split)


def _spelled(given: Any) -> str:
    if isinstance(given, dict):
        return "a dict with " + " and ".join(f"{_spelled(v)} as {n!r}" for n, v in given.items())
    if not isinstance(given, list):
        return f"a batch of {given.dtype} in the shape {tuple(given.shape)}"
    kind = "texts" if isinstance(given[0], str) else f"Pillow images in the mode {given[0].mode}"
    return f"a list of {kind}"


class InputSession(Session):
    """Gives the model a list of texts, a batch of arrays or images, or a dict of such batches."""

    def __init__(
        self,
        model: LocalModel,
        inputs: Inputs,
        splits: Mapping[str, Split],
        wishes: Wishes,
        batch_rows: int,
    ) -> None:
        super().__init__(model, wishes)
        if inputs.go_apart:
            raise ValueError(
                "these instances differ in their masks, modes or metadata, which the model should "
                "get too; pass one at a time, or call ishap_client.explain(), which does so"
            )
        self._kind = inputs.kind
        self._originals = {n: _original(inputs, n, splits.get(n)) for n in inputs.instances}
        originals = self._originals.items()
        self.instances: _tables.Columns = {name: o.instances for name, o in originals}
        self.background = inputs.background | {
            name: o.background for name, o in originals if o.background is not None
        }
        self.splits = {**splits, **{name: o.split for name, o in originals if o.split}}
        # The types that inputs have got because the background's values do not fit their own.
        self._widened = [o.dtype for _, o in originals if o.dtype != o.instances.dtype]
        # The model's answer to the first instance, with no other rows in the batch.
        self._direct: list[Output] | None = None
        # Texts always go in a list, so no row need be spent on trying containers. The rest of the
        # trial is made on the engine's first call.
        self._is_tried = inputs.kind != "texts"
        if self._is_tried:
            self._try_own_instance(min(batch_rows or 2, 2))

    def _try_own_instance(self, count: int) -> None:
        def own() -> Batch:
            return {name: each.own_batch(count) for name, each in self._originals.items()}

        def predict_own() -> None:
            self._direct = self._call(own())

        def predict_rebuilt() -> None:
            self._predict({name: rows[[0] * count] for name, rows in self.instances.items()})

        # Where the background has widened a type, the container must suit the wider one.
        is_widened = bool(self._widened)
        candidates = self._candidates()
        self._try_out(candidates, predict_rebuilt if is_widened else predict_own)
        if is_widened:
            with self._model.lock, suppress(Exception):
                predict_own()
        if self._convert is not dict(candidates).get(_AS_IMAGES):
            for each in self._originals.values():
                if isinstance(each, ImageOriginal):
                    _images.warn_of_plain_pixels(each.first)

    def _candidates(self) -> list[tuple[str, _containers.Convert]]:
        """The containers to try, with the user's own first."""
        originals = self._originals

        def for_each(convert: Callable[[Original, Any], Any]) -> _containers.Convert:
            def convert_all(batch: Batch) -> Any:
                given = {name: convert(originals[name], rows) for name, rows in batch.items()}
                return given if self._kind == "dict" else next(iter(given.values()))

            return convert_all

        def as_numbers(convert: _containers.Convert, original: Original, rows: Any) -> Any:
            array = original.as_array(rows)
            return convert(array) if array.dtype.kind in "biuf" else array

        def as_given(original: Original, rows: Any) -> Any:
            is_tensor = _torch.is_tensor(original.first)
            return _torch.to_tensor(rows, original.first) if is_tensor else rows

        def as_background(original: Original, rows: Any) -> Any:
            array = original.as_array(rows)
            dtype = array.dtype if original.background is None else original.background.dtype
            return array.astype(dtype) if dtype.kind == array.dtype.kind == "f" else array

        if self._kind == "texts":
            return [("a list", for_each(lambda _, texts: texts.tolist()))]
        firsts = [each.first for each in originals.values()]
        found: list[tuple[str, _containers.Convert]] = []
        if any(map(_images.is_image, firsts)) and self._model.predictor.may_take_images:
            found.append((_AS_IMAGES, for_each(as_given)))
        if self._kind == "dict" and any(map(_torch.is_tensor, firsts)):
            return [*found, ("tensors", for_each(lambda o, rows: as_given(o, o.as_array(rows))))]
        like = firsts[0] if self._kind == "array" else None
        for name, convert in _containers.candidates(
            self._model.predictor, like, may_convert=True, is_frame=False, is_coded=False
        ):
            found.append((name, for_each(partial(as_numbers, convert))))
        if any(
            o.background is not None and o.background.dtype != o.dtype for o in originals.values()
        ):
            found.append(("the background's type", for_each(as_background)))
        return found

    def fill(self, request: Any) -> None:
        binding = self._binding(TEXTS_IN_BATCH if self._kind == "texts" else _ARRAYS_IN_BATCH)
        for name, original in self._originals.items():
            datatype = _tensors.datatype_of(original.dtype)
            binding.inputs.add(name=name, datatype=datatype, columns=[name], flat=True)
        self._bind(request, binding)

    def _answer(self, request: Any) -> list[Output]:
        arrays = map(_tensors.decode, request.inputs, request.raw_inputs)
        named = dict(zip(self._originals, arrays, strict=True))
        with self._model.lock:
            answers: list[list[Output]] = []
            if not self._is_tried:
                self._is_tried = True
                self._try_out(self._candidates(), lambda: answers.append(self._predict(named)))
            # The trial passes over the model's own error, which a second call then raises.
            outputs = answers[-1] if answers else self._predict(named)
        if self._kind == "texts" and self._direct is None:
            ((name, texts),) = named.items()
            if texts.tolist() == self.instances[name][:1].tolist():
                self._direct = outputs
        return outputs

    def _predict(self, arrays: _tables.Columns) -> list[Output]:
        batch = {name: self._originals[name].rebuild(rows) for name, rows in arrays.items()}
        with self._model.lock:
            return self._call(batch)

    def _note_on(self, given: Any) -> str:
        return f"The model was given {_spelled(given)}, and must give one answer for each row."

    def restore(self, explanation: Any, request: Any) -> None:
        """Shows images as a person sees them, and checks the first instance's prediction."""
        for column in explanation.split_columns:
            self._originals[column.split.column].restore(column)
        if explanation.instance_index != 0:
            return
        if self._direct is None and self._kind == "texts":
            self._direct = self._predict({n: texts[:1] for n, texts in self.instances.items()})
        if self._direct is None:
            return
        advice = (
            f"the background made it {self._widened[0]}, so give both the type that the model needs"
            if self._widened
            else "its answer must not depend on the batch, as it does if it scales by the batch's "
            "largest value"
        )
        self._check(explanation, request, self._direct, advice, _TOLERANCE)
