"""Hugging Face pipelines, which by themselves give only the likeliest classes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._frames import library_name

_BATCH = 32


def is_pipeline(model: Any) -> bool:
    return library_name(model) == "transformers" and hasattr(model, "postprocess")


def classes_of(pipeline: Any) -> list[str]:
    return list(dict.fromkeys(name for _, name in sorted(pipeline.model.config.id2label.items())))


def _by_label(scores: list[dict[str, Any]]) -> dict[str, float]:
    """Classes of one name, as ImageNet has, count as one."""
    sums: dict[str, float] = {}
    for entry in scores:
        sums[entry["label"]] = sums.get(entry["label"], 0) + entry["score"]
    return sums


def predictor(pipeline: Any) -> Callable[[Any], Any]:
    kinds = {kind.__name__ for kind in type(pipeline).__mro__}
    takes_images = "ImageClassificationPipeline" in kinds
    if not takes_images and "TextClassificationPipeline" not in kinds:
        raise TypeError(
            f"a {type(pipeline).__name__} gives no score for each class; pass a function of a "
            "list of texts that calls it, and returns the numbers to explain"
        )
    names, count = classes_of(pipeline), len(pipeline.model.config.id2label)
    can_pad = takes_images or pipeline.tokenizer.pad_token is not None
    batch_size = getattr(pipeline, "_batch_size", None) or (_BATCH if can_pad else 1)

    def predict(rows: Any) -> Any:
        if takes_images and isinstance(rows, np.ndarray):
            from PIL import Image

            rows = [Image.fromarray(image) for image in rows]
        elif hasattr(rows, "columns"):
            rows = rows.to_dict("records")  # of text and text_pair
        answers = map(_by_label, pipeline(rows, top_k=count, batch_size=batch_size))
        return np.array([[answer[name] for name in names] for answer in answers], np.float32)

    return predict
