"""Calling a Spark ML model, which lives in the driver's JVM."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from . import _frames, _tables

_PLACE = "__ishap_place"


def is_model(model: Any) -> bool:
    return _frames.library_name(model) == "pyspark" and hasattr(model, "transform")


def _stages(model: Any) -> Iterator[Any]:
    inner = [model.bestModel] if hasattr(model, "bestModel") else getattr(model, "stages", [])
    yield model
    for stage in inner if isinstance(inner, list) else ():
        yield from _stages(stage)


def _setting(stage: Any, name: str) -> Any:
    return stage.getOrDefault(name) if stage.hasParam(name) and stage.isDefined(name) else None


def _classes(stages: list[Any], label: str) -> list[str]:
    """StringIndexer numbers the classes by how common they are, so their names matter."""
    for stage in (stage for stage in stages if hasattr(stage, "labelsArray")):
        outputs = _setting(stage, "outputCols") or [_setting(stage, "outputCol")]
        if label in outputs:
            return list(stage.labelsArray[outputs.index(label)])
    return []


def _to_spark(session: Any, rows: Any) -> Any:
    """With nulls for the missing values, which toPandas() had made NaN."""
    import pyarrow as pa
    from pyspark.sql.pandas.types import from_arrow_type
    from pyspark.sql.types import StructType

    schema, columns = StructType(), []
    for name, values in {**_tables.columns_of(rows), _PLACE: np.arange(len(rows))}.items():
        cells = [None if _tables.is_missing(value) else value for value in values.tolist()]
        known = [cell for cell in cells if cell is not None]
        if known and hasattr(known[0], "__UDT__"):
            kind = known[0].__UDT__
        elif values.dtype != object:
            kind = from_arrow_type(pa.from_numpy_dtype(values.dtype))
        else:
            array = pa.array(cells, None if known else pa.string())
            kind, cells = from_arrow_type(array.type), array.to_pylist()
        schema.add(name, kind)
        columns.append(cells)
    # A list, because a Spark Connect session has no RDDs.
    cells = list(zip(*columns, strict=True))
    return session.createDataFrame(cells, schema, verifySchema=False).coalesce(1)


def predictor(model: Any) -> Callable[[Any], Any]:
    """Gives a classifier's probabilities or else its margins, and any other model's prediction."""
    import pandas as pd
    from pyspark.sql import SparkSession

    stages = list(_stages(model))
    last = next((stage for stage in stages[::-1] if _setting(stage, "predictionCol")), None)
    if last is None:
        raise TypeError(f"no stage of this Spark ML {type(model).__name__} makes a prediction")
    settings = ("probabilityCol", "rawPredictionCol", "predictionCol")
    column = next(name for setting in settings if (name := _setting(last, setting)))
    classes = _classes(stages, _setting(last, "labelCol"))
    session = SparkSession.builder.getOrCreate()

    def predict(rows: Any) -> Any:
        made = model.transform(_to_spark(session, rows)).select(_PLACE, f"`{column}`").collect()
        answers = {place: np.ravel(getattr(v, "toArray", lambda v=v: v)()) for place, v in made}
        if len(answers) < len(rows):
            raise ValueError(
                f"the Spark ML model dropped {len(rows) - len(answers)} of {len(rows)} rows; "
                "set handleInvalid='keep', or leave out rows with missing or unknown values"
            )
        values = np.array([answers[place] for place in range(len(rows))], float)
        is_named = len(classes) == values.shape[1] > 1
        return {column: pd.DataFrame(values, columns=classes) if is_named else values}

    return predict
