"""Parquet files and Spark."""

import os
import signal
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest

import ishap_client
from ishap_client import Client, explain, explain_table

TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 3)), columns=list("abc"))
BACKGROUND = TABLE[:10]


def product(rows):
    return rows.a * rows.b + rows.c


def assert_as_local(results):
    wide = pd.DataFrame([dict(pairs) for pairs in results.contributions])[list("abc")]
    assert wide.to_numpy() == pytest.approx(
        explain(product, TABLE, BACKGROUND).to_wide().to_numpy()
    )


def test_parquet_keeps_failures_as_rows_and_resumes(tmp_path):
    table = TABLE.assign(id=range(120))
    table.loc[77, "c"] = np.nan
    table.to_parquet(tmp_path / "in.parquet")

    def work(**options):
        return explain_table(
            product,
            tmp_path / "in.parquet",
            BACKGROUND,
            tmp_path / "out",
            keep=["id"],
            rows_per_file=25,
            **options,
        )

    assert (work().explained, work().failed) == (119, 1)
    first = pd.read_parquet(tmp_path / "out")
    assert first.id.tolist() == first.row.tolist() == list(range(120))
    assert first.failure_reason.dropna().to_dict() == {77: "MODEL_OUTPUT_INVALID"}
    lost, kept = sorted((tmp_path / "out").glob("part-*"))[:2]
    lost.unlink()
    written = kept.stat().st_mtime_ns
    work()
    assert kept.stat().st_mtime_ns == written
    assert pd.read_parquet(tmp_path / "out").prediction.equals(first.prediction)
    with pytest.raises(FileExistsError):
        work(seed=1)


def test_every_replica_of_a_pool_works(tmp_path, start, fake):
    replicas = [start() for _ in range(3)]
    TABLE.to_parquet(tmp_path / "in.parquet")
    with Client("ipv4:" + ",".join(replica.address for replica in replicas)) as pool:
        explain_table(
            fake().ref(),
            tmp_path / "in.parquet",
            BACKGROUND,
            tmp_path / "out",
            client=pool,
            rows_per_file=5,
        )
    assert all(replica.events("request") for replica in replicas)
    assert_as_local(pd.read_parquet(tmp_path / "out"))


@pytest.fixture(scope="module")
def spark():
    from pyspark.sql import SparkSession

    package = os.path.dirname(os.path.dirname(ishap_client.__file__))
    os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    settings = {
        "spark.ui.enabled": "false",
        "spark.executor.memory": "512m",
        "spark.executorEnv.PYTHONPATH": package,
    }
    with (
        SparkSession.builder.master("local-cluster[2,1,512]")
        .config(map=settings)
        .getOrCreate() as session
    ):
        yield session


def test_spark_equals_local_work_though_an_executor_is_killed(spark, tmp_path):
    from ishap_client import spark as on_spark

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
    from ishap_client import spark as on_spark

    lock, overlaps = threading.Lock(), []

    def watch(_):
        overlaps.append(lock.locked())
        with lock:
            time.sleep(0.002)

    table = spark.createDataFrame(TABLE.assign(id=range(120))).repartition(6)
    results = on_spark.explain(fake(hook=watch).ref(), table, BACKGROUND, keep=["id"], max_calls=1)
    assert_as_local(results.toPandas().sort_values("id"))
    assert overlaps and not any(overlaps)
