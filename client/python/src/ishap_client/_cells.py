"""Gives a model in this process the user's own cells.

Every cell of a perturbed row is a cell of an instance or of the background. So the engine is sent a
placeholder for each cell, and the model's side puts the cell itself back. Numbers stand for
themselves, because the engine learns from their size. Anything else gets a code, which is a
hash of the cell. It is then the same in every request and in any order of the rows, and so are the
explanation and the digests in its record.
"""

import hashlib
import numbers
import pickle
import warnings
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _frames
from ._tables import is_missing

_CODE_LENGTH, _DIGIT_BITS, _FIRST_DIGIT = 10, 6, ord("0")
_SHIFTS = _DIGIT_BITS * np.arange(_CODE_LENGTH)
_EXACT_INTEGERS = 2**53


def _spell(codes: NDArray[Any]) -> NDArray[Any]:
    digits = (codes[:, None] >> _SHIFTS) % 2**_DIGIT_BITS + _FIRST_DIGIT
    return np.asarray(digits.astype(np.uint8).view(f"S{_CODE_LENGTH}")[:, 0].astype(str), object)


def read_codes(raw: bytes) -> NDArray[Any]:
    """From a BYTES tensor, in which each has four bytes of length in front."""
    digits = np.frombuffer(raw, np.uint8).reshape(-1, 4 + _CODE_LENGTH)[:, 4:]
    return np.asarray(((digits.astype(np.int64) - _FIRST_DIGIT) << _SHIFTS).sum(axis=1))


def _key(value: Any) -> object:
    """Equal only for cells that no model could tell apart, unlike 1, 1.0 and True."""
    if type(value) in (str, int, bool):
        return type(value), value
    try:
        return pickle.dumps(value) if not isinstance(value, float) else (type(value), repr(value))
    except (pickle.PicklingError, TypeError, AttributeError):
        return id(value)


def _hashes(keys: Iterable[Hashable]) -> NDArray[Any]:
    """Distinct ones, which fit the digits of a code."""
    taken: dict[int, None] = {}
    for key in keys:
        digest = hashlib.sha256(repr(key).encode(errors="backslashreplace")).digest()
        code = int.from_bytes(digest, "little") % 2 ** (_CODE_LENGTH * _DIGIT_BITS)
        while code in taken:
            code += 1
        taken[code] = None
    return np.array(list(taken), np.int64)


def _is_number(value: Any) -> bool:
    if isinstance(value, numbers.Integral):
        return abs(int(value)) <= _EXACT_INTEGERS
    return isinstance(value, numbers.Real | np.bool_)


class _Numbers:
    """A column whose type NumPy has, and whose values a double holds."""

    is_coded = False

    def __init__(self, library: _frames.Library, array: NDArray[Any], given: list[Any]) -> None:
        self._library, self._dtype = library, array.dtype
        self.background = array if array.dtype in (np.float32, np.float64) else array.astype(float)
        # What is no number stays, for the engine to read as one or to refuse.
        values = [np.nan if is_missing(v) else float(v) if _is_number(v) else v for v in given]
        if array.dtype.kind == "f":
            values = [float(array.dtype.type(v)) if isinstance(v, float) else v for v in values]
        self.instances = _frames.objects(values)

    def sources(self, sent: NDArray[Any]) -> NDArray[Any]:
        """1 for a value that the background's type cannot hold, else 0."""
        if self._dtype.kind == "f":
            return np.zeros(len(sent), np.int8)
        with np.errstate(invalid="ignore"):
            return np.asarray(sent.astype(self._dtype) != sent, np.int8)

    def cells(self, sent: NDArray[Any], source: int) -> Any:
        return self._library.from_numbers(sent.astype(float if source else self._dtype))

    def shown(self, instance: int) -> str | None:
        value = self.instances[instance]
        if self._dtype.kind == "b" and value in (0, 1):
            return "true" if value else "false"
        narrow = self._dtype.kind == "f" and self._dtype.itemsize < 8 and isinstance(value, float)
        return (
            str(self._dtype.type(value)).removesuffix(".0") if narrow and value == value else None
        )


class _Pooled:
    """Any other column. Cells are taken from pools of distinct ones, in the table's own library."""

    def __init__(self, library: _frames.Library, column: Any, given: list[Any]) -> None:
        self._library = library
        self._codes: dict[Hashable, int] = {}
        self._values: list[Any] = []
        known = np.array([self._code(value) for value in library.values(column)], np.int64)
        first_rows = np.unique(known, return_index=True)[1]
        fitted = {key: self._fit(v, column) for key, v in {_key(v): v for v in given}.items()}
        self._given = [fitted[_key(value)][1] for value in given]
        # The cells of the background's type, then those of the instances that it cannot hold.
        self._pools, self._starts = [library.take(column, first_rows)], [0]
        if new := self._add(value for fits, value in fitted.values() if fits):
            self._pools[0] = library.concatenate(self._pools[0], library.make(new, column))
        if new := self._add(value for fits, value in fitted.values() if not fits):
            self._starts.append(len(self._values) - len(new))
            self._pools.append(library.widen(new, column))
        as_numbers = None if library.is_category(column) else self._as_numbers()
        self.is_coded = as_numbers is None
        self._has_mutable_cells = any(map(_frames.is_mutable, self._values))
        self._numbers = _hashes(self._codes) if as_numbers is None else as_numbers
        placeholders = _spell(self._numbers) if self.is_coded else self._numbers
        self.background = placeholders[known]
        self.instances = placeholders[[self._code(value) for value in self._given]]
        self._order = np.argsort(self._numbers)

    def _code(self, value: Any) -> int:
        code = self._codes.setdefault(_key(value), len(self._values))
        if code == len(self._values):
            self._values.append(value)
        return code

    def _add(self, values: Iterable[Any]) -> list[Any]:
        """Returns those that were new."""
        start = len(self._values)
        for value in values:
            self._code(value)
        return self._values[start:]

    def _fit(self, value: Any, column: Any) -> tuple[bool, Any]:
        """The value as the background's type holds it, if that changes nothing."""
        is_object = getattr(column, "dtype", None) == np.dtype(object)
        if is_object:
            return True, value
        is_float = "float" in str(getattr(column, "dtype", getattr(column, "type", ""))).lower()
        tries = [value]
        if is_missing(value):
            tries.append(None)
        elif isinstance(value, float) and value.is_integer() and not is_float:
            tries.insert(0, int(value))
        for candidate in tries:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    (held,) = self._library.values(self._library.make([candidate], column))
                if is_missing(held) or is_missing(value):
                    fits = is_missing(held) and is_missing(value)
                else:
                    fits = bool(held == value) or (is_float and _is_number(value))
            except Exception:  # noqa: BLE001 - each library has errors of its own for a misfit
                continue
            if fits:
                return True, held
        return False, value

    def _as_numbers(self) -> NDArray[Any] | None:
        if not all(is_missing(value) or _is_number(value) for value in self._values):
            return None
        array = np.array([np.nan if is_missing(v) else float(v) for v in self._values])
        return array if len(np.unique(array)) == len(array) else None

    def _codes_of(self, sent: NDArray[Any]) -> NDArray[Any]:
        return self._order[np.searchsorted(self._numbers, sent, sorter=self._order)]

    def sources(self, sent: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(np.searchsorted(self._starts, self._codes_of(sent), "right") - 1, np.int8)

    def cells(self, sent: NDArray[Any], source: int) -> Any:
        cells = self._library.take(self._pools[source], self._codes_of(sent) - self._starts[source])
        return _frames.copy_cells(cells) if self._has_mutable_cells else cells

    def shown(self, instance: int) -> str | None:
        value = self._given[instance]
        return (
            "" if is_missing(value) else str(value).lower() if type(value) is bool else str(value)
        )


class SplitText:
    """A column whose words the engine deletes, and which therefore travels as it is."""

    is_coded = False

    def __init__(self, library: _frames.Library, column: Any, given: list[Any]) -> None:
        self._library, self._like = library, column
        self.background = _frames.objects([""] * len(column))
        self.instances = _frames.objects(["" if is_missing(text) else text for text in given])

    def sources(self, sent: NDArray[Any]) -> NDArray[Any]:
        return np.zeros(len(sent), np.int8)

    def cells(self, sent: NDArray[Any], source: int) -> Any:
        is_plain = isinstance(self._like, np.ndarray) or self._library.is_category(self._like)
        return (self._library.texts if is_plain else self._library.make)(sent.tolist(), self._like)

    def shown(self, instance: int) -> str | None:
        return None


class Cells:
    """The placeholders of one request's tables, and the way back to rows for the model."""

    def __init__(
        self,
        background: Any,
        names: Sequence[str],
        given: Sequence[list[Any]],
        texts: Sequence[str],
    ) -> None:
        """`given` holds the instances' values for each column. `texts` are those that are split."""
        library = _frames.library_of(background)
        assert library is not None
        self._library, self._like, self.names = library, background, list(names)
        self._labels, columns = library.split(background)
        self.columns = [
            SplitText(library, *pair) if name in texts else self._column(name, *pair)
            for name, *pair in zip(names, columns, given, strict=True)
        ]
        self.order = list(range(len(names)))  # in which the model takes the columns

    def _column(self, name: str, column: Any, given: list[Any]) -> _Numbers | _Pooled:
        array = self._library.numbers(column)
        if array is None:
            return _Pooled(self._library, column, given)
        if array.dtype.kind in "iu" and len(array):
            if any(isinstance(v, float) and _EXACT_INTEGERS < abs(v) < np.inf for v in given):
                raise ValueError(
                    f"column {name!r} of the instance is a float too large to be exact; X.iloc[i] "
                    "does that to integers, so pass X.iloc[[i]]"
                )
            whole = [array.min(), array.max(), *(v for v in given if isinstance(v, int))]
            if not all(map(_is_number, whole)):
                return _Pooled(self._library, column, given)
        return _Numbers(self._library, array, given)

    def tables(self, sent: Sequence[NDArray[Any]]) -> Iterator[tuple[NDArray[Any], Any]]:
        """The rows behind these columns of placeholders, as tables with the places of their rows.

        There is one table, unless an instance has a value that the background's type cannot hold.
        Such rows go apart, so that no row's types depend on the rows that it travels with.
        """
        sources = np.stack([c.sources(s) for c, s in zip(self.columns, sent, strict=True)], axis=1)
        varying = np.flatnonzero(sources.any(axis=0))
        kinds = np.zeros(len(sources), int)
        if len(varying):
            kinds = np.unique(sources[:, varying], axis=0, return_inverse=True)[1].ravel()
        for kind in range(kinds.max() + 1):
            rows = np.flatnonzero(kinds == kind)
            cells = [self.columns[k].cells(sent[k][rows], sources[rows[0], k]) for k in self.order]
            yield rows, self._library.join([self._labels[k] for k in self.order], cells, self._like)
