"""Failures of calls."""

from typing import Any

import grpc

from ._messages import rich_status


class IshapError(Exception):
    """A call failed. Programs should match on `reason`, since the message may change.

    Attributes:
        code: The gRPC status code.
        reason: A stable name for the cause, such as "BUDGET_TOO_SMALL". It is empty if no server
            answered.
    """

    def __init__(self, message: str, code: grpc.StatusCode, reason: str = "") -> None:
        super().__init__(message, code, reason)
        self.code = code
        self.reason = reason

    def __str__(self) -> str:
        return str(self.args[0])


def from_rpc_error(error: Any) -> IshapError:
    reason = ""
    for key, value in error.trailing_metadata() or ():
        if key == "grpc-status-details-bin":
            for detail in rich_status.RichStatus.FromString(value).details:
                if detail.type_url.endswith("google.rpc.ErrorInfo"):
                    reason = rich_status.ErrorInfo.FromString(detail.value).reason
    message = error.details() or error.code().name
    if not reason and "message larger than max" in message:  # gRPC's own refusal
        message += (
            "; send fewer rows, put the background in the server's configuration, or raise the "
            "server's --max-request-mb"
        )
    return IshapError(message, error.code(), reason)


def status_code(number: int) -> grpc.StatusCode:
    return next(code for code in grpc.StatusCode if code.value[0] == number)


def add_note(error: BaseException, note: str) -> None:
    """Python shows it below the error's message, from 3.11 on."""
    if note and hasattr(error, "add_note") and note not in getattr(error, "__notes__", ()):
        error.add_note(note)
