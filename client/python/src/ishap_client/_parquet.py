"""Explaining a Parquet table of any length."""

import hashlib
import os
import socket
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _arrow, _tables
from ._arrow_cells import Conformer, column_types
from ._client import CancellableClient, Client
from ._datasets import Source, open_table
from ._explain import progress_bar
from ._extras import require
from ._reach import reach
from ._requests import Model, Options

if TYPE_CHECKING:
    from typing_extensions import Unpack

# One to run and one to wait, so that no replica idles between two requests.
_REQUESTS_PER_REPLICA = 2
_NO_EFFECT = ("timeout", "headers", "batch_size")


@dataclass(frozen=True)
class TableSummary:
    """The numbers of `explained` and `failed` rows, including those of earlier runs."""

    explained: int
    failed: int


def _replicas(address: str) -> int:
    if "," in address:
        return address.count(",") + 1
    host = address.removeprefix("dns:///").rpartition(":")[0].strip("[]")
    try:
        return len({info[4][0] for info in socket.getaddrinfo(host, None)})
    except OSError:
        return 1


def _identity(
    model: Any, table: Source, job: _arrow.Job, rows_per_file: int, time_zone: str | None
) -> tuple[Any, ...]:
    """All that decides the results, but for the background. Older jobs must keep theirs."""
    settled: dict[str, Any] = {k: v for k, v in job.options.items() if k not in _NO_EFFECT}
    settled["weights"] = list(settled.get("weights", ()))
    if time_zone:
        settled["time_zone"] = time_zone
    if set(job.columns) & set(table.partition_columns):
        settled["partitions"] = table.partitions
    named = model if isinstance(model, str) else ""
    name = (model.name, model.version) if isinstance(model, Model) else named
    return name, table.identity, list(job.keep), rows_per_file, sorted(settled.items())


def _claim(folder: Path, job: Sequence[Any], background: Any) -> None:
    """Makes sure that what the folder holds came from the same job."""
    digest = hashlib.sha256(repr(job).encode())
    for values in ({} if background is None else _tables.columns_of(background)).values():
        digest.update(
            repr(values.tolist()).encode() if values.dtype == object else values.tobytes()
        )
    mark = folder / "_job"
    folder.mkdir(parents=True, exist_ok=True)
    if not any(folder.glob("[!_.]*")):
        mark.write_text(digest.hexdigest())
    elif not mark.exists() or mark.read_text() != digest.hexdigest():
        raise FileExistsError(
            f"{folder} holds other files, or the results for another table, background or options"
        )


def explain_table(
    model: Any,
    source: Any,
    background: Any,
    destination: str | os.PathLike[str],
    *,
    keep: Sequence[str] = (),
    client: Client | None = None,
    rows_per_file: int = 500,
    parallel: int | None = None,
    progress: bool = True,
    time_zone: str | None = None,
    **options: "Unpack[Options]",
) -> TableSummary:
    """Explains every row of a table of any length, and writes the results as Parquet files.

    Each result has the row's number as `row`, the columns in `keep`, and the explanation or the
    failure. Call it again to resume. It then writes the missing files, and redoes those with
    transient errors.

    Args:
        model: The model, as for `explain`.
        source: A Parquet file, a folder of them, or a pyarrow dataset.
        background: The rows to compare with.
        destination: The folder for the results.
        keep: Columns to copy into the results, such as an id.
        client: A client whose servers do the work.
        rows_per_file: The rows in each file of results.
        parallel: The requests that run at once. By default, a pool gets two for each replica.
        progress: Whether long work shows a progress bar.
        time_zone: The zone of the background's times, if they have none and the table's do.
        **options: See `Options`.
    """
    require("pyarrow", "explain_table()")
    import pyarrow as pa
    import pyarrow.parquet as pq

    table, folder = open_table(source, column_types(background)), Path(destination)
    features = _arrow.feature_columns(table.schema.names, background, keep)
    if background is None or not _tables.has_names(background):
        features = [name for name in features if name not in table.partition_columns]
    conformer = Conformer(background, time_zone, table.zoneless_instants)
    job = _arrow.Job(background, features, keep, conformer, options)
    _claim(folder, _identity(model, table, job, rows_per_file, time_zone), background)
    numbering = _arrow.free_name("row", keep)

    def write(server: Client, target: str | Model, batch: Any, first: int) -> tuple[int, int]:
        file = folder / f"part-{first:012}.parquet"
        stored = pq.ParquetFile(file).read() if file.exists() else None
        if stored is None or _arrow.needs_another_try(stored):
            made = _arrow.explain_batch(server, target, batch, job)
            numbers = pa.array(range(first, first + len(batch)), pa.int64())
            results = pa.Table.from_batches([made]).add_column(0, numbering, numbers)
        else:
            results = _arrow.with_newer_columns(stored, job)
        if results is not stored:
            # Readers pass over names with a dot, so a file is there whole or not at all.
            pq.write_table(results, unfinished := file.with_name(f".{file.name}"))
            unfinished.replace(file)
        return len(results), results["prediction"].null_count

    running: deque[Future[tuple[int, int]]] = deque()
    first = failed = 0
    # However this ends, the server's calls are cancelled before the pool is waited for.
    with (
        reach(model, options, client) as (engine, target),
        progress_bar(table.row_count, progress) as bar,
        ThreadPoolExecutor(
            parallel := parallel or _REQUESTS_PER_REPLICA * _replicas(engine.address)
        ) as pool,
        CancellableClient(engine) as server,
    ):

        def finish_one() -> int:
            rows, failures = running.popleft().result()
            bar.update(rows)
            return failures

        for batch in table.batches(job.columns, rows_per_file):
            running.append(pool.submit(write, server, target, batch, first))
            first += len(batch)
            if len(running) >= 2 * parallel:
                failed += finish_one()
        while running:
            failed += finish_one()
    return TableSummary(first - failed, failed)
