"""The small messages of ishap.v1, as plain objects."""

import json
from dataclasses import dataclass, field, fields
from typing import Any

import grpc
from google.protobuf import json_format


def enum_word(enum: Any, number: int, prefix: str) -> str:
    known = number in enum.values()
    return str(enum.Name(number)).removeprefix(prefix).lower() if known else "unknown"


def copied(kind: Any, message: Any, /, **given: Any) -> Any:
    """A dataclass from the message's fields of the same names."""
    for name in (item.name for item in fields(kind) if item.name not in given):
        value = getattr(message, name)
        if message.DESCRIPTOR.fields_by_name[name].containing_oneof and not message.HasField(name):
            value = None
        given[name] = value if isinstance(value, str | float | int | None) else tuple(value)
    return kind(**given)


def part_of(message: Any) -> Any:
    return copied(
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
    """One feature, or a group of features that act together.

    Below, v(S) is the change in the model's average when the features in S get the instance's
    values in every background row.

    Attributes:
        features: The names of its features.
        feature_values: The instance's value of each feature, as text. A missing value is "".
        value: Its Shapley value, with the parts as players. It is the sum of the three effects.
        std_error: The standard error of `value`. It is 0 only if the value is proven exact.
        individual_effect: What its features do one by one: the sum of their own v.
        interaction_effect: What they do only together: v(part) minus `individual_effect`.
        shared_effect: Its share of the interactions with other parts.
        effect_std_error: The standard error of the three effects, in addition to that of `value`.
        confidence: An estimate of how often another seed finds the same part, from 0 to 1. It is
            None unless the default method has searched for groups.
        contributions: Each feature's share of `value`, which is its Owen value.
        contribution_std_errors: The standard error of each contribution.
    """

    features: tuple[str, ...]
    feature_values: tuple[str, ...]
    value: float
    std_error: float
    individual_effect: float
    interaction_effect: float
    shared_effect: float
    effect_std_error: float
    confidence: float | None
    contributions: tuple[float, ...] = ()
    contribution_std_errors: tuple[float, ...] = ()


@dataclass(frozen=True)
class Edge:
    """An interaction of two features, measured by D = f(both) - f(one) - f(other) + f(neither).

    Attributes:
        first: One feature's name.
        second: The other feature's name.
        effect: The mean of D. It is positive if the two together add more than they do apart.
        strength: The mean absolute D, in which opposite signs cannot cancel.
        std_error: The standard error of `effect`.
        sample_count: The number of measurements behind it.
        p_value: The p-value of the test, for `method="paper"` only.
    """

    first: str
    second: str
    effect: float
    strength: float
    std_error: float
    sample_count: int
    p_value: float | None


@dataclass(frozen=True)
class Reason:
    """A reason code whose columns made the prediction worse.

    Attributes:
        code: The code, as in the table of codes.
        text: Its wording, as in the table of codes.
        value: Its Shapley value, with the codes as players, in the output's own sign.
        std_error: The standard error of `value`.
        tied: Whether its rank is uncertain, because its 95% interval contains 0 or overlaps that of
            another code.
    """

    code: str
    text: str
    value: float
    std_error: float
    tied: bool


@dataclass(frozen=True)
class Progress:
    """An event that says how far one instance has come.

    Attributes:
        instance_index: The instance, counted from 0.
        stage: "background", "test", "search" or "values".
        row_count: The model rows so far.
        planned_row_count: The most model rows, as planned now.
    """

    instance_index: int
    stage: str
    row_count: int
    planned_row_count: int


@dataclass(frozen=True)
class Graph:
    """An event with the `edges` of one instance's interaction graph, the strongest first."""

    instance_index: int
    edges: tuple[Edge, ...]


@dataclass(frozen=True)
class Partition:
    """An event with the feature names of one instance's `parts`, before they have values."""

    instance_index: int
    parts: tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class Failure:
    """Why one of several instances has no explanation.

    Attributes:
        instance_index: The instance, counted from 0.
        code: The gRPC status that the instance would have got in a call of its own.
        reason: A stable name for the cause, such as "VALUE_DOES_NOT_FIT".
        message: The cause in words, and what to do about it.
        cause: The exception that a model in this process raised, if any.
    """

    instance_index: int
    code: grpc.StatusCode
    reason: str
    message: str
    cause: BaseException | None = field(default=None, repr=False, compare=False)

    def to_json(self, label: str | None = None) -> str:
        """Returns one line of JSON, which names the instance as `label` if that is given."""
        failure = {**vars(self), "code": self.code.value[0]}
        if label is not None:
            failure["instance_label"] = label
        del failure["cause"]
        return json.dumps({"instance_index": self.instance_index, "failure": failure})


@dataclass(frozen=True)
class NamedModel:
    """A model of a server's configuration.

    Attributes:
        name: The name by which a client asks for it.
        description: The operator's description.
        columns: The columns that an instance must have.
        background_row_count: The rows of its background. If it is 0, a request brings its own.
        split_columns: The columns that it splits into words, patches or the like.
    """

    name: str
    description: str
    columns: tuple[str, ...]
    background_row_count: int
    split_columns: tuple[str, ...] = ()
