"""The container in which a model in this process gets its rows: a frame, an array or a tensor."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _tables, _torch
from ._models import Predictor

Convert = Callable[[Any], Any]

# A model that says such a thing has understood the frame. An array would only hide the fault.
_ABOUT_COLUMNS = re.compile(r"feature.?names?|columns?\b|categor|schema|\border\b", re.IGNORECASE)


def as_floats(columns: _tables.Columns) -> NDArray[Any]:
    def floats(values: NDArray[Any]) -> Any:
        if values.dtype != object:
            return values
        return [np.nan if _tables.is_missing(v) else v for v in values]

    return np.stack([np.asarray(floats(values), float) for values in columns.values()], axis=1)


def _as_array(table: Any) -> Any:
    return as_floats(_tables.columns_of(table))


def candidates(
    predictor: Predictor, background: Any, *, may_convert: bool, is_frame: bool, is_coded: bool
) -> list[tuple[str, Convert]]:
    """The containers to try, the likeliest first. The user's own is among them."""
    own: list[tuple[str, Convert]] = [("a frame" if is_frame else "an array", lambda table: table)]
    if not may_convert:
        return own
    if is_frame:
        own.insert(0 if predictor.fitted_on_array and not is_coded else 1, ("an array", _as_array))

    def tensor(table: Any, **how: Any) -> Any:
        return _torch.to_tensor(_as_array(table) if is_frame else table, **how)

    weight = _torch.first_weight(predictor.modules)
    fitted: list[tuple[str, Convert]] = [
        ("a tensor", partial(tensor, like=weight, keeps_integers=keeps)) for keeps in (True, False)
    ]
    if not _torch.is_tensor(background) or predictor.is_estimator:
        return own + fitted if predictor.modules else own
    return [("a tensor", partial(tensor, like=background)), *own, *fitted]


def choose(
    options: list[tuple[str, Convert]], call: Callable[[Convert], object]
) -> tuple[Convert, str]:
    """The first that the model takes. Else the first of all, and how the others failed."""
    failures: dict[str, str] = {}
    for name, convert in options:
        try:
            call(convert)
        except Exception as error:  # noqa: BLE001 - the request will meet it again, and report it
            failures.setdefault(name, f"Given {name} instead, it raised {error!r:.300}")
            if name == "a frame" and _ABOUT_COLUMNS.search(str(error)):
                return convert, ""
        else:
            return convert, ""
    del failures[options[0][0]]
    return options[0][1], "\n".join(failures.values())
