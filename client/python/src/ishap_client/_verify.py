"""Making a saved explanation again."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from google.protobuf import json_format

from ._client import Client
from ._errors import IshapError
from ._messages import api
from ._reach import reach
from ._records import enum_word
from ._requests import SAVED, Options
from ._results import Explanation

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True)
class Verification:
    """The result of `verify`. It is true if the explanation was reproduced.

    Attributes:
        is_same: Whether the inputs, all digits and the reasons are the same.
        changes: What has changed: "release", "background", "instance", "reason_table" or "model".
        values_agree: Whether the saved values lie within four standard errors of the new ones.
        reasons_agree: Whether the reasons have the same codes in the same order.
        message: All of that in words.
    """

    is_same: bool
    changes: tuple[str, ...]
    values_agree: bool
    reasons_agree: bool
    message: str

    def __bool__(self) -> bool:
        return self.is_same

    def __str__(self) -> str:
        return self.message


def _from_result_row(row: Any) -> Any:
    """A row of a table job holds the values, the reasons and the record, but not the graph."""
    if not isinstance(row["record"], str):
        raise ValueError("this row has no record: it failed, or release 0.3 or earlier made it")
    message = api.Explanation(prediction=row["prediction"], base_value=row["base_value"])
    message.output.class_index = int(row["class_index"])
    json_format.Parse(row["record"], message.record, ignore_unknown_fields=True)
    for part in row["parts"]:
        message.parts.add(
            features=list(part["features"]),
            value=part["value"],
            std_error=part["std_error"],
            contributions=[api.Contribution(value=value) for value in part["contributions"]],
        )
    for reason in row["reasons"]:
        message.reasons.add(
            **{field.name: reason[field.name] for field in api.Reason.DESCRIPTOR.fields}
        )
    return message


def _recorded_options(record: Any) -> dict[str, Any]:
    """Those that the client itself must know, to call a model in this process as it did then."""
    options = {
        name: getattr(record.options, name)
        for name in ("output", "class_index", "class_name", "logit_clip")
        if record.options.HasField(name)
    }
    if record.options.class_names:
        options["class_names"] = list(record.options.class_names)
    if record.fixed:
        options["fixed"] = list(record.fixed)
    return options


def verify(
    model: Any,
    saved: Any,
    instance: Any,
    background: Any = None,
    *,
    client: Client | None = None,
    **options: "Unpack[Options]",
) -> Verification:
    """Computes a saved explanation again, and compares the two.

    Args:
        model: The model, as for `explain`.
        saved: An `Explanation`, its JSON, or a row from `explain_table` or Spark.
        instance: The instance that was explained.
        background: The background that it was compared with.
        client: A client whose server does the work.
        **options: Repeat `reasons`, `weights`, `columns` and the split if you gave them then. The
            other options come from the saved explanation's record.
    """
    if isinstance(saved, str):
        saved = Explanation.from_json(saved)
    message = saved.message if isinstance(saved, Explanation) else _from_result_row(saved)
    recorded: Any = {**options, **_recorded_options(message.record), SAVED: message}
    with reach(model, options, client) as (engine, target):
        try:
            found = engine.explain(target, instance, background, **recorded).message
        except IshapError as error:
            raise error.__cause__ or error from None
    if not found.HasField("verification"):
        raise RuntimeError("this server's release cannot verify; upgrade it")
    result = found.verification
    changes = tuple(enum_word(api.Change, change, "CHANGE_") for change in result.changes)
    return Verification(
        result.is_same, changes, result.values_agree, result.reasons_agree, result.message
    )
