"""Arrow's cells as a pandas background has them, which is how the model saw them in training."""

import datetime
import re
import warnings
import zoneinfo
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from . import _frames, _tables


def zone_named(name: str) -> datetime.tzinfo:
    """By any of the names that Spark takes, such as Europe/Paris, +08:00 or GMT-5."""
    if name in ("Z", "UTC", "GMT"):
        return datetime.timezone.utc
    if offset := re.fullmatch(r"(?:UTC|GMT|UT)?([+-])(\d\d?):?(\d\d)?", name):
        shift = datetime.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return datetime.timezone(shift if offset[1] == "+" else -shift)
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError):
        raise ValueError(f"there is no time zone {name!r}; name one like 'Europe/Paris'") from None


def _example(values: Any) -> Any:
    """A cell that shows the column's kind: neither missing nor empty, if there is such a one."""
    known = [value for value in values if not _tables.is_missing(value)]
    full = (v for v in known if not isinstance(v, list | dict | np.ndarray) or len(v))
    return next(full, next(iter(known), None))


def _vector(value: Mapping[str, Any], example: Any) -> Any:
    kind = example.__UDT__
    return kind.deserialize([value[name] for name in kind.sqlType().names])


def _named_columns(background: Any) -> _tables.Columns:
    is_named = background is not None and _tables.has_names(background)
    return _tables.columns_of(background) if is_named else {}


def column_types(background: Any) -> dict[str, Any]:
    """Arrow's types for its columns, where the name of a folder can spell them."""
    import pyarrow as pa

    kinds = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: pa.string()}
    kinds |= {datetime.datetime: pa.timestamp("us"), datetime.date: pa.date32()}
    examples = {name: _example(v.tolist()) for name, v in _named_columns(background).items()}
    return {
        name: next((t for kind, t in kinds.items() if isinstance(example, kind)), None)
        for name, example in examples.items()
    }


class Conformer:
    """Makes instances from Arrow batches for one background."""

    def __init__(
        self, background: Any, time_zone: str | None, zoneless_instants: Collection[str] = ()
    ) -> None:
        """`time_zone` is that of the background's times which have none.

        Spark's files hold times in UTC without saying so; those are the `zoneless_instants`.
        """
        self._zone = zone_named(time_zone) if time_zone else None
        is_arrow = _frames.library_name(background) in ("pyarrow", "polars")
        columns = {} if is_arrow else _named_columns(background)
        self._examples = {name: _example(values) for name, values in columns.items()}
        self._instants = []
        for name in (n for n in zoneless_instants if hasattr(self._examples.get(n), "tzinfo")):
            if self._zone or self._examples[name].tzinfo:
                self._instants.append(name)
            else:
                warnings.warn(
                    f"the times in {name!r} are read as UTC. If the background is from toPandas(), "
                    "pass the Spark session's time_zone; if not, confirm with time_zone='UTC'",
                    stacklevel=3,
                )

    def instances(self, batch: Any) -> Any:
        columns = _tables.columns_of(batch)
        for name, values in columns.items():
            example = self._examples.get(name)
            if values.dtype != object or isinstance(example, str | None):
                continue
            cells = list(values)
            if name in self._instants:
                cells = [v and v.replace(tzinfo=v.tzinfo or datetime.timezone.utc) for v in cells]
            columns[name] = _frames.objects([self._like(v, example, name) for v in cells])
        return columns

    def _like(self, value: Any, example: Any, name: str) -> Any:
        if value is None or example is None:
            return value
        if isinstance(value, datetime.datetime) and isinstance(example, datetime.datetime):
            return self._time_like(value, example, name)
        if isinstance(value, dict) and hasattr(example, "__UDT__"):
            return _vector(value, example)
        if isinstance(value, dict) and hasattr(example, "asDict"):  # Spark's Row
            fields = {k: self._like(v, example.asDict().get(k), name) for k, v in value.items()}
            return type(example)(**fields)
        if isinstance(value, dict) and isinstance(example, Mapping):
            return {k: self._like(v, example.get(k), name) for k, v in value.items()}
        if isinstance(value, list) and isinstance(example, Mapping):  # a map, as pairs
            return {k: self._like(v, _example(example.values()), name) for k, v in value}
        if isinstance(value, list) and isinstance(example, list | np.ndarray):
            items = [self._like(item, _example(example), name) for item in value]
            if isinstance(example, list):
                return items
            if example.dtype == object:
                return _frames.objects(items)
            has_missing = example.dtype.kind in "biu" and None in items
            return np.array(items, float if has_missing else example.dtype)
        return value

    def _time_like(self, value: datetime.datetime, example: datetime.datetime, name: str) -> Any:
        if value.tzinfo is None:
            return value
        if example.tzinfo is not None:
            return value.astimezone(example.tzinfo)
        if self._zone is None:
            raise ValueError(
                f"the times in {name!r} have a time zone in the table, but none in the background; "
                "say which they are in with time_zone, which for toPandas() is the Spark session's"
            )
        return value.astimezone(self._zone).replace(tzinfo=None)
