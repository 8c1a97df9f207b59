"""Spark DataFrames and Spark ML."""

import os
import signal
import sys
import threading
import time

import numpy as np
import pytest
from whole_tables import BACKGROUND, REASONS, TABLE, assert_as_local, product

import ishap_client
from ishap_client import spark as on_spark
from support.truth import assert_true_to


@pytest.fixture(scope="module")
def spark():
    from pyspark.sql import SparkSession

    package = os.path.dirname(os.path.dirname(ishap_client.__file__))
    os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    # In so short a run, Java's optimising compiler takes more time than it saves.
    os.environ["JAVA_TOOL_OPTIONS"] = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
    settings = {
        "spark.ui.enabled": "false",
        "spark.executor.memory": "512m",
        "spark.sql.session.timeZone": "Asia/Tokyo",
        "spark.executorEnv.PYTHONPATH": package,
    }
    with (
        SparkSession.builder.master("local-cluster[2,1,512]")
        .config(map=settings)
        .getOrCreate() as session
    ):
        yield session


def test_spark_equals_local_work_though_an_executor_is_killed(spark, tmp_path):
    mark = str(tmp_path / "killed")

    def model(rows):
        try:
            os.mkdir(mark)
        except FileExistsError:
            return rows.a * rows.b + rows.c
        # The parent is Spark's Python daemon, whose own parent is the executor.
        with open(f"/proc/{os.getppid()}/stat") as status:
            os.kill(int(status.read().split()[3]), signal.SIGKILL)
        os._exit(1)

    table = spark.createDataFrame(TABLE.assign(id=range(120))).repartition(4)
    results = on_spark.explain(model, table, BACKGROUND, keep=["id"]).toPandas().sort_values("id")
    assert os.path.exists(mark) and results.id.tolist() == list(range(120))
    assert_as_local(results)


def test_a_cap_holds_for_the_whole_spark_job(spark, fake):
    lock, overlaps = threading.Lock(), []

    def watch(_):
        overlaps.append(lock.locked())
        with lock:
            time.sleep(0.002)

    table = spark.createDataFrame(TABLE.assign(id=range(120))).repartition(6)
    results = on_spark.explain(fake(hook=watch).ref(), table, BACKGROUND, keep=["id"], max_calls=1)
    assert_as_local(results.toPandas().sort_values("id"))
    assert overlaps and not any(overlaps)


def test_cells_arrive_as_to_pandas_gives_them(spark):
    from pyspark.ml.feature import VectorAssembler

    table = spark.sql(
        "select id, double(id) `a.b`, map('k', id) tags, array(id, 2) items, "
        "named_struct('v', id) record, cast(id / 4 as decimal(5, 2)) price, 0.0d z, 0.0d y, "
        "timestamp'2024-03-01 01:00:00' + make_interval(0, 0, 0, 0, id) sold from range(4)"
    )
    table = VectorAssembler(inputCols=["id", "y", "z"], outputCol="vector").transform(table)
    frame = table.toPandas().drop(columns=["id", "y", "z"])
    kinds = [type(cell) for cell in frame.drop(columns="vector").iloc[0]]

    def model(rows):
        assert [type(cell) for cell in rows.drop(columns="vector").iloc[0]] == kinds
        return [
            x + tags["k"] + items[0] + record["v"] + float(price) + sold.hour + vector.toArray()[0]
            for x, tags, items, record, price, sold, vector in rows.itertuples(index=False)
        ]

    keep = ["id", "a.b", "tags", "vector"]
    found = on_spark.explain(model, table.coalesce(1), frame[:2], keep=keep).collect()
    assert [row.prediction for row in found] == pytest.approx(model(frame))
    assert [(row["a.b"], row.tags, row.vector[0]) for row in found][3] == (3, {"k": 3}, 3)


def test_a_spark_ml_pipeline_is_explained_by_its_own_probabilities(spark):
    from pyspark.ml import Pipeline
    from pyspark.ml.classification import LogisticRegression
    from pyspark.ml.feature import Imputer, StringIndexer, VectorAssembler

    frame = TABLE[:40].assign(c=["rent", "own"] * 20)
    labels = np.where(frame.a + frame.b + (frame.c == "own") > -0.5, "repaid", "default")
    records = [
        (k, a, None if k == 1 else b, c, str(label))
        for (k, a, b, c), label in zip(frame.itertuples(), labels, strict=True)
    ]
    table = spark.createDataFrame(records, "id int, a double, b double, c string, y string")
    stages = [
        StringIndexer(inputCols=["c", "y"], outputCols=["kind", "label"]),
        Imputer(inputCol="b", outputCol="filled"),
        VectorAssembler(inputCols=["a", "filled", "kind"], outputCol="features"),
        LogisticRegression(regParam=0.1, maxIter=5),
    ]
    model = Pipeline(stages=stages).fit(table.coalesce(1))
    frame = table.select("a", "b", "c").toPandas()

    def direct(rows):
        fitted = model.stages[-1]
        filled = rows.b.fillna(frame.b.mean())
        margin = np.c_[rows.a, filled, rows.c == "rent"] @ fitted.coefficients.toArray()
        return 1 / (1 + np.exp(-margin - fitted.intercept))

    found = on_spark.explain(model, table.limit(3), frame[:8], keep=["id"]).toPandas()
    assert found.prediction.tolist() == pytest.approx(direct(frame)[found.id].tolist())
    assert set(found.class_name) == {"default"}
    assert_true_to(
        direct, ishap_client.explain(model, frame.iloc[0], frame[:8]), frame[:1], frame[:8]
    )
    with pytest.raises(TypeError, match="no stage of this Spark ML"):
        on_spark.explain(model.stages[0], table, frame)


def test_results_have_reasons_and_can_be_verified(spark):
    options = {"reasons": REASONS, "fixed": ["c"]}
    table = spark.createDataFrame(TABLE[:6].assign(id=range(6)))
    results = on_spark.explain(
        lambda rows: rows.a * rows.b + rows.c, table, BACKGROUND, keep=["id"], **options
    ).collect()
    assert len(results) == 6 and any(row.reasons for row in results)
    for row in results:
        given = (TABLE.iloc[row.id], BACKGROUND)
        alone = ishap_client.explain(product, *given, **options)
        assert [ishap_client.Reason(**reason.asDict()) for reason in row.reasons] == alone.reasons
        assert row.fixed == alone.fixed
        assert ishap_client.verify(product, row, *given, reasons=REASONS)
