"""Frames, arrays and dicts as ishap.v1.Table."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _frames

Columns = dict[str, NDArray[Any]]

_MAY_BE_NAN = (float, np.floating, np.datetime64, np.timedelta64)


def _as_array(values: Any) -> NDArray[Any]:
    # numpy would turn mixed values into text, and integers beside a missing value into floats.
    if isinstance(getattr(values, "dtype", None), np.dtype):
        return np.atleast_1d(np.asarray(values))
    return np.atleast_1d(np.asarray(values, dtype=object))


def _named(names: Sequence[Any], arrays: Sequence[Any]) -> Columns:
    columns = {str(name): _as_array(values) for name, values in zip(names, arrays, strict=True)}
    if len(columns) < len(names):
        raise ValueError(f"column names must be distinct, but are {list(names)}")
    return columns


def columns_of(data: Any, names: Sequence[str] | None = None) -> Columns:
    """The named columns of a table or of one row. `names` are for data that has none."""
    data = _frames.settled(data)
    library = _frames.library_of(data)
    if library and not isinstance(library, _frames.Arrays):
        labels, columns = library.split(data)
        arrays = [library.numbers(column) for column in columns]
        return _named(
            labels,
            [
                _frames.objects(library.values(column)) if array is None else array
                for column, array in zip(columns, arrays, strict=True)
            ],
        )
    if _frames.library_name(data) == "scipy":
        data = data.toarray()
    if hasattr(data, "iloc"):
        return _named(list(data.index), list(data))
    if isinstance(data, Mapping):
        return _named(list(data), list(data.values()))
    if isinstance(data, Sequence) and data and all(isinstance(row, Mapping) for row in data):
        keys = list(dict.fromkeys(key for row in data for key in row))
        return _named(keys, [[row.get(key) for row in data] for key in keys])
    matrix = np.atleast_2d(_as_array(data))
    if matrix.ndim != 2:
        raise ValueError(f"expected one row or a table, not an array of shape {matrix.shape}")
    names = names or [f"x{k}" for k in range(matrix.shape[1])]
    if len(names) != matrix.shape[1]:
        raise ValueError(f"the rows have {matrix.shape[1]} values, but the columns are {names}")
    return _named(names, list(matrix.T))


def has_names(data: Any) -> bool:
    if isinstance(data, Sequence) and data:
        return isinstance(data[0], Mapping)
    data = _frames.settled(data)
    return hasattr(data, "iloc") or hasattr(data, "columns") or isinstance(data, Mapping)


def row_count(columns: Columns) -> int:
    return next((len(values) for values in columns.values()), 0)


def as_background_has(instances: Columns, background: Columns) -> Columns:
    """Whole numbers as the background has them. X.iloc[i] turns them into floats."""
    result = dict(instances)
    for name in instances.keys() & background.keys():
        usual = next((v for v in background[name][:100].tolist() if not is_missing(v)), None)
        if isinstance(usual, int | str | np.integer) and instances[name].dtype.kind in "fO":
            whole = [
                int(v) if isinstance(v, float) and v.is_integer() and abs(v) <= 2**53 else v
                for v in instances[name].tolist()
            ]
            result[name] = _frames.objects(whole)
    return result


def is_missing(value: Any) -> bool:
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return True
    return isinstance(value, _MAY_BE_NAN) and bool(np.isnan(value))


def _fill_texts(column: Any, texts: Sequence[str]) -> None:
    codes: dict[str, int] = {}
    column.texts.codes.extend([codes.setdefault(text, len(codes)) for text in texts])
    column.texts.values.extend(codes)


def _fill_objects(column: Any, values: list[Any]) -> None:
    missing = [is_missing(value) for value in values]
    column.missing_rows.extend(np.flatnonzero(missing).tolist())
    present = [value for value, is_missing in zip(values, missing, strict=True) if not is_missing]

    def filled(convert: type) -> list[Any]:
        return [
            convert() if is_missing else convert(v)
            for v, is_missing in zip(values, missing, strict=True)
        ]

    def all_are(*kinds: Any) -> bool:
        return all(isinstance(value, kinds) for value in present)

    if present and all_are(bool, np.bool_):
        column.booleans.values.extend(filled(bool))
    elif all_are(numbers.Integral):
        if all(-(2**63) <= int(value) < 2**63 for value in present):
            column.integers.values.extend(filled(int))
        else:
            _fill_texts(column, filled(str))
    elif all_are(numbers.Real, np.bool_):
        column.floats.values.extend(filled(float))
    elif all_are(str, numbers.Number):
        _fill_texts(column, filled(str))
        # The engine would take these for booleans, as in a file.
        spelled = {text.casefold() for text in column.texts.values}
        column.is_text = all_are(str) and spelled <= {"true", "false", ""}
    else:
        kinds = sorted({type(value).__name__ for value in present})
        raise TypeError(
            f"column {column.name!r} holds {kinds}; make it numbers, booleans, times or text"
        )


def _fill_packed(message: Any, values: NDArray[Any]) -> None:
    """As field 1 on the wire, which is a hundred times quicker than a list."""
    size, head = values.nbytes, bytearray(b"\x0a")
    while size >= 0x80:
        head.append(size & 0x7F | 0x80)
        size >>= 7
    message.SetInParent()
    message.MergeFromString(bytes([*head, size]) + values.tobytes())


def fill_table(table: Any, columns: Columns) -> None:
    for name, values in columns.items():
        column = table.columns.add(name=name)
        kind = values.dtype.kind
        if values.ndim != 1 or kind in "mM":
            raise TypeError(f"column {name!r} must hold one number, boolean or text per row")
        if values.dtype == np.float32:
            _fill_packed(column.floats32, values.astype("<f4"))
        elif kind == "f":
            _fill_packed(column.floats, values.astype("<f8"))
        elif kind == "i":
            column.integers.values.extend(values.tolist())
        else:
            _fill_objects(column, values.tolist())
