"""Instances that are no table: texts, images, an array of any shape, or a dict of those."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import NDArray

from . import _frames, _images, _questions, _splits, _tables, _torch

_TEXT_COLUMN, _ARRAY_COLUMN = "text", "x"
_IMAGE_AXES = 3
# Only to guess whether an array is one instance or several. The engine decides what is an image.
_MOST_COLOURS, _LEAST_IMAGE_SIDE = 4, 16


@dataclass(frozen=True)
class Inputs:
    """In both tables, the first axis of each array counts the rows."""

    kind: Literal["texts", "array", "dict", "questions"]
    instances: _tables.Columns
    background: _tables.Columns
    is_one: bool  # it was given without an axis for the rows
    # The same rows as the user's own objects, such as Pillow's images or PyTorch's tensors.
    own: Mapping[str, Sequence[Any]]
    own_background: Mapping[str, Sequence[Any]]

    def __len__(self) -> int:
        return _tables.row_count(self.instances)

    def __getitem__(self, rows: slice) -> "Inputs":
        return replace(
            self,
            instances={name: array[rows] for name, array in self.instances.items()},
            own={name: objects[rows] for name, objects in self.own.items()},
        )

    @property
    def go_apart(self) -> bool:
        """Whether each instance needs a request of its own.

        A row from the engine does not say whose it is, so all must be rebuilt in the same way.
        """

        def differ(first: Any, other: Any) -> bool:
            if _images.is_image(first) and _images.is_image(other):
                return first.mode == "P" or not _images.have_one_form(first, other)
            return any(_images.is_image(e) or np.ma.isMaskedArray(e) for e in (first, other))

        columns = (own for name, own in self.own.items() if self.instances[name].ndim > 1)
        return any(differ(own[0], other) for own in columns for other in own[1:])

    def check_for_served_model(self) -> None:
        """Such a model gets plain arrays."""
        for rows in (*self.own.values(), *self.own_background.values()):
            if any(map(np.ma.is_masked, rows)):
                raise ValueError(
                    "a served model cannot be sent the mask of an array; pass array.filled(value), "
                    "with the value by which the model knows a missing cell"
                )
        for rows in self.own.values():
            for image in filter(_images.is_image, rows):
                _images.warn_of_plain_pixels(image)

    def splits(self, options: Mapping[str, Any]) -> dict[str, _splits.Split]:
        if self.kind == "questions":
            # The engine knows which column a split without a name is for.
            is_unnamed = _splits.is_asked_for(options) and not _splits.named_columns(options)
            return _splits.splits_of(options, [""] if is_unnamed else [])
        is_lone = self.kind != "dict"
        whole = [name for name, array in self.instances.items() if is_lone or array.ndim > 1]
        splits = _splits.splits_of(options, whole)
        if self.kind == "array" and options.get("columns") is not None:
            names = [str(name) for name in options["columns"]]
            return {name: replace(split, variables=names) for name, split in splits.items()}
        return splits

    def holds_images(self, name: str) -> bool:
        return any(map(_images.is_image, self.own.get(name, ())[:1]))


def holds_tensors(array: NDArray[Any], split: _splits.Split | None) -> bool:
    if split is None:
        return array.ndim > 1
    return array.ndim > 1 or split.labels is not None or array.dtype.kind not in "OUS"


def for_image(split: _splits.Split, pixels: NDArray[Any], has_background: bool) -> _splits.Split:
    """Says what the engine would otherwise guess from the shape, which a narrow image belies."""
    by = split.by or ("patches" if split.labels is None else None)
    has_colours = pixels.ndim > _IMAGE_AXES and by in ("patches", None)
    return replace(
        split,
        by=by,
        reference=split.reference or (None if has_background else "blur"),
        channel_axis=-1 if has_colours and split.channel_axis is None else split.channel_axis,
    )


def _as_array(value: Any) -> NDArray[Any]:
    if _images.is_image(value):
        return _images.plain_pixels(value)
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
    if _images.is_image(value):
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


def _looks_like_image(shape: tuple[int, ...]) -> bool:
    return len(shape) == _IMAGE_AXES and min(shape[0], shape[-1]) <= _MOST_COLOURS


def _check_scales(instances: NDArray[Any], background: NDArray[Any]) -> None:
    """Images hold bytes up to 255 or floats up to 1, and a mix of both is neither."""
    for pixels, floats in ((instances, background), (background, instances)):
        is_mix = pixels.dtype == np.uint8 and floats.dtype.kind == "f"
        if not is_mix or pixels.ndim < _IMAGE_AXES or not background.any():
            continue
        types = f"the instance holds {instances.dtype} and the background {background.dtype}"
        if pixels.max() > 1 >= np.nanmax(floats):
            raise ValueError(
                f"{types}, and only the bytes go beyond 1; give both the type and the scale that "
                "the model takes"
            )
        warnings.warn(
            f"{types}, and their values are mixed without scaling; give both the same type",
            stacklevel=2,
        )


def _warn_if_one_image(instances: NDArray[Any]) -> None:
    """For instances that have the background's very shape."""
    shape = instances.shape
    if not _looks_like_image(shape) or sorted(shape)[1] < _LEAST_IMAGE_SIDE:
        return
    if instances.dtype == np.uint8 or shape[1] in (shape[0], shape[2]) or shape[0] <= _MOST_COLOURS:
        warnings.warn(
            f"both arrays have the shape {shape}, so each is read as {shape[0]} rows; if they are "
            "one image each, give the background an axis for its rows, as background[None]",
            stacklevel=2,
        )


def _own_rows(given: Any, array: NDArray[Any]) -> Sequence[Any]:
    is_indexed = isinstance(given, list | tuple | np.ndarray) or _torch.is_tensor(given)
    return cast(Sequence[Any], given if is_indexed else array)


def _with_rows(
    kind: Literal["array", "dict"], given: Mapping[str, Any], background: Any, many: bool
) -> Inputs:
    instances = {name: _as_array(value) for name, value in given.items()}
    background = {str(name): value for name, value in (background or {}).items()}
    for name in instances.keys() & background.keys():
        like = given[name]
        like = like[0] if isinstance(like, list | tuple) and like else like
        if _images.is_image(like):
            background[name] = _images.background_for(like, background[name])
        elif _images.is_image(background[name]):
            background[name] = [background[name]]
    known = {name: _as_array(value) for name, value in background.items()}
    for name in instances.keys() & known.keys():
        own, theirs = instances[name].shape, known[name].shape
        many = len(own) == len(theirs)
        if own[many:] != theirs[1:] or not theirs or (many and _images.is_image(given[name])):
            raise ValueError(
                f"an instance of the shape {own} needs a background with one more axis in front, "
                f"not {theirs}"
            )
        if own == theirs:
            _warn_if_one_image(instances[name])
        _check_scales(instances[name] if many else instances[name][None], known[name])
    if not many:
        instances = {name: array[None] for name, array in instances.items()}
    return Inputs(
        kind,
        instances,
        known,
        not many,
        {n: _own_rows(value, instances[n]) if many else [value] for n, value in given.items()},
        {name: _own_rows(value, known[name]) for name, value in background.items()},
    )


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


def _is_stack(instances: Any, options: Mapping[str, Any]) -> bool:
    """Whether four axes are a batch of images. With labels, they may as well be one video."""
    labels = options.get("features")
    if labels is None:
        return True
    shape = tuple(getattr(instances, "shape", ()))
    return shape[:1] == (1,) and _looks_like_image(shape[1:]) and _axes(labels) <= _IMAGE_AXES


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
    if records := _questions.records_of(instances, background, options):
        is_one = isinstance(instances, Mapping)
        return Inputs("questions", _questions.columns_of(records), {}, is_one, {}, {})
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
        return Inputs(
            "texts", columns, {}, isinstance(instances, str), dict.fromkeys(columns, texts), {}
        )
    if hasattr(background, "columns") or not (
        is_meant or _axes(instances) > 2 or _axes(background) > 2
    ):
        return None
    if many is None:
        is_list = (
            isinstance(instances, list) and bool(instances) and not isinstance(instances[0], list)
        )
        is_stack = _axes(instances) == _IMAGE_AXES + 1 and _is_stack(instances, options)
        many = (is_list and _axes(instances) > 1) or is_stack
    name = name or _ARRAY_COLUMN
    known = None if background is None else {name: background}
    return _with_rows("array", {name: instances}, known, many)
