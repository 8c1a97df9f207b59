"""What every request to a model in this process needs."""

import inspect
import threading
import uuid
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _containers, _torch
from ._answers import Output, Wishes
from ._errors import add_note
from ._messages import api
from ._models import Predictor

PARAMETER = "ishap_cells"
UNNAMED = "model"
# A language model's memory grows with the batch times the square of its longest text.
TEXTS_IN_BATCH = 64
# The engine's usual limit protects other callers, of which there are none.
_BATCH_BYTES = 16 << 20
# Of the size of the values, for a float's rounding in batches of other sizes.
_ROUNDING = 1e-3


def _title_of(model: Any) -> str:
    """A function's name or a model's class, which for a pipeline is that of its last step."""
    owner = getattr(model, "__self__", model)
    if inspect.isroutine(owner) or inspect.ismodule(owner):
        return str(model.__name__).replace("<lambda>", "")
    steps = getattr(owner, "steps", None)
    return type(
        steps[-1][-1]
        if isinstance(steps, list) and steps and isinstance(steps[-1], tuple)
        else owner
    ).__name__


class LocalModel:
    """A served model, as the clients in its process know it."""

    def __init__(self, model: Any, dataframe: bool | None, name: str) -> None:
        self.predictor = Predictor(model)
        self.title = _title_of(model) if name == UNNAMED else name
        self.dataframe = self.predictor.takes_frames or dataframe
        self.lock = threading.RLock()  # most models are not safe to call from several threads
        self.sessions = weakref.WeakValueDictionary[str, Session]()


SERVED = weakref.WeakValueDictionary[str, LocalModel]()  # by endpoint


class Session(ABC):
    """Tells the engine how to send its rows, and hands them to the model."""

    def __init__(self, model: LocalModel, wishes: Wishes) -> None:
        self._model, self._wishes = model, wishes
        self._convert: _containers.Convert = lambda rows: rows
        self._other_failures = ""
        self._token = uuid.uuid4().hex
        self.error: Exception | None = None  # the model's first
        model.sessions[self._token] = self

    @abstractmethod
    def fill(self, request: Any) -> None:
        """Sets the binding, and the tables unless they are sent as they are."""

    @abstractmethod
    def _answer(self, request: Any) -> list[Output]: ...

    def answer(self, request: Any) -> list[Output]:
        """For an inference request of the engine."""
        try:
            return self._answer(request)
        except Exception as error:
            add_note(error, self._other_failures)
            self.error = self.error or error
            raise

    def restore(self, explanation: Any, request: Any) -> None:  # noqa: B027 - most need nothing
        """Puts into an explanation what only this process knows."""

    def _try_out(
        self, containers: list[tuple[str, _containers.Convert]], predict: Callable[[], object]
    ) -> None:
        """What the engine cannot see: the container that the model takes, and PyTorch's modes."""

        def call(convert: _containers.Convert) -> None:
            self._convert = convert
            predict()

        def choose() -> None:
            self._convert, self._other_failures = _containers.choose(containers, call)

        with self._model.lock:
            _torch.check_not_training(self._model.predictor.modules, choose)

    def _call(self, rows: Any) -> list[Output]:
        given = self._convert(rows)
        note = self._note_on(given)  # before the model can change it
        try:
            return self._model.predictor(given, self._wishes)
        except Exception as error:
            add_note(error, note)
            raise

    def _note_on(self, given: Any) -> str:
        """What to tell the user if the model fails on this batch."""
        return ""

    @staticmethod
    def _check(
        explanation: Any,
        request: Any,
        direct: list[Output],
        advice: str,
        tolerance: float = _ROUNDING,
    ) -> None:
        """Compares the prediction with the model's `direct` answer to the user's own instance."""
        output, *others = direct
        # Where the engine has chosen a field or matched labels, the column's number says nothing.
        if others or output.values.shape[1] != explanation.output.class_count:
            return
        alone = float(output.values[0, explanation.output.class_index])
        if explanation.output.link == api.LINK_LOGIT:
            clip = request.options.logit_clip
            alone = min(max(alone, clip), 1 - clip)
            alone = float(np.log(alone / (1 - alone)))
        size = abs(explanation.base_value) + sum(abs(part.value) for part in explanation.parts)
        gap = abs(alone - explanation.prediction) - 12 * explanation.jitter
        finding = (
            f"the model gives {alone:.6g} for the instance alone, but "
            f"{explanation.prediction:.6g} among other rows"
        )
        if not gap <= tolerance * size:
            raise ValueError(f"{finding}, so no explanation would be true; {advice}")
        if gap > _ROUNDING * size and all(w.reason != "BATCH_EFFECT" for w in explanation.warnings):
            explanation.warnings.add(
                reason="BATCH_EFFECT", message=f"{finding}, so values may be off by as much"
            )

    def _binding(self, batch_rows: int) -> Any:
        return api.Binding(
            encoding=api.ENCODING_RAW,
            parameters={PARAMETER: self._token},
            max_batch_rows=batch_rows,
            max_batch_bytes=_BATCH_BYTES,
        )

    @staticmethod
    def _bind(request: Any, binding: Any) -> None:
        """What the user has said takes precedence."""
        request.model.binding.ClearField("layout")
        binding.MergeFrom(request.model.binding)
        request.model.binding.CopyFrom(binding)
