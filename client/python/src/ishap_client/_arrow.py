"""Explanations of a batch of Arrow rows as Arrow rows, for Parquet files and for Spark."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from . import _splits, _tables
from ._arrow_cells import Conformer
from ._client import Client
from ._errors import IshapError
from ._records import Failure
from ._requests import Model, Options
from ._results import Explanation

# Failures that say nothing of the row, so that another try may explain it.
TRANSIENT = (
    "MODEL_UNAVAILABLE",
    "MODEL_CHANGED",
    "OVERLOADED",
    "DRAINING",
    "DEADLINE_EXCEEDED",
    "",
)
_OF_ONE_ROW = ("VALUE_DOES_NOT_FIT", "MODEL_REFUSED", "MODEL_OUTPUT_INVALID", "LINK_UNDEFINED")
# The last columns. Release 0.3 had none of them, so a job may keep columns of the same names.
_NEWER = ("reasons", "fixed", "record")


def free_name(name: str, keep: Sequence[str]) -> str:
    """For a column of ours, which gives way to one that the user keeps."""
    while name in keep:
        name = f"_{name}"
    return name


def result_fields(options: Options, keep: Sequence[str] = ()) -> list[Any]:
    import pyarrow as pa

    number, text = pa.float64(), pa.string()
    part = {
        "features": pa.list_(text),
        "value": number,
        "std_error": number,
        "contributions": pa.list_(number),
    }
    if _splits.is_asked_for(options):  # the words, which the kept columns could not give
        part["feature_values"] = pa.list_(text)
    kinds = {
        "prediction": number,
        "base_value": number,
        "output": text,
        "class_index": pa.int32(),
        "class_name": text,
        "parts": pa.list_(pa.struct(part)),
        "contributions": pa.map_(text, number),
        "stop_reason": text,
        "cut_short": pa.bool_(),
        "warnings": pa.list_(text),
        "failure_reason": text,
        "failure_message": text,
    }
    reason = {"code": text, "text": text, "value": number, "std_error": number, "tied": pa.bool_()}
    newer = (pa.list_(pa.struct(reason)), pa.map_(text, text), text)
    kinds |= {free_name(name, keep): kind for name, kind in zip(_NEWER, newer, strict=True)}
    return [pa.field(name, kind) for name, kind in kinds.items()]


def _record(result: Explanation | Failure, names: Sequence[str]) -> dict[str, Any]:
    if isinstance(result, Failure):
        return {"failure_reason": result.reason, "failure_message": result.message}
    record = {name: getattr(result, name, None) for name in names[: -len(_NEWER)]}
    newer = (
        [vars(r) for r in result.reasons],
        list(result.fixed.items()),
        json.dumps(result.record),
    )
    record |= zip(names[-len(_NEWER) :], newer, strict=True)
    parts = [vars(part) for part in result.parts]
    return record | {"parts": parts, "contributions": list(result.contributions.items())}


def feature_columns(names: Sequence[str], background: Any, keep: Sequence[str]) -> list[str]:
    """Those of a table's columns that are features. Checks the ones to keep."""
    if clash := [
        name
        for name in keep
        if name not in names or name in {f.name for f in result_fields({}, keep)}
    ]:
        raise ValueError(f"cannot keep {clash}: not in the table, or the name of a result")
    if background is None or not _tables.has_names(background):
        return [name for name in names if name not in keep]
    features = list(_tables.columns_of(background))
    if missing := [name for name in features if name not in names]:
        raise ValueError(f"the table lacks the background's columns {missing}; it has {names}")
    return features


@dataclass(frozen=True)
class Job:
    """What stays the same for all batches of a table."""

    background: Any
    features: Sequence[str]
    keep: Sequence[str]
    conformer: Conformer
    options: Options

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.keep, *self.features]))


def explain_batch(client: Client, model: str | Model, batch: Any, job: Job) -> Any:
    """One row per row: the kept columns, then the explanation or the failure."""
    import pyarrow as pa

    rows, keep = job.conformer.instances(batch.select(job.features)), job.keep
    results: list[Explanation | Failure]
    try:
        found = client.explain_many(model, rows, job.background, **job.options)
        results = sorted([*found, *found.failures], key=lambda result: result.instance_index)
    except IshapError as error:
        if error.reason not in TRANSIENT and not (len(batch) == 1 and error.reason in _OF_ONE_ROW):
            raise
        results = [Failure(k, error.code, error.reason, str(error)) for k in range(len(batch))]
    schema = pa.schema(result_fields(job.options, keep))
    made = pa.RecordBatch.from_pylist([_record(result, schema.names) for result in results], schema)
    return pa.RecordBatch.from_arrays(
        [*batch.select(keep).columns, *made.columns], [*keep, *made.schema.names]
    )


def with_newer_columns(results: Any, job: Job) -> Any:
    """A file of an earlier release gets those that it lacks, so that its folder reads as one."""
    import pyarrow as pa

    for field in result_fields(job.options, job.keep)[-len(_NEWER) :]:
        if field.name not in results.column_names:
            results = results.append_column(field, pa.nulls(len(results), field.type))
    return results


def needs_another_try(results: Any) -> bool:
    lost = "model_unavailable" in results["stop_reason"].to_pylist()
    return lost or not set(TRANSIENT).isdisjoint(results["failure_reason"].to_pylist())
