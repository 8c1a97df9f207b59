"""One request's dealings with a model in this process that takes a table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _containers, _frames, _tables, _tensors
from ._answers import Output, Wishes
from ._cells import Cells, SplitText, read_codes
from ._extras import require
from ._session import TEXTS_IN_BATCH, LocalModel, Session

# The engine's usual limit protects other callers, of which there are none.
_BATCH_ROWS = 32_768
_DATATYPES = {"numbers": "FP64", "codes": "BYTES", "texts": "BYTES"}


def _input_of(column: Any) -> str:
    return "texts" if isinstance(column, SplitText) else "codes" if column.is_coded else "numbers"


def _with_empty_texts(
    background: Any,
    columns: _tables.Columns,
    instances: Any,
    given: _tables.Columns,
    lacking: Sequence[str],
) -> Any:
    """With these columns too, in the order of the instances."""
    empty = [""] * _tables.row_count(columns)
    order = list({**given, **columns})
    library = _frames.library_of(background)
    if library is None or isinstance(library, _frames.Arrays):
        return {name: columns.get(name, empty) for name in order if name in (*columns, *lacking)}
    own = dict(zip(columns, library.split(background)[1], strict=True))
    like = next(iter(own.values()))
    own |= {name: library.texts(empty, like) for name in lacking}
    if type(_frames.library_of(instances)) is type(library):
        # A library may have several types for text, and the model should get the instances' own.
        for name, column in zip(given, library.split(instances)[1], strict=True):
            if name in lacking and not library.is_category(column):
                own[name] = library.make(empty, column)
    names = [name for name in order if name in own]
    return library.join(names, [own[name] for name in names], background)


def _is_numeric(values: NDArray[Any]) -> bool:
    return values.dtype.kind in "biuf" or not any(isinstance(v, str) for v in values.tolist())


def _as_table(background: Any, columns: _tables.Columns, model: LocalModel) -> Any:
    """The background itself, unless it is no table or the model needs another kind."""
    library = _frames.library_of(background)
    is_array = isinstance(library, _frames.Arrays)
    by_name = model.dataframe or (model.dataframe is None and bool(model.predictor.feature_names))
    if library and model.dataframe is not False and not (is_array and by_name):
        return background
    if is_array and not by_name:
        return background
    if model.dataframe is False or (not by_name and all(map(_is_numeric, columns.values()))):
        return _containers.as_floats(columns)
    pandas = require("pandas", "a model that takes named columns or text")
    return pandas.DataFrame({n: v.tolist() if v.dtype == object else v for n, v in columns.items()})


def _merged(answers: list[tuple[NDArray[Any], list[Output]]]) -> list[Output]:
    """From the answers to tables that went apart, each with the places of its rows."""
    layouts = [[(o.name, o.values.shape[1], o.class_names) for o in each] for _, each in answers]
    if any(layout != layouts[0] for layout in layouts):
        raise ValueError("the model's answer must keep one shape, and the same classes")
    order = np.argsort(np.concatenate([rows for rows, _ in answers]))
    return [
        replace(same[0], values=np.concatenate([output.values for output in same])[order])
        for same in zip(*(outputs for _, outputs in answers), strict=True)
    ]


def _folded(name: str) -> str:
    return name.strip().casefold()


def _match(names: Sequence[str], given: _tables.Columns) -> list[NDArray[Any]] | None:
    """The instances' columns in this order, as the engine matches them."""
    for fold in (str, _folded):
        folded = {fold(name): values for name, values in given.items()}
        if len(folded) == len(names) and folded.keys() == set(map(fold, names)):
            return [folded[fold(name)] for name in names]
    return None


class TableSession(Session):
    """Sends the engine placeholders, and gives the model the cells that they stand for."""

    def __init__(
        self, model: LocalModel, cells: Cells, wishes: Wishes, has_background: bool
    ) -> None:
        super().__init__(model, wishes)
        self._cells, self._has_background = cells, has_background
        self._own_row: Any = None

    @classmethod
    def open(
        cls,
        model: LocalModel,
        instances: Any,
        background: Any,
        columns: _tables.Columns,
        given: _tables.Columns,
        wishes: Wishes,
        batch_rows: int,
        texts: Sequence[str],
        fixed: Sequence[str],
    ) -> "TableSession | None":
        """None for tables that do not match, of which the engine will say what is wrong.

        `texts` are the columns that are split, which the background need not have.
        """
        has_background = background is not None
        if has_background and (absent := [n for n in fixed if n in given and n not in columns]):
            raise ValueError(
                f"the background lacks the fixed columns {absent}; a model in this process gets "
                "rows of the background's types, so add them with any values"
            )
        if not has_background:
            background, columns = instances, given
        elif lacking := [name for name in texts if name in given and name not in columns]:
            background = _with_empty_texts(
                _frames.settled(background), columns, _frames.settled(instances), given, lacking
            )
            columns = _tables.columns_of(background)
        names = list(columns)
        matched = _match(names, given)
        lengths = [{len(values) for values in table.values()} for table in (columns, given)]
        if matched is None or any(len(each) != 1 or 0 in each for each in lengths):
            return None
        table = _as_table(_frames.settled(background), columns, model)
        values = [list(v) if v.dtype.kind in "mM" else v.tolist() for v in matched]
        cells = Cells(table, names, values, texts)
        cells.order = model.predictor.order_of(names)
        session = cls(model, cells, wishes, has_background)
        containers = _containers.candidates(
            model.predictor,
            background,
            may_convert=all(map(_is_numeric, columns.values()))
            and not (model.dataframe or model.predictor.feature_names),
            is_frame=not isinstance(table, np.ndarray),
            is_coded=any(column.is_coded for column in cells.columns),
        )
        rows = 1 if batch_rows == 1 else 2
        kept = {_folded(name) for name in fixed}
        first = [
            cls._placeholders(
                c, np.resize(c.instances[:1] if _folded(n) in kept else c.background, rows)
            )
            for n, c in zip(names, cells.columns, strict=True)
        ]
        session._try_out(containers, lambda: session._predict(first))
        session._own_row = session._first_row(_frames.settled(instances), table)
        return session

    def _first_row(self, instances: Any, background: Any) -> Any:
        """The user's own first row if it is of the background's kind, else as we would build it."""
        in_order = self._cells.order == sorted(self._cells.order)
        if in_order and _frames.schema_of(instances) == _frames.schema_of(background):
            return _frames.row_range(instances, 0, 1)
        try:
            sent = [
                self._placeholders(column, column.instances[:1]) for column in self._cells.columns
            ]
        except (TypeError, ValueError):  # text for a number, which the engine judges
            return None
        return next(self._cells.tables(sent))[1]

    @staticmethod
    def _placeholders(column: Any, sent: NDArray[Any]) -> NDArray[Any]:
        if isinstance(column, SplitText):
            return sent
        if column.is_coded:
            return read_codes(b"".join(bytes(4) + code.encode() for code in sent))
        return np.asarray(sent, float)

    def fill(self, request: Any) -> None:
        named = dict(zip(self._cells.names, self._cells.columns, strict=True))
        if self._has_background:
            _tables.fill_table(request.background, {n: c.background for n, c in named.items()})
        _tables.fill_table(request.instances, {n: c.instances for n, c in named.items()})
        inputs: dict[str, list[str]] = {}
        for name, column in named.items():
            inputs.setdefault(_input_of(column), []).append(name)
        binding = self._binding(TEXTS_IN_BATCH if "texts" in inputs else _BATCH_ROWS)
        for name, members in inputs.items():
            binding.inputs.add(name=name, datatype=_DATATYPES[name], columns=members)
        self._bind(request, binding)

    def _answer(self, request: Any) -> list[Output]:
        columns = {}
        for tensor, raw in zip(request.inputs, request.raw_inputs, strict=True):
            cells = read_codes(raw) if tensor.name == "codes" else _tensors.decode(tensor, raw)
            columns[tensor.name] = iter(cells.reshape(tuple(tensor.shape)).T)
        return self._predict([next(columns[_input_of(column)]) for column in self._cells.columns])

    def _predict(self, sent: list[NDArray[Any]]) -> list[Output]:
        with self._model.lock:
            answers = [(rows, self._call(table)) for rows, table in self._cells.tables(sent)]
        return answers[0][1] if len(answers) == 1 else _merged(answers)

    def restore(self, explanation: Any, request: Any) -> None:
        """Shows the instance's own values for their placeholders, and checks its prediction."""
        index = explanation.instance_index
        shown = {
            n: c.shown(index) for n, c in zip(self._cells.names, self._cells.columns, strict=True)
        }
        coded = {
            n for n, c in zip(self._cells.names, self._cells.columns, strict=True) if c.is_coded
        }
        for group in request.groups:
            own = coded.intersection(group.columns)
            shown[group.name] = (
                ", ".join(f"{n}: {self._shown(n, index)}" for n in group.columns) if own else None
            )
        for part in explanation.parts:
            for k, name in enumerate(part.features):
                if shown.get(name) is not None:
                    part.feature_values[k] = str(shown[name]).encode(errors="replace").decode()
        for column in explanation.fixed:
            if shown.get(column.name) is not None:
                column.value = str(shown[column.name]).encode(errors="replace").decode()
        # The preflight has tried rows of our making, but not the user's own with its index.
        if index == 0 and self._own_row is not None:
            with self._model.lock:
                direct = self._call(_frames.own_copy(self._own_row))
            advice = "its answer for a row must not depend on the batch or the index"
            self._check(explanation, request, direct, advice)

    def _shown(self, name: str, index: int) -> Any:
        column = self._cells.columns[self._cells.names.index(name)]
        return column.shown(index) if column.shown(index) is not None else column.instances[index]
