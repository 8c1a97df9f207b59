"""Explaining a Spark DataFrame on its executors."""

import pickle
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from . import _arrow, _spark_ml
from ._arrow_cells import Conformer
from ._client import Client
from ._extras import require
from ._reach import reach
from ._requests import Model, Options

if TYPE_CHECKING:
    from typing_extensions import Unpack

_ROWS_PER_REQUEST = 500
_TRIES = 3


def _results(
    client: Client, model: str | Model, batches: Iterable[Any], job: _arrow.Job
) -> Iterator[Any]:
    for batch in batches:
        for first in range(0, len(batch), _ROWS_PER_REQUEST):
            rows = batch.slice(first, _ROWS_PER_REQUEST).rename_columns(job.columns)
            for _ in range(_TRIES):
                results = _arrow.explain_batch(client, model, rows, job)
                if not _arrow.needs_another_try(results):
                    break
            yield results.rename_columns(_plain_names(results.num_columns))


def _plain_names(count: int) -> list[str]:
    """Spark reads a dot in a column's name as a step into a struct."""
    return [f"c{k}" for k in range(count)]


def _on_the_driver(model: Any, table: Any, job: _arrow.Job, schema: Any) -> Any:
    """For a Spark ML model, which no executor's Python can call."""
    import pyarrow as pa

    def pack(batches: Iterator[Any]) -> Iterator[Any]:
        for batch in batches:
            yield pa.record_batch({"packed": [pickle.dumps(batch)]})

    def unpack(batches: Iterator[Any]) -> Iterator[Any]:
        for batch in batches:
            yield from map(pickle.loads, batch["packed"].to_pylist())

    # As Arrow batches both ways, so that cells and results are the same as on an executor.
    packed = table.mapInArrow(pack, "packed binary").toLocalIterator()
    batches = (pickle.loads(row.packed) for row in packed)
    with reach(model, job.options) as (client, target):
        made = [(pickle.dumps(each),) for each in _results(client, target, batches, job)]
    return table.sparkSession.createDataFrame(made, "packed binary").mapInArrow(unpack, schema)


def explain(
    model: Any,
    table: Any,
    background: Any,
    *,
    keep: Sequence[str] = (),
    server: str | None = None,
    client_options: Mapping[str, Any] | None = None,
    max_calls: int = 4,
    max_rows_per_second: int = 0,
    **options: "Unpack[Options]",
) -> Any:
    """Explains every row of a Spark DataFrame on the executors.

    Args:
        model: A fitted model, which is copied to the executors, or a `Model` or name that is
            served. A Spark ML model is explained at once on the driver, which then holds all
            results.
        table: The Spark DataFrame.
        background: The rows to compare with.
        keep: Columns to copy into the results, such as an id.
        server: The address of a pool of ishap servers. By default, each task runs its own engine.
        client_options: The keyword arguments of `Client` for that pool.
        max_calls: The most calls in flight to a served model, for the whole job. With a pool, the
            pool's own caps apply instead.
        max_rows_per_second: The same for rows per second, where 0 means no limit.
        **options: See `Options`.

    Returns:
        A Spark DataFrame with the columns in `keep`, and each row's explanation or failure.
    """
    pa = require("pyarrow", "explaining a Spark DataFrame")
    from pyspark.sql.pandas.types import from_arrow_schema
    from pyspark.sql.types import StructField, StructType

    background = background.toPandas() if hasattr(background, "toPandas") else background
    features = _arrow.feature_columns(table.columns, background, keep)
    zone = table.sparkSession.conf.get("spark.sql.session.timeZone")
    job = _arrow.Job(background, features, keep, Conformer(background, zone), options)
    made = from_arrow_schema(pa.schema(_arrow.result_fields(options, keep))).fields
    fields = [*(table.schema[name] for name in keep), *made]
    plain = zip(_plain_names(len(fields)), fields, strict=True)
    schema = StructType([StructField(name, f.dataType, True, f.metadata) for name, f in plain])
    quoted = [f"`{name.replace('`', '``')}`" for name in job.columns]
    table = table.select(quoted).toDF(*_plain_names(len(quoted)))
    if server and not isinstance(model, str | Model):
        raise ValueError("a pool cannot reach a model inside the executors; leave out `server`")
    if _spark_ml.is_model(model):
        return _on_the_driver(model, table, job, schema).toDF(*(field.name for field in fields))
    flags: list[str] = []
    if isinstance(model, Model) and not server:
        tasks = min(max_calls, max_rows_per_second or max_calls)
        table = table.repartition(tasks)
        flags = ["--model-max-calls", str(max_calls // tasks)]
        flags += ["--model-max-rows-per-second", str(max_rows_per_second // tasks)]

    def explain_partition(batches: Iterator[Any]) -> Iterator[Any]:
        with ExitStack() as stack:
            pool = stack.enter_context(Client(server, **(client_options or {}))) if server else None
            client, target = stack.enter_context(reach(model, options, pool, flags))
            yield from _results(client, target, batches, job)

    return table.mapInArrow(explain_partition, schema).toDF(*(field.name for field in fields))
