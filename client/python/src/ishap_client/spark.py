"""Explaining a Spark DataFrame on its executors."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from . import _arrow, _local
from ._client import Client
from ._explain import reachable
from ._requests import Model, Options

if TYPE_CHECKING:
    from typing_extensions import Unpack

_ROWS_PER_REQUEST = 500
_TRIES = 3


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
    """A DataFrame with the columns in `keep`, and each row's explanation or failure.

    `model` is a fitted model, which is copied to the executors, or a Model or name that is served.
    Each task runs an engine of its own, unless `server` names a pool. For a served model without a
    pool, `max_calls` and `max_rows_per_second` hold for the whole job: there are no more tasks than
    calls, and each gets its share. With a pool, its replicas' own caps hold.
    """
    import pyarrow as pa
    from pyspark.sql.pandas.types import from_arrow_schema
    from pyspark.sql.types import StructType

    background = background.toPandas() if hasattr(background, "toPandas") else background
    features = _arrow.feature_columns(table.columns, background, keep)
    table = table.select([table[f"`{name}`"] for name in dict.fromkeys([*keep, *features])])
    if server and not isinstance(model, str | Model):
        raise ValueError("a pool cannot reach a model inside the executors; leave out `server`")
    flags: list[str] = []
    if isinstance(model, Model) and not server:
        tasks = min(max_calls, max_rows_per_second or max_calls)
        table = table.repartition(tasks)
        flags = ["--model-max-calls", str(max_calls // tasks)]
        flags += ["--model-max-rows-per-second", str(max_rows_per_second // tasks)]

    def explain_partition(batches: Iterator[Any]) -> Iterator[Any]:
        with ExitStack() as stack:
            target = stack.enter_context(reachable(model))
            client = (
                stack.enter_context(Client(server, **(client_options or {})))
                if server
                else _local.engine(*flags)
            )
            for batch in batches:
                for first in range(0, len(batch), _ROWS_PER_REQUEST):
                    rows = batch.slice(first, _ROWS_PER_REQUEST)
                    for _ in range(_TRIES):
                        results = _arrow.explain_batch(
                            client, target, rows, background, keep, options
                        )
                        if not _arrow.needs_another_try(results):
                            break
                    yield results

    made = from_arrow_schema(pa.schema(_arrow.result_fields())).fields
    return table.mapInArrow(
        explain_partition, StructType([*(table.schema[name] for name in keep), *made])
    )
