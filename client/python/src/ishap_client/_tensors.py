"""Arrays as ishap.v1.TensorValues, and back from the tensors of an inference request."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _frames

_FAMILIES = {"f": "FP", "i": "INT", "u": "UINT"}
DTYPES = {"BOOL": np.dtype("?")} | {
    f"{family}{8 * size}": np.dtype(f"<{kind}{size}")
    for kind, family in _FAMILIES.items()
    for size in (1, 2, 4, 8)
    if (kind, size) != ("f", 1)
}


def datatype_of(dtype: np.dtype[Any]) -> str:
    """Times travel as the whole numbers that NumPy holds."""
    if dtype.kind in "OUS":
        return "BYTES"
    name = f"{_FAMILIES.get(dtype.kind)}{8 * dtype.itemsize}"
    name = {"b": "BOOL", "m": "INT64", "M": "INT64"}.get(dtype.kind, name)
    if name not in DTYPES:
        raise TypeError(f"arrays of {dtype} cannot be explained; make them numbers or text")
    return name


def fill_column(column: Any, rows: NDArray[Any]) -> None:
    tensors = column.tensors
    tensors.datatype = datatype_of(rows.dtype)
    tensors.shape.extend(rows.shape[1:])
    if tensors.datatype != "BYTES":
        tensors.raw = rows.astype(DTYPES[tensors.datatype], copy=False).tobytes()
        return
    cells = (rows.astype(str) if rows.dtype.kind == "S" else rows).ravel().tolist()
    if other := next((type(cell) for cell in cells if not isinstance(cell, str)), None):
        raise TypeError(
            f"the array {column.name!r} holds objects such as {other.__name__}; "
            "convert it with astype(float) or astype(str)"
        )
    tensors.texts.extend(cells)


def row_count(tensors: Any) -> int:
    in_raw = len(tensors.raw) // DTYPES[tensors.datatype].itemsize if tensors.raw else 0
    return (in_raw + len(tensors.texts)) // max(1, int(np.prod(tensors.shape)))


def _texts_in(raw: bytes) -> list[str]:
    texts, start = [], 0
    while start < len(raw):
        end = start + 4 + int.from_bytes(raw[start : start + 4], "little")
        texts.append(raw[start + 4 : end].decode())
        start = end
    return texts


def decode(tensor: Any, raw: bytes) -> NDArray[Any]:
    """An array of its own, which the model may change."""
    is_text = tensor.datatype == "BYTES"
    flat = (
        _frames.objects(_texts_in(raw)) if is_text else np.frombuffer(raw, DTYPES[tensor.datatype])
    )
    return flat.reshape(tuple(tensor.shape)).copy()
