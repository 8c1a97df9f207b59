"""Explaining a Parquet table of any length."""

import hashlib
import os
import socket
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _arrow, _local, _tables
from ._client import Client
from ._explain import progress_bar, reachable
from ._requests import Model, Options

if TYPE_CHECKING:
    from typing_extensions import Unpack

# One to run and one to wait, so that no replica idles between two requests.
_REQUESTS_PER_REPLICA = 2


@dataclass(frozen=True)
class TableSummary:
    """Counts of rows, earlier runs' included."""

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


def _batches(files: Sequence[Path], rows: int) -> Iterator[Any]:
    import pyarrow.parquet as pq

    for file in files:
        yield from pq.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False).iter_batches(rows)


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
    source: str | os.PathLike[str],
    background: Any,
    destination: str | os.PathLike[str],
    *,
    keep: Sequence[str] = (),
    client: Client | None = None,
    rows_per_file: int = 500,
    parallel: int | None = None,
    progress: bool = True,
    **options: "Unpack[Options]",
) -> TableSummary:
    """Explains every row of a Parquet file or folder, into a folder of Parquet files.

    Each result has `row` (its number from 0), the columns in `keep`, and the explanation or the
    failure. Calling it again resumes: only files that are missing, or that hold a passing failure,
    are made. With a `client`, its servers do the work, `parallel` requests at a time.
    """
    import pyarrow as pa
    import pyarrow.parquet as pq

    path, folder = Path(source), Path(destination)
    files = sorted(path.rglob("[!_.]*.parquet")) if path.is_dir() else [path]
    if not files:
        raise FileNotFoundError(f"there is no Parquet file in {path}")
    settled: dict[str, Any] = {k: v for k, v in options.items() if k not in ("timeout", "headers")}
    settled["weights"] = list(settled.get("weights", ()))
    name = (
        model
        if isinstance(model, str)
        else (model.name, model.version)
        if isinstance(model, Model)
        else ""
    )
    shapes = [(file.name, file.stat().st_size) for file in files]
    _claim(folder, (name, shapes, list(keep), rows_per_file, sorted(settled.items())), background)
    server = client or _local.engine()
    parallel = parallel or _REQUESTS_PER_REPLICA * _replicas(server.address)

    def write(target: str | Model, batch: Any, first: int) -> tuple[int, int]:
        file = folder / f"part-{first:012}.parquet"
        results = pq.read_table(file) if file.exists() else None
        if results is None or _arrow.needs_another_try(results):
            made = _arrow.explain_batch(server, target, batch, background, keep, options)
            numbers = pa.array(range(first, first + len(batch)), pa.int64())
            results = pa.Table.from_batches([made]).add_column(0, "row", numbers)
            # Readers pass over names with a dot, so a file is there whole or not at all.
            pq.write_table(results, unfinished := file.with_name(f".{file.name}"))
            unfinished.replace(file)
        return len(results), results["prediction"].null_count

    total = sum(pq.read_metadata(file).num_rows for file in files)
    running: deque[Future[tuple[int, int]]] = deque()
    first = failed = 0
    with reachable(model) as target, progress_bar(total, progress) as bar:
        pool = ThreadPoolExecutor(parallel)

        def finish_one() -> int:
            rows, failures = running.popleft().result()
            bar.update(rows)
            return failures

        try:
            for batch in _batches(files, rows_per_file):
                running.append(pool.submit(write, target, batch, first))
                first += len(batch)
                if len(running) >= 2 * parallel:
                    failed += finish_one()
            while running:
                failed += finish_one()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    return TableSummary(total - failed, failed)
