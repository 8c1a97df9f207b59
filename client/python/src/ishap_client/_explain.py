"""Explaining in one call, with an engine that this process keeps."""

import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _frames, _inputs, _questions, _splits, _tables
from ._client import Client
from ._errors import IshapError
from ._reach import reach
from ._records import Failure, Progress
from ._requests import Model, Options
from ._results import Explanation, Explanations, alone

if TYPE_CHECKING:
    from typing_extensions import Unpack

# Each request predicts the background again, and the engine keeps its results until they are sent.
_INSTANCES_PER_REQUEST = 2_000
_BYTES_PER_REQUEST = 256 << 20
_SECONDS_BEFORE_A_BAR = 2


def progress_bar(total: int | None, shown: bool) -> Any:
    from tqdm.auto import tqdm

    return tqdm(
        total=total,
        # A notebook is no terminal, and yet shows it.
        disable=not (
            shown and ("ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty()))
        ),
        delay=_SECONDS_BEFORE_A_BAR,
        leave=False,
        bar_format="Explaining {percentage:3.0f}%|{bar}| {n:.0f}/{total} [{elapsed}<{remaining}]",
    )


def _is_one_row(data: Any) -> bool:
    if isinstance(data, Mapping):
        return not any(np.ndim(value) for value in data.values())
    if isinstance(data, Sequence):
        return bool(data) and not isinstance(data[0], Mapping) and np.ndim(data[0]) == 0
    return len(data.shape) == 1


def _events(
    client: Client, model: str | Model, rows: Any, background: Any, options: Options, bar: Any
) -> Iterator[Explanation | Failure]:
    shares: dict[int, float] = {}
    with closing(client.stream(model, rows, background, **options)) as events:
        for event in events:
            ended = isinstance(event, Explanation | Failure)
            if ended or isinstance(event, Progress):
                before = shares.get(event.instance_index, 0)
                share = (
                    event.row_count / max(1, event.planned_row_count)
                    if isinstance(event, Progress)
                    else 1
                )
                shares[event.instance_index] = max(before, share)
                bar.update(max(0, share - before))
            if isinstance(event, Explanation | Failure):
                yield event


def _moved(result: Explanation | Failure, offset: int) -> Explanation | Failure:
    if isinstance(result, Explanation):
        result.message.instance_index += offset
    return replace(result, instance_index=result.instance_index + offset)


def explain(
    model: Any,
    instance: Any,
    background: Any = None,
    *,
    progress: bool = True,
    client: Client | None = None,
    **options: "Unpack[Options]",
) -> Any:
    """Explains a model's prediction for one instance, or for each of several.

    Args:
        model: A fitted model, a function of a batch of rows, or a `Model` that is served elsewhere.
            It gets rows in the background's own container and types.
        instance: One row or a table of rows. It may also be a text, an image, an array of any
            shape, a dict of those, or a list of several.
        background: The rows to compare with. A table needs them, and text and images do not.
        progress: Whether long work shows a progress bar.
        client: A client whose server does the work. `model` may then be the name of one of that
            server's models. By default, an engine is started that ends with Python.
        **options: See `Options`.

    Returns:
        An `Explanation` for one instance, and `Explanations` for several. If only some instances
        fail, they are listed in `failures`, with a warning.

    Raises:
        IshapError: Nothing could be explained. If the model itself raised an exception, that
            exception is raised instead.
    """
    given = instance
    index = instance.index if hasattr(instance, "iloc") else None
    inputs = _inputs.recognise(instance, background, options)
    step, go_apart = _INSTANCES_PER_REQUEST, False
    if inputs is not None:
        instance, one, count = inputs, inputs.is_one, len(inputs)
        size = sum(array[:1].nbytes for array in inputs.instances.values())
        step = min(step, max(2, _BYTES_PER_REQUEST // max(1, size)))
        go_apart = inputs.go_apart
    elif background is None and not _splits.is_asked_for(options):
        raise ValueError(
            "a table needs a background, the rows to compare with; for a time window or a grey "
            "image, give one or say how to split it, as with split='windows' or 'patches'"
        )
    else:
        instance = _frames.settled(instance)
        one = _is_one_row(instance)
        count = 1 if one else _tables.row_count(_tables.columns_of(instance))
    results: list[Explanation | Failure] = []
    with reach(model, options, client) as (engine, target), progress_bar(count, progress) as bar:
        # A last request of one row would fail as a whole, where the row should fail alone.
        starts = range(count) if go_apart else range(0, max(1, count - 1), step)
        for start, stop in pairwise([*starts, count]):
            rows = instance if one else _frames.row_range(instance, start, stop)
            try:
                for result in _events(engine, target, rows, background, options, bar):
                    results.append(_moved(result, start))
            except IshapError as error:
                if not results and not go_apart:
                    raise error.__cause__ or error from None
                done = {result.instance_index for result in results}
                results += [
                    Failure(k, error.code, error.reason, str(error), error.__cause__)
                    for k in range(stop if go_apart else count)
                    if k not in done
                ]
                if not go_apart:
                    break
    if one:
        return alone(results[0], given) if isinstance(results[0], Explanation) else results[0]
    names = options.get("columns") or [
        str(n) for n in getattr(background, "column_names", getattr(background, "columns", ()))
    ]
    default_names = (
        [f"x{k}" for k in range(np.shape(instance)[1])] if isinstance(instance, np.ndarray) else []
    )
    found = Explanations(
        results,
        index,
        names or default_names,
        _frames.ordered_levels(instance) | _frames.ordered_levels(_frames.settled(background)),
    )
    if found.failures:
        first = found.failures[0]
        if not found:
            raise first.cause or IshapError(first.message, first.code, first.reason)
        warnings.warn(
            f"{len(found.failures)} of {count} rows failed (see .failures): {first.message}",
            stacklevel=2,
        )
    return found


def explain_answer(
    model: Any,
    question: str,
    passages: Sequence[str] | None = None,
    answer: str | None = None,
    *,
    progress: bool = True,
    client: Client | None = None,
    **options: "Unpack[Options]",
) -> Explanation:
    """Explains which passages made a language model give an answer.

    Args:
        model: A Hugging Face text-generation pipeline, or a `Model` on llama-server, vLLM or
            SGLang.
        question: The question, or a whole prompt.
        passages: The retrieved passages. Without them, the features are the question's sentences.
        answer: The answer to explain. By default, the model first generates one greedily.
        progress: Whether long work shows a progress bar.
        client: A client whose server does the work.
        **options: See `Options`. `messages` is the chat that the model got, and `split="sentences"`
            makes each sentence of the passages a feature.

    Returns:
        An explanation of the answer's log-probability, whose features are named `passages[k]`. Its
        `sentences` has a further explanation for each sentence of the answer.

    Raises:
        IshapError: The server cannot score a given answer, or the prompt is too long.
    """
    instance = {"question": question, _questions.PASSAGES: passages, "answer": answer}
    options.setdefault("messages", None)
    found: Explanation = explain(model, instance, progress=progress, client=client, **options)
    return found
