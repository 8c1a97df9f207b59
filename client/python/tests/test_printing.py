"""What a newcomer sees first: printed results, titles and errors."""

import json
import sys

import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ishap_client import Explanation, explain
from ishap_client._explain import progress_bar
from support.programs import ishap

FRAME = pd.DataFrame({"a": [0.0, 1, 2, 5], "b": [1, 0, 1, 2]}, index=[200, 7, 31, 4])


def price(rows):
    return rows.a * rows.b


def test_print_gives_the_commands_table():
    found = explain(price, FRAME.iloc[3], FRAME)
    assert f"{found}\n" == ishap("render", input=found.to_json()).stdout
    assert "these 2 together" in str(found)


def test_a_frame_shows_its_values_at_80_columns():
    frame = explain(price, FRAME.iloc[3], FRAME).to_frame()
    with pd.option_context("display.width", 80, "display.max_columns", 0):
        assert "7.0" in repr(frame)
    assert list(frame)[:3] == ["features", "value", "std_error"]


def test_titles_use_the_index_and_the_models_name():
    pipeline = make_pipeline(StandardScaler(), LinearRegression()).fit(FRAME, FRAME.a)
    found = explain(pipeline.predict, FRAME.iloc[0], FRAME)
    assert str(found).startswith("Instance 200, model 'LinearRegression'\nWhy is the prediction 0")
    assert str(Explanation.from_json(found.to_json())) == str(found)
    assert "Instance 31, model 'price'" in str(explain(price, FRAME[1:3], FRAME))


def test_titles_leave_out_what_has_no_name():
    rows = FRAME.to_numpy()
    assert str(explain(lambda x: x[:, 0], rows[3], rows)).startswith("Why is the prediction 5")


def test_a_failed_instance_keeps_its_label():
    def picky(rows):
        return rows.a.where(rows.a != 9)

    with pytest.warns(UserWarning, match="1 of 4 rows failed"):
        found = explain(picky, FRAME.assign(a=[0, 9, 1, 2.0]), FRAME)
    assert json.loads(found.to_json().splitlines()[1])["failure"]["instance_label"] == "7"
    assert "Failed: " in str(found)


def test_a_missing_pandas_is_named_with_the_way_to_get_it(monkeypatch):
    found = explain(price, FRAME.iloc[0], FRAME)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"to_frame.. needs pandas; run: pip install pandas"):
        found.to_frame()


@pytest.mark.parametrize("terminal", [False, True])
def test_the_progress_bar_needs_a_terminal(monkeypatch, terminal):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with progress_bar(1, shown=True) as bar:
        assert bar.disable != terminal
