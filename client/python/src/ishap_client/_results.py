"""Explanations as users work with them, made from what the service answers."""

import json
import operator
import textwrap
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, SupportsIndex, overload

import numpy as np
from google.protobuf import json_format

from . import _programs, _selection
from ._comparison import Comparison
from ._drawing import Drawable
from ._errors import IshapError, status_code
from ._extras import require
from ._messages import api
from ._records import (
    Edge,
    Failure,
    Graph,
    NamedModel,
    Part,
    Partition,
    Progress,
    Reason,
    copied,
    enum_word,
    part_of,
    to_dict,
)

if TYPE_CHECKING:
    import pandas as pd


class _Saved(Drawable):
    """A result that is drawn from its JSON."""

    @abstractmethod
    def to_json(self) -> str: ...

    def _render(self, *flags: str) -> str:
        return _programs.render(self.to_json(), *flags)

    def _as_table(self, explanations: Iterable["Explanation"]) -> str:
        try:
            table = self.render("table")
        except FileNotFoundError:  # Only the client is installed.
            return repr(self)
        notes = dict.fromkeys(warning for each in explanations for warning in each.warnings)
        return table + "".join(f"{textwrap.fill(f'Warning: {note}', 80)}\n" for note in notes)


@dataclass(frozen=True)
class Explanation(_Saved):
    """The explanation of one prediction: base_value + the parts' values = prediction.

    It shows itself as a picture in a notebook, and prints as a table.

    Attributes:
        instance_index: The instance's row among those that were explained together, from 0.
        prediction: The model's output for the instance, after the link.
        base_value: The mean of that output over the background.
        parts: The parts, with the largest absolute value first. Each feature is in exactly one.
        edges: The interactions, the strongest first.
        cut_short: Whether the work stopped early. The values still add up.
        stop_reason: "exact", "precision" or "plan_done"; or, if the work stopped early,
            "row_budget", "deadline" or "model_unavailable".
        warnings: Messages about anything that weakens the explanation.
        message: The whole `ishap.v1.Explanation`, which has further fields.
    """

    instance_index: int
    prediction: float
    base_value: float
    parts: tuple[Part, ...]
    edges: tuple[Edge, ...] = field(repr=False)
    cut_short: bool
    stop_reason: str
    warnings: tuple[str, ...]
    message: Any = field(repr=False, compare=False)

    @property
    def estimator(self) -> str:
        """What made the values: "enumeration", "surrogate" or "permutations"."""
        return enum_word(api.Estimator, self.message.estimator, "ESTIMATOR_")

    @property
    def reasons(self) -> list[Reason]:
        """The reason codes, the most adverse first. Empty unless `reasons` was given."""
        return [copied(Reason, reason) for reason in self.message.reasons]

    @property
    def fixed(self) -> dict[str, str]:
        """The columns that were held fixed, with the instance's values as text."""
        return {column.name: column.value for column in self.message.fixed}

    @property
    def answer(self) -> str:
        """The text whose log-probability is explained, if the model is a language model."""
        return str(self.message.answer.text)

    @property
    def sentences(self) -> list["Explanation"]:
        """One explanation for each sentence of the answer, from the same model rows."""
        texts = {
            name: text
            for part in self.parts
            for name, text in zip(part.features, part.feature_values, strict=False)
        }
        explanations = []
        for sent in self.message.answer.sentences:
            # The server sends the passages only once.
            whole = api.Explanation(split_columns=self.message.split_columns, instance_label="")
            whole.MergeFrom(sent)
            for part in whole.parts:
                part.feature_values.extend(texts[name] for name in part.features)
            explanations.append(Explanation.from_message(whole))
        return explanations

    @property
    def record(self) -> dict[str, Any]:
        """What `verify` needs to reproduce this. Empty if release 0.3 or earlier made it."""
        return to_dict(self.message.record) if self.message.HasField("record") else {}

    @classmethod
    def from_message(cls, message: Any) -> "Explanation":
        """Wraps an `ishap.v1.Explanation` message."""
        explanation: Explanation = copied(
            cls,
            message,
            parts=tuple(part_of(part) for part in message.parts),
            edges=tuple(copied(Edge, edge) for edge in message.graph.edges),
            stop_reason=enum_word(api.StopReason, message.stop_reason, "STOP_REASON_"),
            warnings=tuple(warning.message for warning in message.warnings),
            message=message,
        )
        return explanation

    @classmethod
    def from_json(cls, text: str) -> "Explanation":
        """Reads what `to_json` or `ishap explain --format json` wrote."""
        message = json_format.Parse(text, api.Explanation(), ignore_unknown_fields=True)
        if not message.parts:
            raise ValueError("this JSON is no explanation: it has no parts")
        return cls.from_message(message)

    @property
    def output(self) -> str:
        """The name of the model's output that is explained."""
        return str(self.message.output.name)

    @property
    def class_index(self) -> int:
        """The column of that output that is explained, from 0."""
        return int(self.message.output.class_index)

    @property
    def class_name(self) -> str:
        """That column's name. Empty unless the options or the model name the classes."""
        return str(self.message.output.class_name)

    @property
    def contributions(self) -> dict[str, float]:
        """Each feature's share of its part's value.

        These are the plain SHAP values only with `search="none"`.
        """
        if any(len(part.features) > max(1, len(part.contributions)) for part in self.parts):
            raise ValueError("this explanation was saved without contributions; explain it again")
        return {
            name: value
            for part in self.parts
            for name, value in zip(part.features, part.contributions or (part.value,), strict=True)
        }

    def _records(self) -> list[dict[str, Any]]:
        subject = {key: getattr(self, key) for key in ("output", "class_index", "class_name")}
        first = dict.fromkeys(("features", "value", "std_error", "feature_values", "contributions"))
        return [first | asdict(part) | subject for part in self.parts]

    def __str__(self) -> str:
        return self._as_table([self]).rstrip()

    def __reduce__(self) -> tuple[Any, ...]:
        return Explanation.from_json, (self.to_json(),)

    def to_json(self) -> str:
        """Returns one line of JSON, as `ishap explain --format json` prints it."""
        return json.dumps(to_dict(self.message))

    def to_frame(self) -> "pd.DataFrame":
        """Returns a row for each part, the largest first."""
        return require("pandas", "to_frame()").DataFrame(self._records())

    def to_shap(self, by: Literal["part", "feature"] = "part") -> Any:
        """Returns a `shap.Explanation` by part or by feature, for `shap.plots.waterfall`."""
        shap = require("shap", "to_shap()")
        if by == "feature":
            return Explanations([self]).to_shap()[0]

        return shap.Explanation(
            values=np.array([part.value for part in self.parts]),
            base_values=self.base_value,
            data=np.array([_shown(part.feature_values) for part in self.parts], dtype=object),
            feature_names=[" & ".join(part.features) for part in self.parts],
            error_std=np.array([part.std_error for part in self.parts]),
        )


def _shown(values: Sequence[str]) -> float | str:
    text = " & ".join(values)
    is_code = text[:1] == "0" and text[1:2].isdigit()
    try:
        return text if is_code else float(text or "nan")
    except ValueError:
        return text


_MIXED = (
    "these explanations concern different classes or outputs, whose values do not mix; "
    "explain one with class_index or class_name"
)
_GROUP_COLUMNS = [
    *("features", "direction", "count", "share", "mean_value", "mean_interaction_effect"),
    *("typical_values", "instance_indices"),
]


class Explanations(_Saved, list[Explanation]):
    """A list of explanations, in the order of the instances.

    It shows itself as an overview in a notebook. A slice, a boolean mask or a list of positions
    gives `Explanations` again, so `explanations[X.age > 60]` has its own overview. A pandas mask is
    matched by its index.

    Attributes:
        failures: The instances that have no explanation. A selection has none.
    """

    _levels: Mapping[str, Sequence[Any]] | None = None  # which an older pickle lacks

    def __init__(
        self,
        results: Iterable[Explanation | Failure] = (),
        labels: Any = None,
        features: Sequence[str] = (),
        levels: Mapping[str, Sequence[Any]] | None = None,
    ) -> None:
        # `labels` is the instances' index, and `features` is the order of the columns. `levels` has
        # the order of each ordered category.
        self._labels, self._features, self._levels = labels, features, levels
        ordered = sorted(results, key=lambda result: result.instance_index)
        super().__init__(result for result in ordered if isinstance(result, Explanation))
        self.failures = [result for result in ordered if isinstance(result, Failure)]
        for explanation in self if labels is not None else ():
            explanation.message.instance_label = self._label(explanation)

    def _label(self, result: Explanation | Failure) -> str:
        return _as_label(self._labels[result.instance_index])

    def __str__(self) -> str:
        whole = Explanations(self)._as_table(self) if self else ""
        return whole + "".join(f"Failed: {failure.message}\n" for failure in self.failures)

    def __getattr__(self, name: str) -> Any:
        """For a frame of one row, that row's explanation answers."""
        if len(self) != 1 or name.startswith("_"):
            raise AttributeError(f"a list of {len(self)} explanations has no {name!r}")
        return getattr(self[0], name)

    @overload
    def __getitem__(self, key: SupportsIndex) -> Explanation: ...

    @overload
    def __getitem__(self, key: "slice | Iterable[Any]") -> "Explanations": ...

    def __getitem__(self, key: Any) -> "Explanation | Explanations":
        if isinstance(key, slice):
            return self._subset(super().__getitem__(key))
        if np.ndim(key) == 0:
            return super().__getitem__(operator.index(key))
        rows = [explanation.instance_index for explanation in self]
        failed_rows = [failure.instance_index for failure in self.failures]
        positions = _selection.positions(key, rows, failed_rows, self._labels)
        return self._subset(self[position] for position in positions)

    def _subset(self, explanations: Iterable[Explanation]) -> "Explanations":
        subset = Explanations((), self._labels, self._features, self._levels)
        subset.extend(explanations)
        return subset

    def filter(self, keep: Callable[[Explanation], object]) -> "Explanations":
        """Returns the explanations for which `keep` returns true."""
        return self._subset(explanation for explanation in self if keep(explanation))

    def groups(self) -> "pd.DataFrame":
        """Returns the groups that were found in more than one instance, the most important first.

        A group has one row for the instances in which it raises the prediction, and one for those
        in which it lowers it. The columns are:

        - `features` and `direction`, which is "raises" or "lowers";
        - `count` and `share`, which say in how many of the instances that happens;
        - `mean_value`, and `mean_interaction_effect`, which is the part of that value that appears
          only when the features act together;
        - `typical_values`, a dict by feature. For a number it has the range of the middle half of
          these instances. For a category it has the one that most of them share, or else None;
        - `instance_indices`, the `instance_index` of each of these instances.

        Groups of words are left out, since each text has its own.

        Raises:
            ValueError: The explanations concern different models, outputs or classes.
        """
        pandas = require("pandas", "groups()")
        summaries = self.render("summary").split("\n")[:-1] if self else []
        if len(summaries) > 1:
            raise ValueError(_MIXED)
        rows = json.loads(summaries[0])["groups"] if summaries else []
        for row in rows:
            row["features"] = tuple(row["features"])
        return pandas.DataFrame(rows, columns=_GROUP_COLUMNS)

    def compare(
        self, other: "Explanations", names: tuple[str, str] = ("first", "second")
    ) -> Comparison:
        """Compares these explanations with those of another cohort or another model.

        Args:
            other: The second set.
            names: What the picture calls the two sets.

        Raises:
            ValueError: A set is empty or mixes classes, or only one of them is in log-odds.
        """
        first, second = (_as_label(name) for name in names)
        if not (self and other and first and second):
            raise ValueError("each of the two sets needs a name and at least one explanation")
        return Comparison(self.to_json(), other.to_json(), (first, second))

    def _names(self) -> list[str]:
        if len({(e.output, e.class_index) for e in self}) > 1:
            raise ValueError(_MIXED)
        places = {name: place for place, name in enumerate(self._features)}
        for column in (column for each in self for column in each.message.split_columns):
            for name in column.features:
                places.setdefault(name, len(places))
        # Each text has features of its own.
        every = self if self and self[0].message.split_columns else self[:1]
        names = {name for explanation in every for name in explanation.contributions}
        return sorted(names, key=lambda name: (places.get(name, len(places)), name))

    def to_wide(self) -> "pd.DataFrame":
        """Returns the contributions, with the instances' index and a column for each feature."""
        pandas = require("pandas", "to_wide()")
        places = [explanation.instance_index for explanation in self]
        index = places if self._labels is None else self._labels[places]
        return pandas.DataFrame([e.contributions for e in self], index=index, columns=self._names())

    def raise_for_failures(self) -> None:
        """Raises `IshapError` for the first failed instance, if there is one."""
        for failure in self.failures:
            message = f"instance {failure.instance_index}: {failure.message}"
            raise IshapError(message, failure.code, failure.reason) from failure.cause

    def to_json(self) -> str:
        """Returns one line of JSON for each instance, including those that failed."""
        results: list[Explanation | Failure] = [*self, *self.failures]
        results.sort(key=lambda result: result.instance_index)
        lines = (
            result.to_json(self._label(result))
            if isinstance(result, Failure) and self._labels is not None
            else result.to_json()
            for result in results
        )
        return "".join(line + "\n" for line in lines)

    def to_frame(self) -> "pd.DataFrame":
        """Returns a row for each part of each instance."""
        return require("pandas", "to_frame()").DataFrame(
            [{"instance_index": e.instance_index, **row} for e in self for row in e._records()]
        )

    def to_shap(self) -> Any:
        """Returns the contributions as a `shap.Explanation`, for plots such as the beeswarm.

        All explanations must concern the same output and class.
        """
        shap = require("shap", "to_shap()")
        names = self._names()
        if any(len(explanation.contributions) < len(names) for explanation in self):
            raise ValueError("these texts have different features; call to_shap() on each")
        shown = [
            {
                n: v
                for part in e.parts
                for n, v in zip(part.features, part.feature_values, strict=True)
            }
            for e in self
        ]
        data = np.array([[_shown([row[name]]) for name in names] for row in shown], dtype=object)
        levels = [(self._levels or {}).get(name, ()) for name in names]
        numeric = all(isinstance(value, float) for value in data.flat) and not any(levels)
        rows = [explanation.contributions for explanation in self]
        return shap.Explanation(
            values=np.array([[row[name] for name in names] for row in rows]),
            base_values=np.array([explanation.base_value for explanation in self]),
            data=np.stack(list(map(_plottable, data.T, levels)), axis=1),
            display_data=None if numeric else data,
            feature_names=names,
        )


def alone(explanation: Explanation, instance: Any) -> Explanation:
    """Names the only instance by its place in the frame that it came from, or not at all."""
    if not explanation.message.HasField("instance_label"):
        name = instance.name if hasattr(instance, "iloc") and instance.ndim == 1 else None
        explanation.message.instance_label = "" if name is None else _as_label(name)
    return explanation


def _as_label(label: Any) -> str:
    return str(label).encode(errors="replace").decode()


def _plottable(column: Any, levels: Sequence[Any]) -> Any:
    """Text as its place among the levels or the sorted values, since shap's plots need numbers."""
    if levels:
        texts = [str(level).lower() if type(level) is bool else str(level) for level in levels]
        places = {_shown([text]): place for place, text in enumerate(texts)}
        return np.array([places.get(value, np.nan) for value in column], float)
    if all(isinstance(value, float) for value in column):
        return column.astype(float)
    return np.unique(column.astype(str), return_inverse=True)[1].astype(float)


Event = Progress | Graph | Partition | Explanation | Failure


def event_of(response: Any) -> Event | None:
    """None for a kind of event that a later release added."""
    index = response.instance_index
    event: Event | None = None
    match response.WhichOneof("event"):
        case "progress":
            stage = enum_word(api.Stage, response.progress.stage, "STAGE_")
            event = copied(Progress, response.progress, instance_index=index, stage=stage)
        case "graph":
            event = Graph(index, tuple(copied(Edge, edge) for edge in response.graph.edges))
        case "partition":
            event = Partition(index, tuple(tuple(p.features) for p in response.partition.parts))
        case "explanation":
            event = Explanation.from_message(response.explanation)
        case "failure":
            event = copied(
                Failure, response.failure, code=status_code(response.failure.code), cause=None
            )
    return event


def named_models(response: Any) -> list[NamedModel]:
    return [
        copied(NamedModel, model, split_columns=tuple(split.column for split in model.splits))
        for model in response.models
    ]
