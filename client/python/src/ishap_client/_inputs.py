"""Instances that are no table: texts, an array of any shape, or a dict of arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _frames, _splits, _tables

_TEXT_COLUMN, _ARRAY_COLUMN = "text", "x"
_IMAGE_AXES = 3


@dataclass(frozen=True)
class Inputs:
    """In both tables, the first axis of each array counts the rows."""

    kind: Literal["texts", "array", "dict"]
    instances: _tables.Columns
    background: _tables.Columns
    is_one: bool  # it was given without an axis for the rows
    given: Mapping[str, Any]  # the user's own objects, which may be PyTorch's

    def __len__(self) -> int:
        return _tables.row_count(self.instances)

    def __getitem__(self, rows: slice) -> "Inputs":
        return replace(self, instances={n: array[rows] for n, array in self.instances.items()})

    def splits(self, options: Mapping[str, Any]) -> dict[str, _splits.Split]:
        is_lone = self.kind != "dict"
        whole = [name for name, array in self.instances.items() if is_lone or array.ndim > 1]
        splits = _splits.splits_of(options, whole)
        if self.kind == "array" and options.get("columns") is not None:
            names = [str(name) for name in options["columns"]]
            return {name: replace(split, variables=names) for name, split in splits.items()}
        return splits

    def holds_tensors(self, name: str, splits: Mapping[str, _splits.Split]) -> bool:
        array = self.instances[name]
        is_labelled = name in splits and splits[name].labels is not None
        return array.ndim > 1 or is_labelled or (name in splits and array.dtype.kind not in "OUS")


def _is_image(value: Any) -> bool:
    return _frames.library_name(value) == "PIL"


def _as_array(value: Any) -> NDArray[Any]:
    if _is_image(value):
        return np.asarray(value if value.mode in ("L", "RGB") else value.convert("RGB"))
    if isinstance(value, str):
        return np.array(value, object)
    if isinstance(value, list | tuple) and value and not np.isscalar(value[0]):
        arrays = [_as_array(item) for item in value]
        if len({array.shape for array in arrays}) > 1:
            raise ValueError("the arrays differ in shape; explain each on its own")
        return np.stack(arrays)
    is_text = isinstance(value, list | tuple) and value and isinstance(value[0], str)
    return np.asarray(_frames.settled(value), object if is_text else None)


def _axes(value: Any) -> int:
    if _is_image(value):
        return _IMAGE_AXES
    if isinstance(value, list | tuple):
        return 1 + _axes(value[0]) if value else 1
    return len(getattr(value, "shape", ()))


def _texts(instances: Any) -> list[Any] | None:
    if isinstance(instances, str):
        return [instances]
    if _axes(instances) != 1 or isinstance(instances, Mapping):
        return None
    texts = instances.to_pylist() if hasattr(instances, "to_pylist") else list(instances)
    are_texts = all(isinstance(text, str) or _tables.is_missing(text) for text in texts)
    return texts if are_texts and any(isinstance(text, str) for text in texts) else None


def _with_rows(
    kind: Literal["array", "dict"], given: Mapping[str, Any], background: Any, many: bool
) -> Inputs:
    instances = {name: _as_array(value) for name, value in given.items()}
    known = {str(name): _as_array(value) for name, value in (background or {}).items()}
    for name in instances.keys() & known.keys():
        own, theirs = instances[name].shape, known[name].shape
        many = len(own) == len(theirs)
        if own[many:] != theirs[1:] or not theirs:
            raise ValueError(
                f"an instance of the shape {own} needs a background with one more axis in front, "
                f"not {theirs}"
            )
    if not many:
        instances = {name: array[None] for name, array in instances.items()}
    return Inputs(kind, instances, known, not many, given)


def _is_dict_of_arrays(instances: Any, background: Any, options: Mapping[str, Any]) -> bool:
    if not isinstance(instances, Mapping) or not isinstance(background, Mapping | None):
        return False
    if options.get("features") is not None or options.get("reference") is not None:
        return True
    split = options.get("split")
    units = split.values() if isinstance(split, Mapping) else [split] if split else []
    if any(getattr(unit, "by", unit) not in _splits.TEXT_UNITS for unit in units):
        return True
    arrays = (*instances.values(), *(background or {}).values())
    return any(_axes(value) > 1 and not isinstance(value, list) for value in arrays)


def recognise(
    instances: Any,
    background: Any,
    options: Mapping[str, Any],
    *,
    column: str | None = None,
    many: bool | None = None,
) -> Inputs | None:
    """None for a table. `column` is the only one of a named model that splits it.

    Without a background, only `many` can tell one array from several.
    """
    if isinstance(instances, Inputs):
        return instances
    if _is_dict_of_arrays(instances, background, options):
        given = {str(name): value for name, value in instances.items()}
        return _with_rows("dict", given, background, bool(many))
    is_records = isinstance(instances, list) and any(isinstance(r, Mapping) for r in instances[:1])
    if isinstance(instances, Mapping) or is_records or hasattr(instances, "columns"):
        return None
    named = _splits.named_columns(options)
    name = column or (named[0] if len(named) == 1 else None)
    is_meant = column is not None or _splits.is_asked_for(options)
    if hasattr(instances, "iloc") and set(named) & set(map(str, instances.index)):
        return None  # one row of a frame
    # Beside a background, a list of texts is one row of a table, unless it is to be split.
    is_lone = (
        background is None or isinstance(instances, str) or (is_meant and _axes(background) == 1)
    )
    if is_lone and options.get("features") is None and (texts := _texts(instances)) is not None:
        columns = {name or _TEXT_COLUMN: _frames.objects(texts)}
        return Inputs("texts", columns, {}, isinstance(instances, str), {})
    if hasattr(background, "columns") or not (
        is_meant or _axes(instances) > 2 or _axes(background) > 2
    ):
        return None
    if many is None:
        is_list = (
            isinstance(instances, list) and bool(instances) and not isinstance(instances[0], list)
        )
        is_stack = _axes(instances) == _IMAGE_AXES + 1 and options.get("features") is None
        many = (is_list and _axes(instances) > 1) or is_stack
    name = name or _ARRAY_COLUMN
    known = None if background is None else {name: background}
    return _with_rows("array", {name: instances}, known, many)
