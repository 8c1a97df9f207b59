"""Reading a table from Parquet files, as Spark, Hive and pandas leave them."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

_SUFFIXES = (".parquet", ".parq", ".pq")
_UNFINISHED = (".tmp", ".inprogress", "._COPYING_", ".crc", "_$folder$")
# Their folders also hold rows that were deleted or replaced. Only the log knows which.
_LOGS = {"_delta_log": "Delta", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}
_WAYS_OUT = {"Delta": "pass deltalake.DeltaTable(path).to_pyarrow_dataset() as the source, or "}


def _refuse_tables_with_logs(folder: Path, files: Sequence[Path]) -> None:
    root = folder.resolve()
    while "=" in root.name or root.name == "data":  # a partition, or Iceberg's files
        root = root.parent
    inner = {parent for file in files for parent in file.parents if parent.is_relative_to(folder)}
    for place in sorted({root, *inner}):
        for pattern, kind in _LOGS.items():
            if any(place.glob(pattern)):
                raise ValueError(
                    f"{place} is a {kind} table, whose files also hold rows that are no longer in "
                    f"it; {_WAYS_OUT.get(kind, '')}read it with Spark and call "
                    "ishap_client.spark.explain"
                )


def _is_hidden(name: str) -> bool:
    """As for Spark, to which `_year=2020` is a partition."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _holds_rows(file: Path) -> bool:
    """A file that may be a damaged piece of the table is taken, so that it fails by name."""
    if file.name.endswith(_UNFINISHED):
        return False
    if file.name.endswith(_SUFFIXES):
        return True
    with file.open("rb") as content:
        start = content.read(4)
    return start == b"PAR1" or (bool(start) and file.name.partition("_")[0].isdigit())


def _files_in(folder: Path) -> list[Path]:
    from pyarrow import fs

    listed = fs.LocalFileSystem().get_file_info(fs.FileSelector(str(folder), recursive=True))
    files = sorted(Path(info.path) for info in listed if info.is_file)
    shown = (f for f in files if not any(map(_is_hidden, f.relative_to(folder).parts)))
    return [file for file in shown if _holds_rows(file)]


def _partition_types(files: Sequence[Path], folder: Path, known: Mapping[str, Any]) -> Any:
    """As in `known`. Else integers, if that keeps every folder's name, and else text."""
    import pyarrow as pa

    values: dict[str, set[str]] = {}
    for part in {part for file in files for part in file.relative_to(folder).parts[:-1]}:
        if "=" in part:
            values.setdefault(part.partition("=")[0], set()).add(part.partition("=")[2])

    def guess(texts: set[str]) -> Any:
        texts = texts - {"__HIVE_DEFAULT_PARTITION__"}
        whole = all(t.removeprefix("-").isdecimal() and t == str(int(t)) for t in texts)
        return pa.int64() if whole and all(len(text) < 19 for text in texts) else pa.string()

    return {key: known.get(key) or guess(texts) for key, texts in sorted(values.items())}


class Files:
    """A Parquet file, or a folder of them."""

    def __init__(self, path: Path, known_types: Mapping[str, Any]) -> None:
        """`known_types` are for the columns that only the names of folders hold."""
        import pyarrow as pa
        import pyarrow.dataset as ds

        folder = path if path.is_dir() else path.parent
        files = _files_in(path) if path.is_dir() else [path]
        if path.is_dir():
            _refuse_tables_with_logs(path, files)
        if not files or not path.exists():
            raise FileNotFoundError(f"there is no Parquet file in {path}")
        self.identity: list[Any] = [(file.name, file.stat().st_size) for file in files]
        self.row_count = 0
        self.zoneless_instants: set[str] = set()  # times in UTC that do not say so
        schema = self._read_schemas(files)
        keys = _partition_types(files, folder, known_types)
        partitions = pa.schema({key: t for key, t in keys.items() if key not in schema.names})
        self.partition_columns: list[str] = partitions.names
        self.schema = pa.schema([*schema, *partitions])
        dataset = ds.dataset(
            [str(file) for file in files],
            self.schema,
            "parquet",
            partitioning=ds.partitioning(partitions, flavor="hive"),
            partition_base_dir=str(folder),
        )
        self._files = files
        self.partitions = [
            ds.get_partition_keys(piece.partition_expression) for piece in dataset.get_fragments()
        ]

    def _read_schemas(self, files: Sequence[Path]) -> Any:
        """One that fits all files, since a table's later files may have more or wider columns."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        schema = pa.schema([])
        for file in files:
            try:
                metadata = pq.read_metadata(file)
                own = metadata.schema.to_arrow_schema()
                schema = pa.unify_schemas([schema, own], promote_options="permissive")
            except pa.ArrowException as error:
                raise ValueError(f"cannot read {file} as a part of the table: {error}") from None
            self.row_count += metadata.num_rows
            columns = (metadata.schema.column(k) for k in range(metadata.num_columns))
            self.zoneless_instants |= {c.path for c in columns if c.physical_type == "INT96"}
        return schema

    def batches(self, names: Sequence[str], rows: int) -> Iterator[Any]:
        """Each has `rows` rows, but for a file's last. A resumed job must find the same ones."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        def column(name: str, batch: Any, keys: Mapping[str, Any]) -> Any:
            kind = self.schema.field(name).type
            if name in batch.schema.names:
                return batch[name].cast(kind)
            return pa.repeat(pa.scalar(keys.get(name), kind), len(batch))

        # The dataset's own scanner would read whole row groups ahead, which may be gigabytes.
        for file, keys in zip(self._files, self.partitions, strict=True):
            with pq.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False) as reader:
                for batch in reader.iter_batches(rows, columns=names):
                    yield pa.record_batch({name: column(name, batch, keys) for name in names})


class Dataset:
    """Any pyarrow dataset, such as a Delta table's or one in an object store."""

    partition_columns: Sequence[str] = ()
    partitions: Sequence[Any] = ()
    zoneless_instants: Sequence[str] = ()

    def __init__(self, dataset: Any) -> None:
        self._dataset, self.schema = dataset, dataset.schema
        self.row_count: int = dataset.count_rows()
        self.identity = [*getattr(dataset, "files", ()), self.row_count]

    def batches(self, names: Sequence[str], rows: int) -> Iterator[Any]:
        import pyarrow.dataset as ds

        # A name alone would be read as a path, if it has a dot.
        columns = {name: ds.field(name) for name in names}
        sparing = {"batch_size": rows, "batch_readahead": 0, "fragment_readahead": 1}
        return filter(len, self._dataset.to_batches(columns=columns, **sparing))


Source = Files | Dataset


def open_table(source: Any, known_types: Mapping[str, Any]) -> Source:
    if isinstance(source, str | os.PathLike):
        return Files(Path(source).absolute(), known_types)
    if not hasattr(source, "count_rows"):
        raise TypeError(f"the source is a {type(source).__name__}, not a path or a pyarrow dataset")
    return Dataset(source)
