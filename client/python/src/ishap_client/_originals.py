"""The engine mixes plain arrays. These turn its rows back into the user's own kind of object."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _images
from ._messages import api
from ._splits import Split

Rows = NDArray[Any]


def _common_type(instances: Rows, background: Rows) -> np.dtype[Any]:
    """The instances' type, unless the background's values do not fit it."""
    own = instances.dtype
    if own.kind not in "biuf" or background.dtype.kind not in "biuf":
        return np.result_type(instances, background)
    with np.errstate(all="ignore"):
        converted = background.astype(own)
    if own.kind == background.dtype.kind == "f":  # rounding is no loss, but an overflow is
        fits = np.array_equal(np.isfinite(converted), np.isfinite(background))
    else:
        fits = np.array_equal(converted, background)
    if fits:
        return own
    # Models of images tell the scale by the type. Counts in a time window may well be floats.
    if own.kind in "bu" and instances.ndim > 2:
        raise ValueError(
            f"the instance holds {own}, which cannot hold the background's values of "
            f"{background.dtype}; convert one to the other's type and scale, for example with "
            f"background.round().astype('{own}')"
        )
    return np.result_type(instances, background)


class Original:
    """One input of the model. `instances`, `background` and `split` are what the engine gets."""

    def __init__(
        self, own: Sequence[Any], instances: Rows, background: Rows | None, split: Split | None
    ) -> None:
        self.first = own[0]
        self.instances, self.background, self.split = instances, background, split
        self.dtype = instances.dtype if background is None else _common_type(instances, background)

    def rebuild(self, rows: Rows) -> Any:
        """A batch of the user's kind."""
        # A mask may be longer than the texts of an array of fixed width.
        rows = rows.astype(self.dtype.kind if self.dtype.kind in "US" else self.dtype, copy=False)
        if not isinstance(self.first, np.ndarray) or type(self.first) in (np.ndarray, np.matrix):
            return rows
        # A subclass, such as one with a unit, keeps its attributes in a copy.
        batch = self.first[None].repeat(len(rows), axis=0).astype(rows.dtype)
        batch.view(np.ndarray)[...] = rows
        return batch

    def own_batch(self, count: int) -> Any:
        """Copies of the first instance, which have not been through the engine."""
        if isinstance(self.first, np.ndarray) and not isinstance(self.first, np.matrix):
            return self.first[None].repeat(count, axis=0)
        return self.instances[[0] * count]

    def as_array(self, batch: Any) -> Any:
        """For a model that does not take the user's kind."""
        return batch

    def restore(self, column: Any) -> None:
        """Puts into an ishap.v1.SplitColumn what the engine could not know."""


class MaskedOriginal(Original):
    """A masked cell travels as NaN, so that it is left out of a blur or a mean."""

    def __init__(
        self, own: Sequence[Any], background: Sequence[Any] | None, split: Split | None
    ) -> None:
        def sent(rows: Sequence[Any]) -> Rows:
            stacked = np.ma.stack(list(rows))
            return np.ma.filled(stacked.astype(np.result_type(stacked.dtype, "f2")), np.nan)

        super().__init__(own, sent(own), None if background is None else sent(background), split)

    def rebuild(self, rows: Rows) -> Any:
        own = np.ma.asarray(self.first)
        own_mask = np.ma.getmaskarray(own)
        # A cell without data stays one, unless a background row takes its place.
        is_masked = np.broadcast_to(own_mask, rows.shape).copy()
        if self.background is not None:
            is_masked = np.isnan(rows) & (own_mask | ~np.isnan(self.instances[0]))
        values = np.where(is_masked, 0, rows if own.dtype.kind == "f" else rows.round())
        beneath = np.where(own_mask, own.data, np.array(own.fill_value).astype(own.dtype))
        data = np.where(is_masked, beneath, values.astype(own.dtype)).astype(own.dtype)
        return np.ma.array(data, mask=is_masked, fill_value=own.fill_value)


class ImageOriginal(Original):
    """Pillow's images, which travel in their own mode."""

    def __init__(
        self, own: Sequence[Any], background: Sequence[Any] | None, split: Split | None
    ) -> None:
        like = own[0]
        # Left to itself, NumPy would change the order of the bytes of 16-bit pixels.
        pixels = np.stack([np.asarray(image) for image in own]).astype(np.asarray(like).dtype)
        rows = None if background is None else np.stack([self._row(b, like) for b in background])
        split = split or Split()
        reference = split.reference or ("blur" if rows is None else "background")
        self._made_reference = like.mode == "P" and reference in ("blur", "mean") and reference
        if self._made_reference:
            rows = _images.smoothed_in_palette(like, reference)[None]
            split = replace(split, reference="background")
        if like.mode == "P" and np.ndim(split.labels) == 3:
            split = replace(split, labels=np.asarray(split.labels)[..., 0])
        super().__init__(own, pixels, rows, split)
        if self.dtype != pixels.dtype:
            raise ValueError(f"the background does not fit an image in the mode {like.mode}")

    @staticmethod
    def _row(row: Any, like: Any) -> Rows:
        if not _images.is_image(row):
            return np.asarray(row)
        if (image := _images.fitted(row, like)) is None:
            raise ValueError(
                f"a background image in the mode {row.mode} cannot be given the instance's mode "
                f"{like.mode}{' and palette' * (like.mode == 'P')} without loss; convert both"
            )
        return np.asarray(image)

    def rebuild(self, rows: Rows) -> Any:
        return [_images.with_pixels(self.first, row) for row in rows.astype(self.dtype, copy=False)]

    def own_batch(self, count: int) -> Any:
        return [self.first.copy() for _ in range(count)]

    def as_array(self, batch: Any) -> Any:
        return np.stack([_images.plain_pixels(image) for image in batch])

    def restore(self, column: Any) -> None:
        _images.show_as_seen(column.map, self.first)
        if self._made_reference:
            column.split.reference = api.Reference.Value(
                f"REFERENCE_{self._made_reference.upper()}"
            )
