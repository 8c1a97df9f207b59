"""Instances for a language model: a question, its passages and the answer."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import _frames, _tables

PASSAGES = "passages"


def records_of(instances: Any, background: Any, options: Mapping[str, Any]) -> list[Any] | None:
    """One dict for each instance. None unless there are `messages`, or a list of passages."""
    if "messages" in options and hasattr(instances, "to_dict"):
        instances = instances.to_dict("records")
    records = instances if isinstance(instances, list) else [instances]
    are_records = bool(records) and all(isinstance(record, Mapping) for record in records)
    if "messages" in options and (background is not None or not are_records):
        raise ValueError(
            "a language model takes no background, and each instance as a dict, such as "
            "{'question': ..., 'passages': [...], 'answer': ...}"
        )
    if "messages" in options:
        return records
    if background is not None or not are_records:
        return None
    first = records[0]
    has_passages = isinstance(first.get(PASSAGES), list | tuple)
    return records if has_passages and isinstance(first.get("question"), str) else None


def _passages_of(record: Mapping[str, Any]) -> list[str]:
    given = record.get(PASSAGES)
    if given is None:
        return []
    passages = list(given)
    if isinstance(given, Mapping | str) or not all(
        isinstance(passage, str) for passage in passages
    ):
        raise TypeError("the passages must be a list of texts")
    return passages


def columns_of(records: Sequence[Mapping[str, Any]]) -> _tables.Columns:
    """Empty texts give all lists of passages the length of the longest."""
    names = dict.fromkeys(name for record in records for name in record if name != PASSAGES)
    columns = {str(name): _frames.objects([r.get(name) for r in records]) for name in names}
    if any(record.get(PASSAGES) is not None for record in records):
        lists = [_passages_of(record) for record in records]
        width = max(1, *map(len, lists))
        columns[PASSAGES] = np.array([own + [""] * (width - len(own)) for own in lists], object)
    return columns
