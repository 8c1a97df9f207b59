"""Calls the method in this process, with any of its constants changed."""

import ctypes
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
LIBRARY = ctypes.CDLL(str(ROOT / "build/bin/libcore-library.so"))
LIBRARY.ExplainRow.restype = ctypes.c_bool
DOUBLES = ctypes.POINTER(ctypes.c_double)
CALLBACK = ctypes.CFUNCTYPE(None, DOUBLES, ctypes.c_int, DOUBLES)
TYPES = {"int": ctypes.c_int, "int64_t": ctypes.c_int64, "double": ctypes.c_double}
FITTED = []  # such as "partition.fit_weight"


def _structure(name, fields):
    return type(name, (ctypes.Structure,), {"_fields_": fields})


def _step(name):
    """The step's struct, read from its header."""
    fields, label = [], ""
    for line in (ROOT / "core" / name / "tuning.h").read_text().splitlines():
        if found := re.match(r"  // (Derived|Fitted|Chosen|Limit|The paper)", line):
            label = found[1]
        elif found := re.match(r"  (int|int64_t|double) (\w+) =", line):
            fields.append((found[2], TYPES[found[1]]))
            FITTED.extend([f"{name}.{found[2]}"] * (label == "Fitted"))
    return _structure(name, fields)


STEPS = re.findall(r"\wTuning (\w+);", (ROOT / "core/tuning.h").read_text())
Tuning = _structure("Tuning", [(name, _step(name)) for name in STEPS])


def tuning(changes=None):
    """The default constants, with some replaced: {"partition.fit_weight": 1}."""
    constants = Tuning()
    size = ctypes.sizeof(constants)
    assert LIBRARY.DefaultConstants(ctypes.byref(constants), ctypes.c_size_t(size)) == size
    for name, value in (changes or {}).items():
        step, field = name.split(".")
        whole = isinstance(getattr(getattr(constants, step), field), int)
        setattr(getattr(constants, step), field, max(1, round(value)) if whole else value)
    return constants


def default_of(name):
    step, field = name.split(".")
    return getattr(getattr(tuning(), step), field)


@dataclass
class Answer:
    parts: list
    values: np.ndarray
    std_errors: np.ndarray
    rows: float
    contributions: np.ndarray
    round_trips: float


def explain(f, instance, background, constants, seed=0, max_part_size=8):
    table = np.ascontiguousarray(np.vstack([instance, background]), float)
    width = table.shape[1]

    def predict(cells, rows, answers):
        np.ctypeslib.as_array(answers, (rows,))[:] = f(np.ctypeslib.as_array(cells, (rows, width)))

    out = np.zeros(5 * width + 2)
    assert LIBRARY.ExplainRow(
        *(CALLBACK(predict), table.ctypes.data_as(DOUBLES), len(table), width),
        *(ctypes.byref(constants), seed, max_part_size, out.ctypes.data_as(DOUBLES)),
    )
    place, value, error, contributions, _ = out[:-2].reshape(width, 5).T
    parts = [tuple(np.flatnonzero(place == k).tolist()) for k in range(int(place.max()) + 1)]
    first = [part[0] for part in parts]
    return Answer(parts, value[first], error[first], out[-2], contributions, out[-1])
