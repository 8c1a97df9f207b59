"""The Python client against the real server."""

import asyncio
import pickle
from contextlib import aclosing

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression

import ishap_client
from ishap_client import AsyncClient, Client, Explanation, IshapError, Progress
from support.fake_model import product
from support.programs import free_port

FRAME = pd.DataFrame({"a": [0.0, 1.0], "b": [0, 1], "c": [False, True]})
INSTANCE = {"a": 2, "b": 3, "c": 1}


def values_of(explanation):
    return {"+".join(part.features): part.value for part in explanation.parts}


@pytest.fixture(scope="module")
def model():
    with ishap_client.serve(product) as served:
        yield served


@pytest.mark.parametrize(
    ("instance", "background"),
    [
        (INSTANCE, FRAME),
        (pd.Series(INSTANCE)[::-1], FRAME.to_dict("list")),
        (pd.DataFrame([INSTANCE]), FRAME.to_dict("records")),
        (np.array([2, 3, 1]), FRAME.convert_dtypes()),
        (INSTANCE, FRAME.to_numpy("f4")),
    ],
)
def test_dataframes_arrays_and_dicts(client, model, instance, background):
    assert values_of(client.explain(model, instance, background)) == {"a+b": 5.5, "c": 0.5}


def test_arrays_get_names(client, model):
    assert "x0+x1" in values_of(client.explain(model, [2, 3, 1], [[0, 0, 0]]))
    assert "p+q" in values_of(client.explain(model, [2, 3, 1], [[0, 0, 0]], columns=list("pqr")))


def test_types_and_gaps_reach_the_model(client):
    def predict(frame):
        return (
            frame.key % 2 + 2 * (frame.code == "007") + 4 * frame.code.isna() + 8 * frame.n.isna()
        )

    background = pd.DataFrame(
        {"key": [2**60], "code": pd.Categorical([None], ["x"]), "n": pd.array([1], "Int64")}
    )
    with ishap_client.serve(predict) as served:
        explanation = client.explain(
            served, {"key": 2**60 + 1, "code": "007", "n": None}, background
        )
    assert values_of(explanation) == {"key": 1, "code": -2, "n": 8}


def test_scikit_learn_models_in_a_few_lines():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 2)), columns=["u", "v"])
    regressor = LinearRegression().fit(table, 3 * table.u)
    classifier = LogisticRegression().fit(table.to_numpy(), table.v > 0)
    with ishap_client.local_server() as client:
        with ishap_client.serve(regressor) as served:
            found = client.explain(served, table.iloc[0], table[["v", "u"]])
        assert values_of(found)["u"] == pytest.approx(3 * (table.u[0] - table.u.mean()))
        with ishap_client.serve(classifier) as served:
            found = client.explain(served, table.iloc[0], table, link="logit")
        assert found.prediction == pytest.approx(classifier.decision_function(table.to_numpy())[0])
    with pytest.raises(RuntimeError, match="--no-such-flag"):
        ishap_client.local_server("--no-such-flag")


def test_asyncio(client, model):
    async def main():
        async with AsyncClient(client.address) as connection:
            progress = []
            calls = [
                connection.explain(model, INSTANCE, FRAME, on_progress=progress.append)
                for _ in range(3)
            ]
            found = await asyncio.gather(*calls)
            many = await connection.explain_many(model, FRAME, FRAME)
            async with aclosing(connection.stream(model, INSTANCE, FRAME)) as events:
                assert isinstance(await anext(events), Progress)
            with pytest.raises(IshapError, match="minimum"):
                await connection.explain(model, INSTANCE, FRAME, max_rows=1)
            assert await connection.list_models() == []
            assert (await connection.check(model, FRAME))["jitter"] == 0
            return found, many, progress

    found, many, progress = asyncio.run(main())
    assert [e.prediction for e in (*found, *many)] == [7, 7, 7, 0, 2]
    assert progress[0].stage == "background"


def test_results_as_frames_json_and_pictures(client, model):
    explanation = client.explain(model, INSTANCE, FRAME)
    frame = explanation.to_frame()
    assert (frame.features[0], frame.interaction_effect[0]) == (("a", "b"), 4)
    assert Explanation.from_json(explanation.to_json()) == explanation
    assert pickle.loads(pickle.dumps(explanation)) == explanation
    assert explanation.render("svg").startswith("<svg")
    assert "<iframe" in explanation._repr_html_() and "+5.50" in explanation._repr_html_()

    many = client.explain_many(model, [INSTANCE, {**INSTANCE, "a": "x"}, INSTANCE], FRAME)
    assert list(many.to_frame().instance_index) == [0, 0, 2, 2]
    assert "2 predictions explained" in many.render()
    with pytest.raises(IshapError, match="instance 1"):
        many.raise_for_failures()


def test_the_notebook_view_is_a_table_without_the_command(client, model, monkeypatch):
    monkeypatch.setenv("ISHAP_BIN", "/nonexistent")
    monkeypatch.setenv("PATH", "/nonexistent")
    monkeypatch.setattr("ishap_client._programs._BUNDLED", "/nonexistent")
    assert client.explain(model, INSTANCE, FRAME)._repr_html_().startswith("<table")


def test_shaps_plots_work(client, model):
    shap = pytest.importorskip(
        "shap", reason="shap is no Debian package; scripts/test-python has it"
    )
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    one = client.explain(model, INSTANCE, FRAME).to_shap()
    shap.plots.waterfall(one, show=False)
    assert "2 & 3 = a & b" in [label.get_text() for label in plt.gcf().axes[0].get_yticklabels()]
    many = client.explain_many(model, [INSTANCE, {"a": 1, "b": 0, "c": 4}], FRAME).to_shap()
    assert list(many.base_values + many.values.sum(1)) == [7, 4]
    for plot in (shap.plots.beeswarm, shap.plots.bar):
        plt.figure()
        plot(many, show=False)


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"instance": FRAME}, ValueError, "explain_many"),
        ({"instance": [1, 2]}, ValueError, "2 values"),
        ({"background": FRAME[["a", "a"]]}, ValueError, "distinct"),
        ({"instance": {"a": object()}}, TypeError, "'a'"),
        ({"search": "fast"}, ValueError, "greedy, exact, none"),
        ({"seed": 1.5}, ValueError, "seed"),
        ({"batch_size": 0}, ValueError, "batch_size"),
        ({"sede": 1}, TypeError, "unknown option 'sede'"),
    ],
)
def test_mistakes_are_named(client, model, change, error, words):
    with pytest.raises(error, match=words):
        client.explain(model, **{"instance": INSTANCE, "background": FRAME, **change})


def test_a_functions_exception_and_a_missing_server_are_errors(client):
    with ishap_client.serve(lambda _: 1 / 0) as served, pytest.raises(IshapError, match="ZeroDiv"):
        client.explain(served, INSTANCE, FRAME)
    with pytest.raises(IshapError) as caught:
        Client(f"127.0.0.1:{free_port()}", retry_for=0.1).list_models()
    assert caught.value.code.name == "UNAVAILABLE"
