"""What a model returns, as named arrays. Which of them is explained is for the engine to say."""

import dataclasses
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _frames, _tables


@dataclass(frozen=True)
class Output:
    name: str
    values: NDArray[Any]  # a row of numbers, or of texts, for each input row
    class_names: Sequence[str] = ()
    holds_fields: bool = False  # the named columns are a record's fields, and may be no classes

    @property
    def is_text(self) -> bool:
        return bool(self.values.dtype == object)


@dataclass(frozen=True)
class Wishes:
    """What the user has said about the number to explain."""

    output: str = ""
    picks_column: bool = False  # so a record's fields are columns


class _Unreadable(ValueError):
    """A piece of an answer that has neither numbers nor texts for each row."""


def labels_of(classes: Any) -> list[str]:
    return [str(label) for label in np.asarray(classes).tolist()]


def _is_rows(answer: Any) -> bool:
    return isinstance(answer, list | tuple | np.ndarray) and getattr(answer, "ndim", 1) > 0


def _starts_with(answer: Any, kind: Any) -> bool:
    return _is_rows(answer) and len(answer) > 0 and isinstance(answer[0], kind)


def _matrix(name: str, answer: Any, count: int) -> NDArray[Any]:
    """A copy, since a model may write its next answer into the same memory."""
    if _starts_with(answer, object) and _frames.library_name(answer[0]) == "torch":
        answer = [_frames.settled(row) for row in answer]
    answer = answer.toarray() if _frames.library_name(answer) == "scipy" else answer
    try:
        values = np.array(np.asarray(_frames.settled(answer)))
    except (ValueError, TypeError, RuntimeError) as error:
        raise _Unreadable(f"the model's {name} is no array: {error}") from None
    # squeeze() takes the axis of a single row too.
    if not values.size or (count > 1 and values.shape[:1] != (count,)):
        raise _Unreadable(f"the model gave an array of shape {values.shape} for {count} rows")
    values = values.reshape(count, -1)
    if values.dtype.kind in "biuf":
        return values
    cells = values.ravel().tolist()
    if any(isinstance(cell, str) for cell in cells):
        return _frames.objects([str(cell) for cell in cells]).reshape(count, -1)
    if values.dtype == object and all(isinstance(c, numbers.Number | None) for c in cells):
        return values.astype(float)
    raise _Unreadable(f"the model's {name} gives {cells[0]!r}, and only numbers can be explained")


def _is_several_outputs(answer: Any, count: int) -> bool:
    """A tuple of arrays, rather than of the rows' numbers."""
    first: Any = answer[0] if isinstance(answer, tuple) and answer else None
    return hasattr(first, "ndim") and (np.ndim(first) > 0 or count == 1)


def _is_one_per_target(answer: Any, count: int) -> bool:
    """A list of matrices, as from a classifier of several targets."""
    first: Any = answer[0] if isinstance(answer, list) and answer else None
    is_matrix = getattr(first, "ndim", 0) == 2 or (
        isinstance(first, list) and _starts_with(first, list)
    )
    return is_matrix and np.shape(first)[0] == count


def _fields_of(answer: Any) -> Any:
    """An object such as a dataclass as a dict, and anything else as it is."""
    if hasattr(answer, "__array__") or hasattr(answer, "__len__"):
        return answer
    if dataclasses.is_dataclass(answer):
        names = [field.name for field in dataclasses.fields(answer)]
    else:
        names = [name for name in getattr(answer, "__dict__", ()) if not name.startswith("_")]
    names += ["logits"] * hasattr(answer, "logits")  # which may be a property
    fields = {name: getattr(answer, name) for name in names}
    return {name: value for name, value in fields.items() if value is not None} or answer


def _with_named_labels(answer: Any, count: int) -> Any:
    """Names labels and scores that come as a pair, since the scores may be sorted in each row."""
    if isinstance(answer, tuple) and len(answer) == 2:
        if type(answer).__name__ == "topk":  # PyTorch's
            return {"labels": answer[1], "scores": answer[0]}
        try:
            first, second = (_matrix("answer", piece, count) for piece in answer)
        except _Unreadable:
            return answer
        if first.shape == second.shape and (first.dtype == object) != (second.dtype == object):
            labels, scores = (first, second) if first.dtype == object else (second, first)
            plural = "s" * (scores.shape[1] > 1)
            return {f"label{plural}": labels, f"score{plural}": scores}
    if _starts_with(answer, list) and _starts_with(answer[0], tuple) and len(answer[0][0]) == 2:
        return [dict(pairs) for pairs in answer] if isinstance(answer[0][0][0], str) else answer
    return answer


def _multi_label(name: str, answers: list[Any], classes: Any) -> Output:
    """One column for a target that is yes or no, and one for each class of any other."""
    columns, names = [], []
    for target, answer in enumerate(np.asarray(_frames.settled(each)) for each in answers):
        labels = labels_of(range(answer.shape[1]) if classes is None else classes[target])
        for k in range(1 if len(labels) == 2 else 0, len(labels)):
            columns.append(answer[:, k])
            names.append(f"target {target}: {labels[k]}")
    return Output(name, np.stack(columns, axis=1), names)


class AnswerReader:
    """Reads the answers of one model."""

    def __init__(self, name: str, classes: Any) -> None:
        self._name, self._classes = name, classes
        self._orders: dict[frozenset[Any], list[Any]] = {}

    def read(self, answer: Any, count: int, wishes: Wishes) -> list[Output]:
        """At least one of them holds numbers."""
        answer = _fields_of(answer)
        if wishes.output not in ("output", "item 1", "values"):  # which name a tuple's items
            answer = _with_named_labels(answer, count)
        if _starts_with(answer, object) and _fields_of(answer[0]) is not answer[0]:
            answer = [_fields_of(row) for row in answer]
        if _is_one_per_target(answer, count):
            return [_multi_label(self._name, answer, self._classes)]
        if _is_several_outputs(answer, count):
            # By habit the first is the answer, which its name tells the engine.
            names = ["output", *(f"item {k}" for k in range(1, len(answer)))]
            answer = dict(zip(getattr(answer, "_fields", names), answer, strict=True))
        outputs = list(self._outputs(self._name, answer, count, wishes))
        if all(output.is_text for output in outputs):
            raise TypeError(
                f"the model's {outputs[0].name} gives {outputs[0].values.flat[0]!r}, and only "
                "numbers can be explained; pass the model itself, or its predict_proba"
            )
        if len(outputs) > 1 or isinstance(answer, Mapping):
            return outputs
        return [self._with_classes(outputs[0])]

    def _with_classes(self, output: Output) -> Output:
        if output.class_names or self._name == "predict" or isinstance(self._classes, list | None):
            return output
        names = labels_of(self._classes)
        return replace(output, class_names=names if len(names) == output.values.shape[1] else ())

    def _outputs(self, name: str, answer: Any, count: int, wishes: Wishes) -> Iterator[Output]:
        if isinstance(answer, Mapping):
            yield from self._each(answer, count, wishes)
        elif hasattr(answer, "columns"):
            yield from self._fields(name, _tables.columns_of(answer), count, wishes)
        elif _starts_with(answer, Mapping):
            yield from self._fields(name, self._by_field(answer), count, wishes)
        elif _starts_with(answer, list) and _starts_with(answer[0], Mapping):
            rows = [self._by_field(row) for row in answer]
            yield from self._each(self._by_field(rows), count, wishes)
        else:
            yield Output(name, _matrix(name, answer, count))

    def _each(self, pieces: Mapping[Any, Any], count: int, wishes: Wishes) -> list[Output]:
        """Passes over what is not about the rows, such as a version or a hidden state."""
        outputs: list[Output] = []
        problems = []
        for key, piece in pieces.items():
            try:
                outputs += self._outputs(str(key), piece, count, wishes)
            except _Unreadable as problem:
                if str(key) in (wishes.output, "output"):
                    raise
                problems.append(problem)
        if not outputs:
            raise problems[0] if problems else _Unreadable("the model's answer is empty")
        # Two inner fields may have one name.
        names = [output.name for output in outputs]
        return [
            replace(output, name=f"{output.name} {k}") if names.count(output.name) > 1 else output
            for k, output in enumerate(outputs)
        ]

    def _fields(
        self, name: str, fields: Mapping[Any, Any], count: int, wishes: Wishes
    ) -> list[Output]:
        """A record's single numbers make one output, which the engine may take apart again."""
        outputs = self._each(fields, count, wishes)
        single = [o for o in outputs if not o.is_text and o.values.shape[1] == 1]
        names = [output.name for output in single]
        if not single or (wishes.output != name and wishes.output in names):
            return outputs
        others = [output for output in outputs if output.name not in names]
        if others and len(single) == 1:
            return outputs
        while name in (other.name for other in others):
            name += " fields"
        values = np.hstack([output.values for output in single])
        return [Output(name, values, names, holds_fields=not wishes.picks_column), *others]

    def _by_field(self, records: Sequence[Any]) -> dict[Any, list[Any]]:
        """In the order in which they first came, since a record may be sorted by its values."""
        keys = self._orders.setdefault(frozenset(records[0]), list(records[0]))
        for record in records:
            if not isinstance(record, Mapping) or record.keys() != records[0].keys():
                raise ValueError(
                    f"the model gives the fields {keys} for one row, but {record!r:.200} for "
                    "another; it must give all classes for every row"
                )
        return {key: [record[key] for record in records] for key in keys}
