"""When a call is tried again, and which of its events are new then."""

import random
import time
from typing import Any

import grpc

from ._errors import add_note, from_rpc_error

_ORDER = {"progress": 0, "graph": 1, "partition": 2, "explanation": 3, "failure": 3}
# The server has retried its model already, but another replica may have another one.
_RETRIES_FOR_MODEL = 2


class Attempts:
    """The tries of one call."""

    def __init__(self, timeout: float | None, retry_for: float) -> None:
        self._deadline = None if timeout is None else time.monotonic() + timeout
        self._failing_since: float | None = None
        self._retry_for = retry_for
        self._backoff = 0.02
        self._model_retries = 0
        self._delivered: dict[int, int] = {}

    def time_left(self) -> float | None:
        return None if self._deadline is None else self._deadline - time.monotonic()

    def is_new(self, response: Any) -> bool:
        place = _ORDER.get(response.WhichOneof("event"), 0)
        last = self._delivered.get(response.instance_index, 0)
        self._delivered[response.instance_index] = max(place, last)
        if place > last and place == _ORDER["explanation"]:
            self._failing_since = None  # a long call may meet several restarts
        return place > last or (place == 0 and last < _ORDER["explanation"])

    def pause_after(self, rpc_error: Any, cause: Any = None) -> float:
        """Seconds until the next try. Raises the failure if there is to be none.

        `cause` is the exception of a model in this process, which gives the failure its traceback.
        """
        error = from_rpc_error(rpc_error)
        if error.reason in ("MODEL_UNAVAILABLE", "MODEL_CHANGED"):
            self._model_retries += 1
            # What was delivered came from another version of the model.
            mixed = error.reason == "MODEL_CHANGED" and any(self._delivered.values())
            transient = self._model_retries <= _RETRIES_FOR_MODEL and not mixed
        else:
            going_away = error.code == grpc.StatusCode.CANCELLED and not error.reason
            unavailable = error.code == grpc.StatusCode.UNAVAILABLE
            transient = unavailable or going_away or error.reason == "OVERLOADED"
        pause = self._backoff * random.uniform(0.5, 1)
        self._backoff = min(2 * self._backoff, 1)
        now = time.monotonic()
        self._failing_since = self._failing_since or now
        give_up = min(self._failing_since + self._retry_for, self._deadline or float("inf"))
        if not transient or now + pause >= give_up:
            # The engine may have found out which input the model fails on.
            finding, separator, _ = str(error).partition(". The failure: ")
            if cause and separator:
                add_note(cause, f"ishap found that {finding}.")
            raise error from (cause if error.reason == "MODEL_REFUSED" else None)
        return pause
