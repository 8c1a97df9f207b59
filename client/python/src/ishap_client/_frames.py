"""One interface to the kinds of table that people have. No library is imported until it is met."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LIBRARIES = {
    *("pandas", "polars", "pyarrow", "scipy", "pyspark", "PIL"),
    *("torch", "xgboost", "onnxruntime", "transformers"),
}


def library_name(value: Any) -> str:
    """Such as "pandas", for subclasses too."""
    names = (kind.__module__.partition(".")[0] for kind in type(value).__mro__)
    return next((name for name in names if name in _LIBRARIES), "")


def objects(values: Sequence[Any]) -> NDArray[Any]:
    """An array of just these objects, even if they are lists themselves."""
    return np.fromiter(values, object, len(values))


class Library(ABC):
    """How one kind of table is taken apart into columns, and put together again."""

    @abstractmethod
    def split(self, table: Any) -> tuple[list[Any], list[Any]]:
        """Its labels and its columns."""

    @abstractmethod
    def join(self, labels: Sequence[Any], columns: Sequence[Any], like: Any) -> Any: ...

    @abstractmethod
    def values(self, column: Any) -> list[Any]: ...

    @abstractmethod
    def numbers(self, column: Any) -> NDArray[Any] | None:
        """The column as an array, if NumPy has the same type for numbers or booleans."""

    @abstractmethod
    def make(self, values: Sequence[Any], like: Any) -> Any:
        """A column of the type of `like`. It may raise, or change a value that does not fit."""

    @abstractmethod
    def widen(self, values: Sequence[Any], like: Any) -> Any:
        """A column for values that the type of `like` cannot hold."""

    @abstractmethod
    def concatenate(self, first: Any, second: Any) -> Any: ...

    def texts(self, values: Sequence[str], like: Any) -> Any:
        """A column of plain text. `like` is any other column."""
        return self.widen(values, like)

    def from_numbers(self, array: NDArray[Any]) -> Any:
        return array

    def take(self, column: Any, rows: NDArray[Any]) -> Any:
        return column.take(rows)

    def is_category(self, column: Any) -> bool:
        return False


class Pandas(Library):
    def split(self, table: Any) -> tuple[list[Any], list[Any]]:
        columns = [column for _, column in table.items()]
        plain = [isinstance(c.dtype, np.dtype) and c.dtype.kind not in "mM" for c in columns]
        return list(table.columns), [
            c.to_numpy() if is_plain else c.array
            for c, is_plain in zip(columns, plain, strict=True)
        ]

    def join(self, labels: Sequence[Any], columns: Sequence[Any], like: Any) -> Any:
        import pandas as pd

        # Left to itself, pandas would turn objects into text or dates.
        kept = (pd.Series(c, dtype=object) if c.dtype == object else c for c in columns)
        frame = pd.DataFrame(dict(enumerate(kept)), copy=False)
        in_order = list(like.columns) == list(labels)
        frame.columns = like.columns.copy(deep=True) if in_order else pd.Index(labels)
        return frame

    def values(self, column: Any) -> list[Any]:
        return list(column.tolist())

    def numbers(self, column: Any) -> NDArray[Any] | None:
        return column if isinstance(column, np.ndarray) and column.dtype.kind in "biuf" else None

    def make(self, values: Sequence[Any], like: Any) -> Any:
        import pandas as pd

        if isinstance(like, np.ndarray):
            return objects(values).astype(like.dtype)
        if self.is_category(like):
            codes = like.categories.get_indexer(objects(values))
            return pd.Categorical.from_codes(codes, dtype=like.dtype)
        return pd.array(list(values), dtype=like.dtype)

    def widen(self, values: Sequence[Any], like: Any) -> Any:
        import pandas as pd

        if self.is_category(like):  # at the end, so that the known ones keep their codes
            return self.make(values, like.add_categories(list(dict.fromkeys(values))))
        return self.split(pd.DataFrame({0: list(values)}))[1][0]

    def texts(self, values: Sequence[str], like: Any) -> Any:
        return objects(values)

    def concatenate(self, first: Any, second: Any) -> Any:
        if isinstance(first, np.ndarray):
            return np.concatenate([first, second])
        return type(first)._concat_same_type([first, second])

    def is_category(self, column: Any) -> bool:
        return str(column.dtype) == "category"


class Polars(Library):
    def split(self, table: Any) -> tuple[list[Any], list[Any]]:
        return list(table.columns), list(table.get_columns())

    def join(self, labels: Sequence[Any], columns: Sequence[Any], like: Any) -> Any:
        return type(like)(dict(zip(labels, columns, strict=True)))

    def values(self, column: Any) -> list[Any]:
        if column.dtype.is_temporal() and getattr(column.dtype, "time_unit", "") == "ns":
            # Python's own dates end at microseconds.
            return list(column.to_arrow().to_pylist())
        return list(column.to_list())

    def numbers(self, column: Any) -> NDArray[Any] | None:
        name = str(column.dtype)
        plain = name.startswith(("Int", "UInt", "Float", "Boolean")) and "128" not in name
        return column.to_numpy() if plain and not column.null_count() else None

    def make(self, values: Sequence[Any], like: Any) -> Any:
        return type(like)(list(values), dtype=like.dtype, strict=False)

    def widen(self, values: Sequence[Any], like: Any) -> Any:
        return type(like)(list(values), strict=False)

    def concatenate(self, first: Any, second: Any) -> Any:
        return first.clone().append(second)

    def take(self, column: Any, rows: NDArray[Any]) -> Any:
        return column.gather(rows)

    def is_category(self, column: Any) -> bool:
        return str(column.dtype).startswith(("Categorical", "Enum"))


class Arrow(Library):
    def split(self, table: Any) -> tuple[list[Any], list[Any]]:
        whole = [
            getattr(column, "combine_chunks", lambda c=column: c)() for column in table.columns
        ]
        return list(table.schema.names), whole

    def join(self, labels: Sequence[Any], columns: Sequence[Any], like: Any) -> Any:
        return type(like).from_arrays(list(columns), names=list(labels))

    def values(self, column: Any) -> list[Any]:
        return list(column.to_pylist())

    def numbers(self, column: Any) -> NDArray[Any] | None:
        plain = str(column.type).startswith(("int", "uint", "float", "double", "bool"))
        return column.to_numpy(zero_copy_only=False) if plain and not column.null_count else None

    def from_numbers(self, array: NDArray[Any]) -> Any:
        import pyarrow as pa

        return pa.array(array)

    def make(self, values: Sequence[Any], like: Any) -> Any:
        import pyarrow as pa

        return pa.array(list(values), like.type)

    def widen(self, values: Sequence[Any], like: Any) -> Any:
        import pyarrow as pa

        return pa.array(list(values))

    def concatenate(self, first: Any, second: Any) -> Any:
        import pyarrow as pa

        return pa.concat_arrays([first, second])

    def is_category(self, column: Any) -> bool:
        return str(column.type).startswith("dictionary")


class Arrays(Pandas):
    """NumPy's matrices, and SciPy's sparse ones."""

    def split(self, table: Any) -> tuple[list[Any], list[Any]]:
        if library_name(table) == "scipy":
            if np.count_nonzero(stored := table.tocoo().data) < len(stored):
                raise ValueError(
                    "the sparse matrix stores zeros, which some models tell from absent values; "
                    "call eliminate_zeros(), or make it dense"
                )
            table = table.toarray()
        columns = list(np.atleast_2d(np.asarray(table)).T)
        return list(range(len(columns))), columns

    def join(self, labels: Sequence[Any], columns: Sequence[Any], like: Any) -> Any:
        matrix = np.stack(columns, axis=1)
        return type(like)(matrix) if library_name(like) == "scipy" else matrix

    def values(self, column: Any) -> list[Any]:
        return list(column) if column.dtype.kind in "mM" else list(column.tolist())

    def make(self, values: Sequence[Any], like: Any) -> Any:
        return objects(values).astype(like.dtype)

    def widen(self, values: Sequence[Any], like: Any) -> Any:
        return np.array(values)


def library_of(table: Any) -> Library | None:
    """None for a single row with names, and for dicts and lists."""
    name = library_name(table)
    if name == "scipy" or (isinstance(table, np.ndarray) and table.ndim <= 2):
        return None if table.dtype.names else Arrays()
    kinds: dict[str, type[Library]] = {"pandas": Pandas, "polars": Polars, "pyarrow": Arrow}
    return kinds[name]() if name in kinds and hasattr(table, "columns") else None


def settled(data: Any) -> Any:
    """Lazy frames collected, tensors as arrays and structured arrays as dicts."""
    if library_name(data) == "polars" and hasattr(data, "collect"):
        return data.collect()
    if library_name(data) == "torch" and hasattr(data, "detach"):
        data = data.detach().cpu()
        return (data.float() if "bfloat" in str(data.dtype) else data).numpy()
    names = getattr(getattr(data, "dtype", None), "names", None)
    return {name: data[name] for name in names} if names else data


def row_range(table: Any, start: int, stop: int) -> Any:
    if isinstance(table, dict):
        return {name: values[start:stop] for name, values in table.items()}
    if library_name(table) == "scipy":
        return table.tocsr()[start:stop]
    return getattr(table, "iloc", table)[start:stop]


def own_copy(table: Any) -> Any:
    """One that shares nothing with `table` that could be changed, not even a list in a cell."""
    if library_name(table) == "pyarrow":
        return table
    if library_name(table) != "pandas":
        return copy.deepcopy(table)
    labels, columns = Pandas().split(table)
    frame = Pandas().join(labels, [copy_cells(column.copy()) for column in columns], table)
    frame.index = table.index.copy(deep=True)
    return frame


def copy_cells(column: Any) -> Any:
    """With a copy of each cell that can be changed, which Python tells by its having no hash."""
    if not isinstance(column, np.ndarray) or column.dtype != object:
        return column
    return objects([copy.deepcopy(cell) if is_mutable(cell) else cell for cell in column])


def is_mutable(cell: Any) -> bool:
    return not isinstance(cell, Hashable)


def ordered_levels(table: Any) -> dict[str, list[Any]]:
    """Those of each column whose categories have an order."""
    library = library_of(table)
    levels = {}
    for label, column in zip(*library.split(table), strict=True) if library else ():
        if getattr(column, "ordered", False):
            levels[str(label)] = column.categories.tolist()
        elif getattr(getattr(column, "type", None), "ordered", False):
            levels[str(label)] = column.dictionary.to_pylist()
        elif str(getattr(column, "dtype", "")).startswith("Enum"):
            levels[str(label)] = column.dtype.categories.to_list()
    return levels


def schema_of(table: Any) -> Any:
    """Equal for two tables of the same kind, labels and types."""
    if library_name(table) == "pandas" and hasattr(table, "columns"):
        return list(table.columns), list(table.dtypes)
    shape = getattr(table, "shape", ())[1:]
    return type(table), shape, str(getattr(table, "schema", getattr(table, "dtype", "")))
