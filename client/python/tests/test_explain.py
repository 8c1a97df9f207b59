"""ishap_client.explain and its engine, with what Debian has."""

import datetime
import gzip
import sys
import traceback

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsClassifier

import ishap_client
from ishap_client import explain
from support.programs import ishap

COLUMNS = [
    lambda: pd.Categorical([30, 10, None], categories=[30, 20, 10], ordered=True),
    lambda: pd.Categorical(["b", "a", ""]),
    lambda: pd.array([1, None, 2**60 + 1], "Int64"),
    lambda: pd.array([True, None, False], "boolean"),
    lambda: pd.array(["", None, "NA"], "string"),
    lambda: np.array([None, "", np.nan, 1, "1", 1.0, True], object),
    lambda: np.array([0.1, np.nan, -0.0, np.inf], "f4"),
    lambda: np.array([1, -128, 127], "i1"),
    lambda: np.array([2**64 - 1, 0], "u8"),
    lambda: np.array([True, False]),
    lambda: pd.to_datetime(["2020-01-01 00:00:00.000000001", None]).tz_localize("Europe/Paris"),
    lambda: pd.to_timedelta([1, 2], unit="D"),
    lambda: pd.cut([1, 5, 9], 3),
    lambda: np.array([datetime.date(2020, 1, 1), frozenset([1]), b"x"], object),
]


def cells(column):
    return {(type(value), repr(value)) for value in column.array}


@pytest.mark.parametrize("seed", range(25))
def test_every_cell_that_the_model_gets_is_the_users_own(seed):
    rng = np.random.default_rng(seed)
    labels = ["a", 7, 2.5, " b ", "é"]
    made = [pd.Series(COLUMNS[k]()) for k in rng.choice(len(COLUMNS), len(labels))]
    frame = pd.DataFrame(
        {
            label: c.iloc[rng.integers(len(c), size=9)].reset_index(drop=True)
            for label, c in zip(labels, made, strict=True)
        }
    )
    received = []

    def model(rows):
        received.append(rows)
        return np.array(
            [
                sum(len(repr(v)) for v in row) ** 2
                for row in zip(*(rows[n].array for n in rows), strict=True)
            ],
            float,
        )

    instance = frame.iloc[[8]][labels[::-1]] if seed % 2 else frame.iloc[8]
    found = explain(model, instance, frame[:8])
    for rows in received:
        assert list(rows.columns) == labels and list(rows.dtypes) == list(frame.dtypes)
        assert all(cells(rows[label]) <= cells(frame[label]) for label in labels)
    assert (found.prediction, found.base_value) == pytest.approx(
        (model(frame)[8], model(frame[:8]).mean())
    )


FRAME = pd.DataFrame({"a": [0.0, 1, 2, 3], "b": [1, 0, 1, 0]}, index=list("wxyz"))


def test_a_frame_gives_contributions_with_its_index():
    model = LinearRegression().fit(FRAME, 2 * FRAME.a - FRAME.b)
    wide = explain(model.predict, FRAME[["b", "a"]][2:], FRAME).to_wide()
    pd.testing.assert_frame_equal(wide, ((FRAME - FRAME.mean()) * [2, -1])[2:])


def test_classes_labels_and_named_outputs():
    model = LogisticRegression().fit(FRAME, ["no", "no", "yes", "yes"])
    assert explain(model, FRAME.iloc[0], FRAME).class_name == "yes"
    many = KNeighborsClassifier(3).fit(FRAME, [[0, 1], [0, 1], [1, 0], [1, 1]])
    assert explain(many, FRAME.iloc[0], FRAME, class_index=1).prediction == pytest.approx(2 / 3)
    assert explain(lambda t: {"x": t.a, "y": t.b}, FRAME.iloc[2], FRAME, output="x").prediction == 2


def test_a_sparse_matrix_stays_sparse():
    rows = sparse.csr_matrix(FRAME.to_numpy("f4"))
    found = explain(lambda t: t.tocsr() @ np.array([2, -1]), rows[3], rows)
    assert found.contributions == pytest.approx({"x0": 3, "x1": 0.5})


def test_a_models_exception_comes_with_its_traceback():
    def broken_model(rows):
        raise ZeroDivisionError("no")

    with pytest.raises(ZeroDivisionError) as caught:
        explain(broken_model, FRAME.iloc[0], FRAME)
    assert traceback.extract_tb(caught.tb)[-1].name == "broken_model"


def test_an_answer_that_depends_on_the_index_is_refused():
    with pytest.raises(ValueError, match="for the instance alone"):
        explain(lambda t: t.a + 10 * (t.index == "x"), FRAME[1:2], FRAME)


def test_a_quiet_local_server_starts():
    with ishap_client.local_server("--log-level", "error") as client:
        assert client.list_models() == []


def test_a_model_that_works_in_place_changes_nothing_of_the_callers():
    def scale(rows):
        rows *= 2
        return rows.sum(axis=1)

    for table in (FRAME.astype(float), FRAME.to_numpy(float)):
        before = table.copy()
        assert explain(scale, table[2:3], table).prediction == 6
        assert np.array_equal(table, before)


def test_a_model_cannot_change_a_list_in_a_cell():
    table = pd.DataFrame({"items": [[1], [2, 5], [9]], "n": [0.0, 1, 2]})
    found = explain(lambda t: t["items"].map(list.pop) + t.n, table[:1], table)
    assert table["items"].tolist() == [[1], [2, 5], [9]]
    assert found.contributions == pytest.approx({"items": -4, "n": -1})


def test_a_model_may_write_every_answer_into_one_buffer():
    buffer, rows = np.empty(40_000), np.random.default_rng(0).normal(size=(30, 3))
    found = explain(lambda x: x.sum(1, out=buffer[: len(x)]), rows[0], rows, batch_size=7)
    assert found.base_value == pytest.approx(rows.sum(1).mean())


@pytest.mark.parametrize("size", [1, 3])
def test_no_call_is_larger_than_the_batch_size(size):
    sizes = []

    def centred(rows):
        sizes.append(len(rows))
        return rows.a + rows.b - (rows.b.mean() if size == 1 else 0)

    found = explain(centred, FRAME.iloc[0], FRAME, batch_size=size)
    assert max(sizes) == size
    assert found.contributions == pytest.approx({"a": -1.5, "b": 0 if size == 1 else 0.5})


def test_a_frame_that_is_refused_for_its_names_is_not_sent_without_them():
    fitted = LinearRegression().fit(FRAME, 2 * FRAME.a - FRAME.b)
    swapped = FRAME[["b", "a"]]
    with pytest.raises(ValueError, match="same order"):
        explain(lambda rows: fitted.predict(rows), swapped.iloc[0], swapped)


@pytest.mark.skipif(sys.version_info < (3, 11), reason="exceptions have no notes")
def test_the_error_with_an_array_is_shown_beside_that_with_a_frame():
    with pytest.raises(pd.errors.InvalidIndexError) as caught:
        explain(lambda x: x[:, 0] + x[:, 5], FRAME.iloc[0], FRAME)
    assert "index 5 is out of bounds" in caught.value.__notes__[0]


def test_the_command_reads_gzip_and_points_here_for_parquet(fake, tmp_path):
    flags = ("explain", *fake().flags, "--row", 2, "--format", "csv", "--background")
    text, file = b"a,b,c\n0,0,0\n1,2,3\n", tmp_path / "table"
    outputs = []
    for content in (text, gzip.compress(text[:9]) + gzip.compress(text[9:])):
        file.write_bytes(content)
        outputs.append(ishap(*flags, file).stdout)
    assert outputs[0] == outputs[1]
    for content, words in (
        (gzip.compress(text)[:-4], "cut short"),
        (b"PAR1\x15\x04", "explain_table"),
    ):
        file.write_bytes(content)
        assert words in ishap(*flags, file, check=False).stderr
