"""What callers say, as ishap.v1 requests."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypedDict

import numpy as np
from google.protobuf import json_format

from . import _frames, _inputs, _served_values, _splits, _tables, _tensors
from ._answers import Wishes
from ._input_session import InputSession
from ._messages import api
from ._records import NamedModel
from ._session import SERVED, LocalModel, Session
from ._splits import Reference, Split, Unit
from ._table_session import TableSession


@dataclass(frozen=True)
class Model:
    """A model that is served elsewhere. The endpoint and the name are usually enough.

    Attributes:
        endpoint: HOST:PORT of a gRPC server, or the URL of an HTTP server or route.
        name: The model's name on that server. A route needs none.
        version: Its version, or a hosted endpoint's variant. By default, the server chooses.
        protocol: The server's protocol. By default, it is detected.
        binding: How rows are sent and replies are read, with the keys of `ishap.v1.Binding`. By
            default, that is detected too.
        headers: Further headers for every call.
        authority: The host name to send, where a gateway routes by it.
        tls: Whether gRPC uses TLS.
        auth: The platform whose credentials to fetch and renew, or a function that returns them. It
            cannot be used with a remote `Client`.
        token_command: A command that prints the credentials. It cannot be used with a remote
            `Client` either.
    """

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
            "rerank",
            "llama_server",
            "vllm",
            "sglang",
        ]
        | None
    ) = None
    binding: Mapping[str, Any] = field(default_factory=dict)
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)
    authority: str = ""
    tls: bool = False
    auth: Literal["aws", "google", "azure", "databricks"] | Callable[[], Any] | None = field(
        default=None, repr=False
    )
    token_command: str | Sequence[str] = field(default=(), repr=False)

    @property
    def has_identity(self) -> bool:
        return bool(self.auth or self.token_command)


class ConfiguredModel(Model):
    """A Model that the engine's configuration holds too, under this name."""

    NAME = "model"


class Options(TypedDict, total=False):
    """The keyword arguments of `explain` and of the other calls that explain. All are optional.

    Attributes:
        max_rows: The most model rows for one instance, including the background.
        precision: Work until no standard error is above this share of the largest value.
        timeout: The seconds after which the best explanation so far is returned.
        seed: Fixes all random choices. The default is 0.
        search: "none" keeps all features apart, which gives plain SHAP values. "exact" finds the
            best partition if at most 16 features are connected. The default is "greedy".
        max_part_size: The most features in one part. The default is 8.
        pair_penalty: The price of each pair inside a part. More than the default of 0.015 gives
            smaller parts.
        output: The name of the output to explain, if the model gives several.
        class_index: The column of that output to explain. By default it is the second of two, and
            otherwise each instance's likeliest class.
        class_name: The same column by its name.
        class_names: A name for each of the output's columns.
        link: "logit" explains the log-odds of a probability.
        logit_clip: With that link, keeps probabilities this far from 0 and 1.
        value_function: What replaces a hidden feature. The default, "interventional", takes the
            values of one background row.
        weights: A weight for each background row.
        groups: Columns that count as one feature, such as a one-hot encoding, by its name.
        fixed: Columns that keep the instance's value in every row, and are not features.
        reasons: A table of reason codes, with the keys `adverse`, `count` and `codes`.
        columns: Names for the columns of arrays, or for a time window's variables.
        batch_size: The most rows in one call to the model.
        split: How a text or tensor is split into features, or a dict of those by column.
        features: Short for `Split.labels`.
        mask: Short for `Split.mask`.
        reference: Short for `Split.reference`.
        messages: A language model's chat, in which {passages} and {question} stand for those texts.
        headers: Headers for the ishap server, such as `traceparent`.
        method: "paper" runs the algorithm as it was published. The default is "paired".
        skip_test: Searches as if every pair interacted, as in the paper's ablation.
        alpha: The significance level of the paper's test.
        test_sample_count: The model rows of the paper's test.
        value_sample_count: The background rows for each set in the paper's search.
    """

    weights: Any
    groups: Mapping[str, Sequence[str]]
    fixed: Sequence[str]
    reasons: Mapping[str, Any]
    messages: Sequence[Mapping[str, str]] | None
    columns: Sequence[str]
    timeout: float
    headers: Mapping[str, str]
    batch_size: int
    split: Unit | Split | Mapping[str, Unit | Split]
    features: Any
    mask: str | Mapping[str, str]
    reference: Reference | Mapping[str, Reference]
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


# The option in which `verify` passes the saved explanation on.
SAVED = "_saved"
_NOT_METHOD_OPTIONS = {
    *("fixed", "reasons", "messages", SAVED),
    *("weights", "groups", "columns", "timeout", "headers", "batch_size", "split"),
    *_splits.SHORTHANDS,
}
_PARAMETER_FIELDS = {
    bool: "boolean_parameters",
    int: "integer_parameters",
    float: "float_parameters",
}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return value.item() if isinstance(value, np.generic) else value


def _merge(message: Any, field_name: str, value: Any) -> None:
    try:
        message.MergeFrom(json_format.ParseDict({field_name: value}, type(message)()))
    except json_format.ParseError as error:
        raise ValueError(str(error)) from None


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
            words = {item.name.removeprefix(prefix).lower(): item for item in list(enum.values)[1:]}
            if value not in words:
                raise ValueError(f"{key} is {value!r}, but must be one of {', '.join(words)}")
            setattr(message, key, words[value].number)
        elif key in ("class_name", "class_names"):
            names = str(value) if key == "class_name" else [str(name) for name in value]
            json_format.ParseDict({key: names}, message)
        elif key == "binding":
            _fill(message.binding, value)
        elif key == "labels":
            message.labels.MergeFrom(api.Labels(**_splits.labels_message(value)))
        elif key == "variables":
            message.variables.extend(str(name) for name in value)
        elif key == "parameters":
            for name, given in value.items():
                plain = _plain(given)
                _merge(message, _PARAMETER_FIELDS.get(type(plain), key), {name: plain})
        else:
            _merge(message, key, _plain(value))


def _set_target(request: Any, model: str | Model) -> None:
    if isinstance(model, str):
        request.named_model = model
        return
    if model.has_identity:
        raise ValueError(
            "a request cannot make a server use credentials; call ishap_client.explain(), which "
            "runs an engine of its own, or set `auth` of a named model in the configuration"
        )
    _fill(
        request.model, {k: v for k, v in vars(model).items() if k not in ("auth", "token_command")}
    )


def _set_batch_size(request: Any, size: int | None) -> None:
    if size is None:
        return
    if request.named_model:
        raise ValueError("a named model's batch size is max_batch_rows in its configuration")
    if size < 1:
        raise ValueError(f"batch_size is {size}, but must be at least 1")
    _merge(request.model.binding, "max_batch_rows", _plain(size))


def _set_chat(request: Any, messages: Sequence[Mapping[str, str]] | None) -> None:
    if not request.named_model:
        _merge(request.model, "chat", {"messages": [dict(each) for each in messages or ()]})
    elif messages is not None:
        raise ValueError("a named model's messages are under `chat` in its configuration")


def model_message(model: Model, options: Options) -> Any:
    request = api.ExplainRequest()
    _set_target(request, model)
    _set_batch_size(request, options.get("batch_size"))
    if "messages" in options:
        _set_chat(request, options["messages"])
    return request.model


def _names_in(given: Any) -> list[str]:
    """One name may stand for a list of it."""
    return [given] if isinstance(given, str) else [str(name) for name in given]


def _fixed(options: Options) -> list[str]:
    return [] if options.get("fixed") is None else _names_in(options["fixed"])


def _set_reasons(request: Any, table: Mapping[str, Any]) -> None:
    if not isinstance(table, Mapping):
        raise TypeError("reasons must be a dict with 'adverse' and 'codes'")
    codes = [dict(entry) for entry in table.get("codes", ())]
    for entry in codes:
        if isinstance(entry.get("code"), int):
            entry["code"] = str(entry["code"])
        entry["columns"] = _names_in(entry.get("columns", ()))
    _merge(request, "reasons", {**_plain(table), "codes": codes})


def _set_saved(request: Any, saved: Any, has_placeholders: bool) -> None:
    request.verify.CopyFrom(saved)
    # The engine has never seen the cells that these show. The instance's digest covers them.
    for part in request.verify.parts if has_placeholders else ():
        part.ClearField("feature_values")


def _wishes(options: Options) -> Wishes:
    # A class's name may also be one of two labels that `class_names` gives.
    by_name = options.get("class_name") is not None and options.get("class_names") is None
    return Wishes(options.get("output") or "", by_name or options.get("class_index") is not None)


def needs_listing(model: str | Model, rows: Any, background: Any, options: Options) -> bool:
    """Whether only the named model can say what the columns are called."""
    if isinstance(rows, _inputs.Inputs) and rows.kind == "questions":
        return False
    unnamed = not _tables.has_names(rows if background is None else background)
    return isinstance(model, str) and unnamed and not options.get("columns")


@dataclass
class Prepared:
    """A request, with what the client keeps to make sense of its answers."""

    message: Any
    session: Session | None
    labels: Sequence[Any] | None  # of the instances
    levels: dict[str, list[Any]]  # of the categories that have an order
    title: str | None = None  # of the model, where the server knows it by a made-up name


def _names(local: LocalModel | None, instances: Any, background: Any) -> Sequence[str] | None:
    """For a background that has none: the instances', else the model's."""
    if _tables.has_names(instances):
        return list(_tables.columns_of(instances))
    trained = local.predictor.feature_names if local else []
    return trained if trained and np.shape(background)[-1:] == (len(trained),) else None


def explain_request(model: str | Model, instances: Any, background: Any, options: Options) -> Any:
    return prepare(model, instances, background, options).message


def _add_splits(request: Any, splits: Mapping[str, Split]) -> None:
    for name, split in splits.items():
        # Else it would replace a named model's own.
        if not request.named_model or any(value is not None for value in vars(split).values()):
            _fill(request.splits.add(column=name), vars(split))
    for column in request.instances.columns:
        column.is_text |= column.name in splits and column.HasField("texts")


def _fill_inputs(
    request: Any, local: LocalModel | None, inputs: _inputs.Inputs, options: Options
) -> Session | None:
    instances, background, splits = inputs.instances, inputs.background, inputs.splits(options)
    session = None
    if inputs.kind == "questions":
        if local:
            raise TypeError(
                "an answer is scored by a Hugging Face text-generation pipeline, or by a Model on "
                "llama-server, vLLM or SGLang"
            )
        _set_chat(request, options.get("messages"))
    if local and len(inputs):
        batch_rows = request.model.binding.max_batch_rows
        session = InputSession(local, inputs, splits, _wishes(options), batch_rows)
        instances, background, splits = session.instances, session.background, session.splits
    else:
        inputs.check_for_served_model()
    for table, arrays in ((request.instances, instances), (request.background, background)):
        for name, rows in arrays.items():
            if name in instances and _inputs.holds_tensors(instances[name], splits.get(name)):
                _tensors.fill_column(table.columns.add(name=name), rows)
            else:
                _tables.fill_table(table, {name: rows})
    for name, split in splits.items():
        if inputs.holds_images(name) and not request.named_model:
            splits[name] = _inputs.for_image(split, instances[name], name in background)
    _add_splits(request, splits)
    if session:
        session.fill(request)
    return session


def _fill_tables(
    request: Any, local: LocalModel | None, instances: Any, background: Any, options: Options
) -> Session | None:
    names, columns = options.get("columns"), {}
    if background is not None:
        if not names and not _tables.has_names(background):
            names = _names(local, instances, background)
        columns = _tables.columns_of(background, names)
        names = list(columns)
    given = _tables.columns_of(instances, names)
    wishes, batch_rows = _wishes(options), request.model.binding.max_batch_rows
    splits = _splits.splits_of(options, _splits.text_columns(options, given))
    session = local and TableSession.open(
        local,
        instances,
        background,
        columns,
        given,
        wishes,
        batch_rows,
        list(splits),
        _fixed(options),
    )
    if session:
        session.fill(request)
    else:
        columns, given = _served_values.as_sent(columns, _tables.as_background_has(given, columns))
        _tables.fill_table(request.background, columns)
        _tables.fill_table(request.instances, given)
    _add_splits(request, splits)
    return session or None


def prepare(
    model: str | Model,
    instances: Any,
    background: Any,
    options: Options,
    *,
    listing: NamedModel | None = None,
    many: bool = True,
) -> Prepared:
    """`listing` is the named model's, and `many` whether a lone array has an axis for its rows."""
    request = api.ExplainRequest()
    _set_target(request, model)
    _set_batch_size(request, options.get("batch_size"))
    local = None if isinstance(model, str) else SERVED.get(model.endpoint)
    column = None
    if listing and listing.split_columns and len(listing.columns) == 1:
        column = listing.columns[0]
    # To a named model, a list of texts is otherwise one row.
    is_row = isinstance(model, str) and not column and not isinstance(instances, Mapping | str)
    inputs = None
    is_meant = _splits.is_asked_for(options) or "messages" in options
    if not is_row or is_meant or isinstance(instances, _inputs.Inputs):
        inputs = _inputs.recognise(instances, background, options, column=column, many=many)
    if inputs is not None:
        session = _fill_inputs(request, local, inputs, options)
    else:
        named: Options = {**options, "columns": listing.columns} if listing else options
        session = _fill_tables(request, local, instances, background, named)
    if options.get("weights") is not None:
        request.background_weights.extend(np.asarray(options["weights"], float).tolist())
    for name, members in options.get("groups", {}).items():
        request.groups.add(name=name, columns=[str(member) for member in members])
    request.fixed.extend(_fixed(options))
    if options.get("reasons") is not None:
        _set_reasons(request, options["reasons"])
    if saved := dict(options).get(SAVED):
        _set_saved(request, saved, isinstance(session, TableSession))
    _fill(request.options, {k: v for k, v in options.items() if k not in _NOT_METHOD_OPTIONS})
    title = local.title if local else None
    if isinstance(model, ConfiguredModel):
        request.named_model, title = model.NAME, model.name
    has_index = hasattr(instances, "iloc") and (inputs is not None or hasattr(instances, "columns"))
    levels = _frames.ordered_levels(instances) | _frames.ordered_levels(background)
    return Prepared(request, session, instances.index if has_index else None, levels, title)


def check_request(model: str | Model, sample: Any, output: str, class_names: Sequence[str]) -> Any:
    request = api.CheckModelRequest(output=output, class_names=[str(n) for n in class_names])
    _set_target(request, model)
    if len(getattr(sample, "shape", ())) > 2:
        _tensors.fill_column(request.sample.columns.add(name="x"), _frames.settled(sample))
    elif sample is not None:
        _tables.fill_table(request.sample, *_served_values.as_sent(_tables.columns_of(sample)))
    return request


def instance_count(request: Any) -> int:
    for column in request.instances.columns[:1]:
        if column.HasField("tensors"):
            return _tensors.row_count(column.tensors)
        values = getattr(column, column.WhichOneof("values") or "floats")
        return len(getattr(values, "codes", values.values))
    return 0


def require_one_instance(request: Any) -> None:
    if (count := instance_count(request)) > 1:
        raise ValueError(f"explain() takes one instance, not {count}; call explain_many()")
