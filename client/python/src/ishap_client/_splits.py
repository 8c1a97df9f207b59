"""How text and tensors are taken apart, as ishap.v1.Split."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from . import _frames

Unit = Literal[
    "words",
    "tokens",
    "sentences",
    "paragraphs",
    "passages",
    "cells",
    "variables",
    "steps",
    "windows",
    "patches",
]
Reference = Literal["background", "mean", "blur", "zero"]

TEXT_UNITS = ("words", "tokens", "sentences", "paragraphs")
# The options that stand for a field of Split.
SHORTHANDS = {"features": "labels", "mask": "mask", "reference": "reference"}


@dataclass(frozen=True, eq=False)
class Split:
    """How one text or tensor is split into features. Every field has a default.

    Attributes:
        by: What one feature is, such as "words" or "patches".
        size: The steps in a window, or the pixels along a patch's side.
        mask: The text that replaces a hidden word, such as "[MASK]". By default, it is deleted.
        reference: What a tensor's hidden cells show.
        variables: The names of a time window's variables.
        channel_axis: The axis of a window's variables or of an image's colours.
        labels: An array with a label for each cell. Cells with the same label are one feature.
    """

    by: Unit | None = None
    size: int | None = None
    mask: str | None = None
    reference: Reference | None = None
    variables: Sequence[str] | None = None
    channel_axis: int | None = None
    labels: Any = None


def is_asked_for(options: Mapping[str, Any]) -> bool:
    return any(options.get(key) is not None for key in ("split", *SHORTHANDS))


def named_columns(options: Mapping[str, Any]) -> list[str]:
    """Those that the options speak of."""
    given = (options.get(key) for key in ("split", *SHORTHANDS))
    return list({str(name): 0 for each in given if isinstance(each, Mapping) for name in each})


def text_columns(options: Mapping[str, Any], table: Mapping[str, Any]) -> list[str]:
    """For a table whose options name no column: the only one that holds text."""
    if named_columns(options) or not is_asked_for(options):
        return []
    texts = [n for n, values in table.items() if any(isinstance(v, str) for v in values.tolist())]
    if len(texts) != 1:
        raise ValueError(
            f"say which column to split, as in split={{'review': 'words'}}; {texts} hold text. "
            "To split a tensor, pass it as an array; to join columns, give groups="
        )
    return texts


def splits_of(options: Mapping[str, Any], columns: Sequence[str]) -> dict[str, Split]:
    """An option that is no dict holds for all of `columns`."""
    splits = {name: Split() for name in (*columns, *named_columns(options))}
    for key, field in {"split": "by", **SHORTHANDS}.items():
        given = options.get(key)
        values = given.items() if isinstance(given, Mapping) else ((n, given) for n in splits)
        for name, value in list(values):
            if value is not None:
                whole = isinstance(value, Split)
                splits[str(name)] = value if whole else replace(splits[str(name)], **{field: value})
    return splits


def labels_message(labels: Any) -> dict[str, Any]:
    array = np.asarray(_frames.settled(labels))
    sortable = array.astype(str) if array.dtype == object else array
    names, firsts, codes = np.unique(sortable, return_index=True, return_inverse=True)
    if names.dtype.kind in "US":  # in the order given, where numbers are in their own
        order = np.argsort(firsts)
        names, codes = names[order].astype(str), np.argsort(order)[codes]
    return {
        "shape": array.shape,
        "names": [str(name) for name in names.tolist()],
        "codes": codes.ravel().tolist(),
    }
