"""Values that no protocol has, as a served model's JSON or tensors would carry them."""

import datetime
import decimal
import uuid
from typing import Any

import numpy as np

from . import _frames
from ._tables import Columns, is_missing

_TIMES = (datetime.date, datetime.time, datetime.timedelta)
_SPELLED = (*_TIMES, np.datetime64, np.timedelta64, decimal.Decimal, uuid.UUID)
_DAY_UNITS = ("Y", "M", "W", "D")


def _nanoseconds(value: Any) -> int:
    """Those past the full second."""
    if isinstance(value, np.datetime64):
        return int((value - value.astype("M8[s]")) / np.timedelta64(1, "ns"))
    return int(getattr(value, "microsecond", 0) * 1000 + getattr(value, "nanosecond", 0))


def _duration(value: Any) -> str:
    if isinstance(value, np.timedelta64):
        total = int(value.astype("m8[ns]").astype(np.int64))
    else:
        total = value // datetime.timedelta(microseconds=1) * 1000 + getattr(
            value, "nanoseconds", 0
        )
    seconds, fraction = divmod(abs(total), 10**9)
    days, seconds = divmod(seconds, 86_400)
    exact = f"{seconds % 60}.{fraction:09}".rstrip("0").removesuffix(".")
    return f"{'-' * (total < 0)}P{days}DT{seconds // 3600}H{seconds // 60 % 60}M{exact}S"


def _spelled(value: Any, unit: str) -> Any:
    if is_missing(value) or not isinstance(value, _SPELLED):
        return value
    if isinstance(value, decimal.Decimal):
        # Databases keep long identifiers so, which a float would round.
        return int(value) if value.as_tuple().exponent == 0 else float(value)
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return _duration(value)
    if isinstance(value, np.datetime64):
        is_date = np.datetime_data(value.dtype)[0] in _DAY_UNITS
        return str(value.astype("M8[D]" if is_date else f"M8[{unit}]"))
    if isinstance(value, datetime.datetime | datetime.time):
        has_nanoseconds = unit == "ns" and hasattr(value, "nanosecond")
        finest = "nanoseconds" if has_nanoseconds else "microseconds"
        return value.isoformat(timespec="seconds" if unit == "s" else finest)
    return str(value)


def as_sent(*tables: Columns) -> list[Columns]:
    """Times in ISO 8601, and Decimals as numbers.

    A column has one format in all the tables, since pandas parses a batch by its first cell.
    """
    sent = [dict(table) for table in tables]
    for name in {name for table in tables for name in table}:
        holders = [t for t in sent if name in t and t[name].dtype.kind in "OmM"]
        special = [v for table in holders for v in table[name] if isinstance(v, _SPELLED)]
        fractions = {_nanoseconds(value) for value in special if not is_missing(value)}
        unit = "ns" if any(n % 1000 for n in fractions) else "us" if any(fractions) else "s"
        for table in holders if special else ():
            table[name] = _frames.objects([_spelled(value, unit) for value in table[name]])
    return sent
