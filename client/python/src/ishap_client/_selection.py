"""Which of many explanations a mask or a list of positions selects."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def _aligned(mask: Any, rows: Sequence[int], labels: Any) -> Any:
    """A Series's entry for each explained row, matched by label as pandas would match it."""
    wanted = labels[list(rows)]
    if mask.index.equals(wanted):
        return mask
    if mask.index.equals(labels):
        return mask.iloc[list(rows)]
    if not mask.index.is_unique or not wanted.isin(mask.index).all():
        raise IndexError("the mask's index must have each instance's label exactly once")
    return mask.loc[wanted]


def positions(key: Any, rows: Sequence[int], failed_rows: Sequence[int], labels: Any) -> list[int]:
    """The positions, among the explanations, that `key` selects.

    `rows` has each explanation's row in the instances, and `labels` is the instances' index.
    """
    if hasattr(key, "iloc") and key.ndim == 1 and key.dtype.kind == "b":
        key = key if labels is None else _aligned(key, rows, labels)
        key = key.to_numpy(bool, na_value=False)
    chosen = np.asarray(key)
    if chosen.ndim != 1 or (chosen.size and chosen.dtype.kind not in "biu"):
        raise TypeError("select explanations by a position, a slice, a mask or a list of positions")
    if chosen.dtype != bool:
        return [int(position) for position in chosen]
    if len(chosen) == len(rows):
        return [int(position) for position in np.flatnonzero(chosen)]
    # A mask that was computed from the instances also covers those that failed.
    if sorted([*rows, *failed_rows]) == list(range(len(chosen))):
        return [position for position, row in enumerate(rows) if chosen[row]]
    raise IndexError(f"the mask has {len(chosen)} entries, but there are {len(rows)} explanations")
