"""Parquet files and folders."""

import datetime
import shutil
import signal
import threading

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from whole_tables import BACKGROUND, REASONS, TABLE, assert_as_local, product

from ishap_client import Client, Reason, Split, explain, explain_table, verify
from support.programs import wait_for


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


@pytest.fixture
def results(tmp_path):
    """Of the folder `in`, in the order of the rows."""

    def work(model=product, background=BACKGROUND, source=tmp_path / "in", **options):
        explain_table(model, source, background, tmp_path / "out", **options)
        return pd.read_parquet(tmp_path / "out")

    return work


@pytest.fixture
def put(tmp_path):
    def write_file(name, content, **options):
        path = tmp_path / "in" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, bytes):
            path.write_bytes(content)
        else:
            pq.write_table(pa.table(content), path, **options)

    return write_file


def test_a_folder_gives_its_rows_and_not_its_leavings(put, results):
    put("000000_0", TABLE[:50], row_group_size=7)
    put("part-1.c000.snappy", TABLE[50:51])
    put("part-2.parquet", TABLE[51:][["c", "b", "a"]].assign(added=1))
    for name in (
        "_temporary/0/part-0.parquet",
        ".spark-staging-1/k=1/part-0.parquet",
        ".hive-staging_1/-ext-10000/000000_0",
        "part-3.parquet._COPYING_",
        "_metadata",
    ):
        put(name, TABLE[:3])
    for name, content in {"_SUCCESS": b"", "000001_0": b"", "README": b"About"}.items():
        put(name, content)
    assert_as_local(results(rows_per_file=20))


@pytest.mark.parametrize(("name", "content"), [("b.parquet", b"PAR1 cut"), ("000001_0", b"ORC")])
def test_a_piece_that_cannot_be_read_is_named(put, results, name, content):
    put("a.parquet", TABLE)
    put(name, content)
    with pytest.raises(ValueError, match=name):
        results()


@pytest.mark.parametrize(
    ("folders", "values"),
    [
        (["007", "10", "__HIVE_DEFAULT_PARTITION__"], ["007", "10", None]),
        (["a%2Fb", "1"], ["a/b", "1"]),
        (["10", "2"], pd.Categorical(["10", "2"])),
        (["10", "2"], pd.Categorical([10, 2])),
        (["10", "2.5"], [10.0, 2.5]),
        (["false", "true"], [False, True]),
        (["2024-01-31", "2024-02-01"], [datetime.date(2024, 1, 31), datetime.date(2024, 2, 1)]),
        (["2024-01-31", "2024-02-01"], pd.to_datetime(["2024-01-31", "2024-02-01"])),
    ],
)
def test_a_partition_column_arrives_as_the_background_has_it(put, results, folders, values):
    background = pd.DataFrame({"_key": values, "n": 1.0})
    for k, folder in enumerate(folders):
        put(f"id={k}/_key={folder}/part.parquet", {"n": [1.0]})
    known = [repr(value) for value in background["_key"]]
    found = results(
        lambda t: [known.index(repr(v)) + 0.5 for v in t["_key"]], background, keep=["id"]
    )
    assert (found.prediction - 0.5).tolist() == found.id.tolist() == list(range(len(folders)))


@pytest.mark.parametrize(
    ("log", "source", "kind"),
    [
        ("_delta_log/0.json", "in", "Delta"),
        ("_delta_log/0.json", "in/data", "Delta"),
        ("_delta_log/0.json", "", "Delta"),
        (".hoodie/hoodie.properties", "in", "Hudi"),
        ("metadata/v1.metadata.json", "in/data", "Iceberg"),
    ],
)
def test_a_table_with_a_log_is_refused_by_name(put, results, tmp_path, log, source, kind):
    put("data/part.parquet", TABLE)
    put(log, b"{}")
    with pytest.raises(ValueError, match=kind):
        results(source=tmp_path / source)


def test_a_delta_table_is_read_as_its_refusal_says(results, tmp_path):
    import deltalake

    deltalake.write_deltalake(tmp_path / "in", TABLE * 0)
    deltalake.write_deltalake(tmp_path / "in", TABLE, mode="overwrite")
    with pytest.raises(ValueError, match="to_pyarrow_dataset"):
        results()
    assert_as_local(results(source=deltalake.DeltaTable(tmp_path / "in").to_pyarrow_dataset()))


def test_a_dataset_keeps_its_filter(put, results, tmp_path):
    put("part.parquet", pd.concat([TABLE.assign(new=True), TABLE.assign(new=False)]))
    assert_as_local(results(source=ds.dataset(tmp_path / "in").filter(ds.field("new"))))


def test_awkward_names(put, results):
    table = TABLE.rename(columns={"a": "a.b"})
    put("part.parquet", table.assign(row=[f"r{k}" for k in range(120)]))
    found = results(lambda t: t["a.b"], table[:10], keep=["row", "a.b"])
    assert (found.row[7], found["_row"][7]) == ("r7", 7) and found.prediction.equals(found["a.b"])
    with pytest.raises(ValueError, match=r"lacks the background's columns \['a'\]"):
        results()


@pytest.mark.parametrize("maps", [None, "strict"])
def test_maps_lists_and_structs_arrive_as_pandas_reads_them(put, results, maps):
    table = pa.table(
        {
            "map": pa.array([[], [("k", 2)], [("k", 5)]], pa.map_(pa.string(), pa.int64())),
            "list": [[1.0], [2.0, 3.0], []],
            "struct": [{"v": [1]}, {"v": [2]}, {"v": [4]}],
        }
    )
    put("part.parquet", table)
    frame = table.to_pandas(maps_as_pydicts=maps)

    def model(rows):
        assert {type(cell) for cell in rows["map"]} == {dict if maps else list}
        return [
            dict(m).get("k", 0) + items.sum() + record["v"].sum()
            for m, items, record in rows.itertuples(index=False)
        ]

    assert results(model, frame[:2]).prediction.tolist() == [2, 9, 9]


@pytest.mark.parametrize("as_spark_writes", [True, False])
def test_times_are_read_in_the_backgrounds_zone(put, results, tmp_path, as_spark_writes):
    times = pd.to_datetime(["2024-01-01 03:00", "2024-07-01 03:00"], utc=True)
    legacy = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    put("part.parquet", {"sold": times, "n": [0, 0]}, **(legacy if as_spark_writes else {}))
    background = pd.DataFrame({"sold": pd.to_datetime(["2020-01-01 12:00"]), "n": 1})

    def hours(table=background, **options):
        shutil.rmtree(tmp_path / "out", ignore_errors=True)
        return results(lambda t: t.sold.dt.hour, table, **options).prediction.tolist()

    assert hours(time_zone="America/New_York") == [22, 23]
    assert hours(time_zone="GMT+8") == [11, 11]
    assert hours(background.assign(sold=background.sold.dt.tz_localize("Europe/Paris"))) == [4, 5]
    told, kind = (pytest.warns, UserWarning) if as_spark_writes else (pytest.raises, ValueError)
    with told(kind, match="time_zone"):
        assert hours() == [3, 3]


def test_ctrl_c_cancels_the_calls_that_are_under_way(put, results, fake, start):
    put("part.parquet", TABLE)
    server, interrupted = start(), threading.Lock()

    def hold(call):
        if interrupted.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        wait_for(lambda: not call.context.is_active())

    model = fake(hook=hold)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        results(model.ref(), client=server.client(), rows_per_file=5)
    signal.signal(signal.SIGINT, before)
    wait_for(lambda: server.events("request") and not model.in_flight)
    assert {event["code"] for event in server.events("request")} == {"CANCELLED"}
    assert len(server.events("request")) <= 2


def test_a_table_of_texts(tmp_path):
    table = pd.DataFrame({"review": ["not good", "so very cheap"], "price": [4.0, 1.0]})
    table.to_parquet(tmp_path / "rows.parquet")
    for _ in range(2):  # the second time resumes
        explain_table(
            lambda rows: rows.review.str.count("good|cheap") - rows.price,
            *(tmp_path / "rows.parquet", table, tmp_path / "out"),
            split={"review": Split(mask="_")},
        )
    results = pd.read_parquet(tmp_path / "out")
    assert results.prediction.tolist() == [-3, 0] and results.base_value.tolist() == [-2.5] * 2
    assert results.parts[1][0]["feature_values"].tolist() == ["1"]
    assert results.parts[1][1]["feature_values"].tolist() == ["cheap"]


def test_results_have_reasons_and_can_be_verified(tmp_path):
    TABLE[:6].to_parquet(tmp_path / "in.parquet")
    options = {"reasons": REASONS, "fixed": ["c"]}
    explain_table(product, tmp_path / "in.parquet", BACKGROUND, tmp_path / "out", **options)
    results = pd.read_parquet(tmp_path / "out")
    assert results.reasons.map(len).max() > 0
    for k, row in results.iterrows():
        alone = explain(product, TABLE.iloc[k], BACKGROUND, **options)
        assert [Reason(**reason) for reason in row.reasons] == alone.reasons
        assert dict(row.fixed) == alone.fixed
        assert verify(product, row, TABLE.iloc[k], BACKGROUND, reasons=REASONS)
    other = verify(product, results.iloc[0], TABLE.iloc[1], BACKGROUND, reasons=REASONS)
    assert other.changes == ("instance",)


def test_a_folder_of_an_earlier_release_gets_the_newer_columns(tmp_path):
    TABLE[:9].assign(record=7).to_parquet(tmp_path / "in.parquet")

    def work():
        folder = tmp_path / "out"
        explain_table(
            product, tmp_path / "in.parquet", BACKGROUND, folder, keep=["record"], rows_per_file=3
        )
        return pd.read_parquet(folder)

    first = work()
    old, lost, _ = sorted((tmp_path / "out").glob("part-*"))
    pq.write_table(pq.ParquetFile(old).read().drop(["reasons", "fixed", "_record"]), old)
    lost.unlink()
    resumed = work()
    assert resumed.prediction.equals(first.prediction) and set(resumed.record) == {7}
    assert resumed["_record"].isna().tolist() == [True] * 3 + [False] * 6
