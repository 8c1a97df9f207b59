"""What callers say, as ishap.v1 requests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypedDict

import numpy as np
from google.protobuf import json_format

from . import _tables
from ._messages import api
from ._session import SERVED, LocalModel, Session


@dataclass(frozen=True)
class Model:
    """A model at HOST:PORT or at a URL. The fields are those of ishap.v1.Model."""

    endpoint: str
    name: str = ""
    version: str = ""
    protocol: (
        Literal[
            "open_inference",
            "tensorflow_serving",
            "torchserve",
            "kserve_v1",
            "mlflow",
            "sagemaker",
            "json",
        ]
        | None
    ) = None
    binding: Mapping[str, Any] = field(default_factory=dict)
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)
    authority: str = ""
    tls: bool = False


class Options(TypedDict, total=False):
    """The keyword arguments of the explaining calls. From `seed` on, those of ishap.v1.Options."""

    weights: Any
    groups: Mapping[str, Sequence[str]]
    columns: Sequence[str]
    timeout: float
    headers: Mapping[str, str]
    seed: int
    method: Literal["paired", "paper"]
    search: Literal["greedy", "exact", "none"]
    max_part_size: int
    max_rows: int
    precision: float
    output: str
    class_index: int
    class_name: str
    class_names: Sequence[str]
    logit_clip: float
    link: Literal["identity", "logit"]
    value_function: Literal["interventional", "marginal", "observational"]
    pair_penalty: float
    skip_test: bool
    alpha: float
    test_sample_count: int
    value_sample_count: int


_NOT_METHOD_OPTIONS = ("weights", "groups", "columns", "timeout", "headers")


def _fill(message: Any, values: Mapping[str, Any]) -> None:
    """Sets fields by name; an enum takes its value's name without the prefix."""
    fields = message.DESCRIPTOR.fields_by_name
    for key, value in values.items():
        if key not in fields:
            raise TypeError(f"unknown option {key!r}; there are {', '.join(fields)}")
        if value is None:
            continue
        if enum := fields[key].enum_type:
            prefix = enum.values[0].name.removesuffix("UNSPECIFIED")
            words = {item.name.removeprefix(prefix).lower(): item for item in enum.values[1:]}
            if value not in words:
                raise ValueError(f"{key} is {value!r}, but must be one of {', '.join(words)}")
            setattr(message, key, words[value].number)
        elif key in ("class_name", "class_names"):
            names = str(value) if key == "class_name" else [str(name) for name in value]
            json_format.ParseDict({key: names}, message)
        elif key == "binding":
            _fill(message.binding, value)
        else:
            plain = value.item() if isinstance(value, np.generic) else value
            try:
                json_format.ParseDict(
                    {key: dict(plain) if isinstance(plain, Mapping) else plain}, message
                )
            except json_format.ParseError as error:
                raise ValueError(str(error)) from None


def _set_target(request: Any, model: str | Model) -> None:
    if isinstance(model, str):
        request.named_model = model
    else:
        _fill(request.model, vars(model))


def needs_model_columns(model: str | Model, rows: Any, background: Any, options: Options) -> bool:
    """Whether only the named model can say what the columns are called."""
    unnamed = not _tables.has_names(rows if background is None else background)
    return isinstance(model, str) and unnamed and not options.get("columns")


@dataclass
class Prepared:
    """A request, with what the client keeps to make sense of its answers."""

    message: Any
    session: Session | None
    labels: Sequence[Any] | None  # of the instances


def _names(local: LocalModel | None, instances: Any, background: Any) -> Sequence[str] | None:
    """For a background that has none: the instances', else the model's."""
    if _tables.has_names(instances):
        return list(_tables.columns_of(instances))
    trained = local.predictor.feature_names if local else []
    return trained if trained and np.shape(background)[-1:] == (len(trained),) else None


def explain_request(model: str | Model, instances: Any, background: Any, options: Options) -> Any:
    return prepare(model, instances, background, options).message


def prepare(model: str | Model, instances: Any, background: Any, options: Options) -> Prepared:
    request = api.ExplainRequest()
    _set_target(request, model)
    local = None if isinstance(model, str) else SERVED.get(model.endpoint)
    names, columns = options.get("columns"), {}
    if background is not None:
        if not names and not _tables.has_names(background):
            names = _names(local, instances, background)
        columns = _tables.columns_of(background, names)
        names = list(columns)
    given = _tables.columns_of(instances, names)
    output = options.get("output") or ""
    session = Session.open(local, instances, background, columns, given, output) if local else None
    if session:
        session.fill(request)
    else:
        _tables.fill_table(request.background, columns)
        _tables.fill_table(request.instances, _tables.as_background_has(given, columns))
    if options.get("weights") is not None:
        request.background_weights.extend(np.asarray(options["weights"], float).tolist())
    for name, members in options.get("groups", {}).items():
        request.groups.add(name=name, columns=[str(member) for member in members])
    _fill(request.options, {k: v for k, v in options.items() if k not in _NOT_METHOD_OPTIONS})
    has_index = hasattr(instances, "iloc") and hasattr(instances, "columns")
    return Prepared(request, session, instances.index if has_index else None)


def check_request(model: str | Model, sample: Any, output: str) -> Any:
    request = api.CheckModelRequest(output=output)
    _set_target(request, model)
    if sample is not None:
        _tables.fill_table(request.sample, _tables.columns_of(sample))
    return request


def instance_count(request: Any) -> int:
    for column in request.instances.columns[:1]:
        values = getattr(column, column.WhichOneof("values") or "floats")
        return len(getattr(values, "codes", values.values))
    return 0


def require_one_instance(request: Any) -> None:
    if (count := instance_count(request)) > 1:
        raise ValueError(f"explain() takes one instance, not {count}; call explain_many()")
