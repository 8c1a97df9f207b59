"""Calls the method in this process, with any of its constants changed."""

import ctypes
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
LIBRARY = ctypes.CDLL(str(ROOT / "build/bin/libcore-library.so"))
LIBRARY.ExplainRow.restype = LIBRARY.PredictByFit.restype = ctypes.c_bool
DOUBLES = ctypes.POINTER(ctypes.c_double)
CALLBACK = ctypes.CFUNCTYPE(None, DOUBLES, ctypes.c_int, DOUBLES)
TYPES = {"int": ctypes.c_int, "int64_t": ctypes.c_int64, "double": ctypes.c_double}
CONSTANTS = re.findall(r"\n  (int|int64_t|double) (\w+) =", (ROOT / "core/tuning.h").read_text())


class Tuning(ctypes.Structure):
    _fields_ = tuple((name, TYPES[kind]) for kind, name in CONSTANTS)


def tuning(changes=None):
    """The default constants, with some replaced: {"pair_penalty": 0.02}."""
    constants = Tuning()
    size = ctypes.sizeof(constants)
    assert LIBRARY.DefaultConstants(ctypes.byref(constants), ctypes.c_size_t(size)) == size
    for name, value in (changes or {}).items():
        setattr(constants, name, type(getattr(constants, name))(value))
    return constants


@dataclass
class Answer:
    parts: list
    values: np.ndarray
    std_errors: np.ndarray
    rows: float
    contributions: np.ndarray
    round_trips: float
    confidences: np.ndarray
    contribution_errors: np.ndarray
    exact: bool


def explain(f, instance, background, constants, seed=0, max_part_size=8, max_rows=0, search=True):
    table = np.ascontiguousarray(np.vstack([instance, background]), float)
    width = table.shape[1]

    def predict(cells, rows, answers):
        np.ctypeslib.as_array(answers, (rows,))[:] = f(np.ctypeslib.as_array(cells, (rows, width)))

    out = np.zeros(6 * width + 3)
    assert LIBRARY.ExplainRow(
        *(CALLBACK(predict), table.ctypes.data_as(DOUBLES), len(table), width),
        *(ctypes.byref(constants), seed, max_part_size, max_rows, ctypes.c_bool(search)),
        out.ctypes.data_as(DOUBLES),
    )
    place, value, error, confidence, shares, share_errors = out[:-3].reshape(width, 6).T
    rows, round_trips, exact = out[-3:]
    parts = [tuple(np.flatnonzero(place == k).tolist()) for k in range(int(place.max()) + 1)]
    first = [part[0] for part in parts]
    return Answer(
        parts,
        value[first],
        error[first],
        rows,
        shares,
        round_trips,
        confidence[first],
        share_errors,
        bool(exact),
    )


def predict_by_fit(masks, answers, parts, others):
    """What the surrogate of these masks and answers predicts for the other masks."""
    rows, width = np.ascontiguousarray(np.vstack([masks, others]), np.intc), masks.shape[1]
    owners = [next(k for k, part in enumerate(parts) if j in part) for j in range(width)]
    out = np.concatenate([answers, np.zeros(len(others))])
    assert LIBRARY.PredictByFit(
        rows.ctypes, len(rows), len(masks), width, (ctypes.c_int * width)(*owners), out.ctypes
    )
    return out[len(masks) :]
