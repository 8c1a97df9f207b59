"""What the service answers, as plain objects. The fields mean what they do in ishap.v1."""

import html
import json
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal

import grpc
import numpy as np
from google.protobuf import json_format

from . import _programs
from ._errors import IshapError, status_code
from ._extras import require
from ._messages import api

if TYPE_CHECKING:
    import pandas as pd

Format = Literal["table", "html", "svg", "dot", "csv"]


def enum_word(enum: Any, number: int, prefix: str) -> str:
    known = number in enum.values()
    return str(enum.Name(number)).removeprefix(prefix).lower() if known else "unknown"


def _copied(kind: Any, message: Any, /, **given: Any) -> Any:
    """A dataclass from the message's fields of the same names."""
    for name in (item.name for item in fields(kind) if item.name not in given):
        value = getattr(message, name)
        if message.DESCRIPTOR.fields_by_name[name].containing_oneof and not message.HasField(name):
            value = None
        given[name] = value if isinstance(value, str | float | int | None) else tuple(value)
    return kind(**given)


def _part(message: Any) -> Any:
    return _copied(
        Part,
        message,
        contributions=tuple(own.value for own in message.contributions),
        contribution_std_errors=tuple(own.std_error for own in message.contributions),
    )


def to_dict(message: Any) -> dict[str, Any]:
    """Proto3 JSON with the proto's field names, and with zero values written out."""
    # The flag was renamed in protobuf 5, and is the second parameter under both names.
    return dict(json_format.MessageToDict(message, True, preserving_proto_field_name=True))


@dataclass(frozen=True)
class Part:
    """Features that act together: value = individual + interaction + shared effect."""

    features: tuple[str, ...]
    feature_values: tuple[str, ...]
    value: float
    std_error: float
    individual_effect: float
    interaction_effect: float
    shared_effect: float
    effect_std_error: float
    confidence: float | None
    # One per feature, adding up to `value`. Empty in an explanation that release 0.1 saved.
    contributions: tuple[float, ...] = ()
    contribution_std_errors: tuple[float, ...] = ()


@dataclass(frozen=True)
class Edge:
    """An interaction of two features; `effect` is positive for synergy."""

    first: str
    second: str
    effect: float
    strength: float
    std_error: float
    sample_count: int
    p_value: float | None


@dataclass(frozen=True)
class Reason:
    """A code that made the prediction worse. If it is `tied`, its place is not certain."""

    code: str
    text: str
    value: float
    std_error: float
    tied: bool


@dataclass(frozen=True)
class Progress:
    instance_index: int
    stage: str
    row_count: int
    planned_row_count: int


@dataclass(frozen=True)
class Graph:
    instance_index: int
    edges: tuple[Edge, ...]


@dataclass(frozen=True)
class Partition:
    instance_index: int
    parts: tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class Failure:
    """Why one instance of several has no explanation."""

    instance_index: int
    code: grpc.StatusCode
    reason: str
    message: str
    cause: BaseException | None = field(default=None, repr=False, compare=False)

    def to_json(self, label: str | None = None) -> str:
        failure = {**vars(self), "code": self.code.value[0]}
        if label is not None:
            failure["instance_label"] = label
        del failure["cause"]
        return json.dumps({"instance_index": self.instance_index, "failure": failure})


@dataclass(frozen=True)
class NamedModel:
    name: str
    description: str
    columns: tuple[str, ...]
    background_row_count: int
    split_columns: tuple[str, ...] = ()


class _Drawable(ABC):
    @abstractmethod
    def to_json(self) -> str: ...

    @abstractmethod
    def to_frame(self) -> "pd.DataFrame": ...

    def render(self, form: Format = "html", top: int = 12) -> str:
        """The picture or table that `ishap render` draws. Needs that program."""
        return _programs.render(self.to_json(), form, top)

    def _as_table(self, explanations: Iterable["Explanation"]) -> str:
        try:
            table = self.render("table")
        except FileNotFoundError:  # the client alone
            return repr(self)
        notes = dict.fromkeys(warning for each in explanations for warning in each.warnings)
        return table + "".join(f"{textwrap.fill(f'Warning: {note}', 80)}\n" for note in notes)

    def _repr_html_(self) -> str:
        try:
            page = self.render()
        except FileNotFoundError:
            return str(self.to_frame().to_html())
        # In a frame, so that the page's style and the notebook's stay apart. The base keeps links
        # inside it.
        page = page.replace("<head>", '<head><base href="about:srcdoc">', 1)
        return (
            f'<iframe sandbox srcdoc="{html.escape(page)}" title="ishap explanation" '
            'style="width:100%;height:680px;border:0;resize:vertical"></iframe>'
        )


@dataclass(frozen=True)
class Explanation(_Drawable):
    """base_value + the parts' values = prediction. `message` has every field of the API."""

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
        """The most adverse first. Empty without a table of codes, or if no code was adverse."""
        return [_copied(Reason, reason) for reason in self.message.reasons]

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
        """What `verify` needs to make this again. Empty if release 0.3 or earlier made it."""
        return to_dict(self.message.record) if self.message.HasField("record") else {}

    @classmethod
    def from_message(cls, message: Any) -> "Explanation":
        explanation: Explanation = _copied(
            cls,
            message,
            parts=tuple(_part(part) for part in message.parts),
            edges=tuple(_copied(Edge, edge) for edge in message.graph.edges),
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
        return int(self.message.output.class_index)

    @property
    def class_name(self) -> str:
        """Empty unless the options, the configuration or the model name the classes."""
        return str(self.message.output.class_name)

    @property
    def contributions(self) -> dict[str, float]:
        """Each feature's own share of the prediction."""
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
        return json.dumps(to_dict(self.message))

    def to_frame(self) -> "pd.DataFrame":
        """One row per part, the largest first."""
        return require("pandas", "to_frame()").DataFrame(self._records())

    def to_shap(self, by: Literal["part", "feature"] = "part") -> Any:
        """A shap.Explanation with one entry per part or per feature, for shap.plots.waterfall."""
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


class Explanations(_Drawable, list[Explanation]):
    """The explanations in the order of the instances; those that failed alone are in `failures`."""

    _levels: Mapping[str, Sequence[Any]] | None = None  # which an older pickle lacks

    def __init__(
        self,
        results: Iterable[Explanation | Failure] = (),
        labels: Any = None,
        features: Sequence[str] = (),
        levels: Mapping[str, Sequence[Any]] | None = None,
    ) -> None:
        """`labels` is the instances' index, `features` the order of the columns, and `levels` that
        of the categories that have one."""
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

    def _names(self) -> list[str]:
        if len({(e.output, e.class_index) for e in self}) > 1:
            raise ValueError(
                "these explanations concern different classes or outputs, whose values do not mix; "
                "explain one with class_index or class_name"
            )
        places = {name: place for place, name in enumerate(self._features)}
        for column in (column for each in self for column in each.message.split_columns):
            for name in column.features:
                places.setdefault(name, len(places))
        # Each text has features of its own.
        every = self if self and self[0].message.split_columns else self[:1]
        names = {name for explanation in every for name in explanation.contributions}
        return sorted(names, key=lambda name: (places.get(name, len(places)), name))

    def to_wide(self) -> "pd.DataFrame":
        """The contributions: a row per instance, with its index, and a column per feature."""
        pandas = require("pandas", "to_wide()")
        places = [explanation.instance_index for explanation in self]
        index = places if self._labels is None else self._labels[places]
        return pandas.DataFrame([e.contributions for e in self], index=index, columns=self._names())

    def raise_for_failures(self) -> None:
        for failure in self.failures:
            message = f"instance {failure.instance_index}: {failure.message}"
            raise IshapError(message, failure.code, failure.reason) from failure.cause

    def to_json(self) -> str:
        """One line per instance."""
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
        """One row per instance and part."""
        return require("pandas", "to_frame()").DataFrame(
            [{"instance_index": e.instance_index, **row} for e in self for row in e._records()]
        )

    def to_shap(self) -> Any:
        """A shap.Explanation with one column per feature, for shap.plots.beeswarm and its kin.

        The values are the features' contributions. All must concern the same output and class.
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
            event = _copied(Progress, response.progress, instance_index=index, stage=stage)
        case "graph":
            event = Graph(index, tuple(_copied(Edge, edge) for edge in response.graph.edges))
        case "partition":
            event = Partition(index, tuple(tuple(p.features) for p in response.partition.parts))
        case "explanation":
            event = Explanation.from_message(response.explanation)
        case "failure":
            event = _copied(
                Failure, response.failure, code=status_code(response.failure.code), cause=None
            )
    return event


def named_models(response: Any) -> list[NamedModel]:
    return [
        _copied(NamedModel, model, split_columns=tuple(split.column for split in model.splits))
        for model in response.models
    ]
