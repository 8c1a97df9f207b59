"""The frameworks and frames that people bring, against each model called directly."""

import os
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ishap_client
from ishap_client import explain
from support.programs import ROOT, run
from support.truth import assert_true_to

RNG = np.random.default_rng(0)
X = pd.DataFrame(
    {
        "store": pd.Categorical(RNG.choice([30, 10, 20], 400), categories=[30, 20, 10]),
        "size": RNG.normal(size=400).astype("f4"),
        "staff": RNG.integers(0, 9, 400),
    }
)
Y = (X.store == 10) * X["size"] * 5 + X.staff
NUMBERS = X.astype("f4")


def assert_right(model, direct, table=X):
    def typed(rows):
        return direct(rows.astype(table.dtypes))

    assert_true_to(typed, explain(model, table.iloc[0], table[:30]), table[:1], table[:30], 1e-4)


def test_lightgbm():
    import lightgbm

    model = lightgbm.LGBMRegressor(verbose=-1, n_jobs=1).fit(X, Y)
    for way in (model, model.predict, model.booster_):
        assert_right(way, model.predict)


def test_xgboost():
    import xgboost

    model = xgboost.XGBClassifier(enable_categorical=True, n_jobs=1).fit(X, Y > 4)
    for way in (model, model.get_booster()):
        assert_right(way, lambda rows: model.predict_proba(rows)[:, 1])


def test_catboost():
    import catboost

    model = catboost.CatBoostRegressor(
        50, cat_features=["store"], verbose=0, allow_writing_files=False
    ).fit(X, Y)
    assert_right(model, model.predict)


def test_onnx_runtime():
    import onnxruntime
    import skl2onnx
    from sklearn.linear_model import LogisticRegression

    model = LogisticRegression().fit(NUMBERS.to_numpy(), Y > 4)
    session = onnxruntime.InferenceSession(
        skl2onnx.to_onnx(model, NUMBERS.to_numpy()[:1]).SerializeToString()
    )
    assert_right(session, lambda rows: model.predict_proba(rows.to_numpy())[:, 1], NUMBERS)


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_other_frames_arrive_as_they_are(library):
    import polars
    import pyarrow

    columns = {
        "n": pyarrow.array([1, None, 3], pyarrow.int8()),
        "t": pyarrow.array(["a", None, ""]).dictionary_encode(),
        "d": pyarrow.array([0, 1, 2], pyarrow.date32()),
    }
    table = (
        pyarrow.table(columns)
        if library == "pyarrow"
        else polars.from_arrow(pyarrow.table(columns))
    )

    def model(rows):
        assert rows.schema == table.schema
        records = rows.to_pylist() if library == "pyarrow" else rows.to_dicts()
        return [(r["n"] or -1) + {"a": 0, None: 10, "": 50}[r["t"]] + r["d"].day for r in records]

    assert explain(model, table[1:2], table).contributions == pytest.approx(
        {"n": -2, "t": -10, "d": 0}
    )


def test_shaps_plots_show_the_contributions():
    import matplotlib
    import shap

    matplotlib.use("agg")
    found = explain(lambda t: (t.store == 10) * t["size"] + t.staff, X[:8], X[:30])
    values = found.to_shap()
    assert values.values == pytest.approx(found.to_wide().to_numpy())
    for plot, data in (
        ("waterfall", values[0]),
        ("waterfall", found[0].to_shap()),
        ("bar", values),
        ("beeswarm", values),
        ("scatter", values[:, "store"]),
    ):
        getattr(shap.plots, plot)(data, show=False)
        assert matplotlib.pyplot.gca().figure.axes[0].has_data()
        matplotlib.pyplot.close("all")


@pytest.mark.parametrize("levels", [["low", "medium", "high"], [30, 10, 20]])
@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_shap_gets_ordered_categories_in_their_order(library, levels):
    import polars
    import pyarrow

    table = pd.DataFrame({"grade": pd.Categorical([*levels[::-1], None], levels, ordered=True)})
    table["n"] = [1.0, 2, 3, 4]
    if library == "pyarrow":
        table = pyarrow.Table.from_pandas(table)
    elif library == "polars":
        texts = [str(level) for level in levels]
        grade = polars.Series([*texts[::-1], None], dtype=polars.Enum(texts))
        table = polars.DataFrame({"grade": grade, "n": table.n.to_numpy()})
    found = explain(lambda t: np.array(t["n"]), table, table).to_shap()
    np.testing.assert_array_equal(found.data[:, 0], [2, 1, 0, np.nan])


def test_a_large_background_needs_no_limit_raised():
    rows = RNG.normal(size=(150_000, 140)).astype("f4")
    found = explain(lambda t: t[:, 0] * t[:, 1] + t[:, 2], rows[0], rows)
    assert found.prediction == pytest.approx(rows[0, 0] * rows[0, 1] + rows[0, 2])
    assert ("x0", "x1") in [part.features for part in found.parts]


def test_the_readme_prints_what_it_shows_with_no_program_on_the_path(tmp_path):
    code, shown = re.findall(
        r"```(?:python|text)\n(.*?)```", (ROOT / "README.md").read_text(), re.S
    )
    # The caption's "one by one", from the model itself.
    direct = """
def risk(rows): return 100 * model.predict_proba(rows)[:, 0].mean()
names = ("proline", "flavanoids", "color_intensity")
print(sum(risk(X.assign(**{name: X[name][0]})) - risk(X) for name in names))"""
    env = {
        "PATH": "",
        "PYTHONPATH": str(Path(ishap_client.__file__).parents[1]),
        "HOME": os.fspath(tmp_path),
        "PYTHONUTF8": "1",
    }
    said = run(sys.executable, "-c", code + direct, cwd=tmp_path, env=env).stdout

    def largest_part(table):
        lines = table.splitlines()
        return lines[:2], [re.sub(r"[-+]\d+\.\d.*", "", line).strip() for line in lines[5:9]]

    assert largest_part(said) == largest_part(shown)
    assert float(said.split()[-1]) == pytest.approx(14, abs=0.5)


def test_the_notebook_runs(tmp_path, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.setenv("PYTHONPATH", str(Path(ishap_client.__file__).parents[1]))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    notebook = nbformat.read(ROOT / "examples/diabetes.ipynb", 4)
    notebook.cells.append(
        nbformat.v4.new_code_cell(
            "gap = together - apart\n"
            "assert abs(gap - group.interaction_effect) < 1e-9 and group.effect_std_error == 0\n"
            "assert groups.features[0] == ('bmi', 'triglycerides')\n"
            "assert groups.mean_interaction_effect[0] > 0\n"
            "moved = comparison.to_frame().eval('first_mean - second_mean')\n"
            "assert abs(moved.sum() - 23) < 1 and abs(moved['age'] - 3) < 1\n"
            "assert moved['bmi'] + moved['triglycerides'] > 0.9 * moved.sum()"
        )
    )
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()


def test_onnx_runtime_with_windows_and_several_inputs():
    import onnx
    import onnxruntime

    model = onnx.parser.parse_model("""
        <ir_version: 8, opset_import: ["": 11]>
        total (float[N, 4, 2] past, float[N, 1] size) => (float[N] y) {
            sums = ReduceSum<axes = [1], keepdims = 0>(past)
            scaled = Mul(sums, size)
            y = ReduceSum<axes = [1], keepdims = 0>(scaled)
        }""")
    session = onnxruntime.InferenceSession(model.SerializeToString())
    instance = {"past": np.ones((4, 2)), "size": np.array([3])}
    found = explain(session, instance, features={"past": "past", "size": "size"}, reference="zero")
    assert [(part.features, part.value) for part in found.parts] == [(("past", "size"), 24)]


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_text_in_other_frames(library):
    import polars
    import pyarrow

    make = polars.DataFrame if library == "polars" else pyarrow.table
    table = make({"price": [4, 1], "review": ["not good", "x"]})

    def model(rows):
        assert type(rows) is type(table) and rows.schema == table.schema
        return np.array([len(str(text)) for text in rows["review"]]) - rows["price"].to_numpy()

    for background in (table[1:], table[1:].select(["price"])):
        found = explain(model, table[:1], background, split="words")
        assert found.contributions == {"review[0]": 3.5, "review[1]": 4.5, "price": -3}
