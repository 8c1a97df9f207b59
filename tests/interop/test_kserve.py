"""KServe's Python model server."""

import sys
from pathlib import Path
from types import SimpleNamespace

import joblib
import pytest
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestRegressor
from sklearn.pipeline import make_pipeline

from common import (
    REVIEW,
    WINDOWS,
    answers,
    assert_true_of_review,
    assert_true_of_window,
    explain_by_command,
    loans,
    numbers,
    pipeline,
    running,
    text_classifier,
    window_regressor,
)
from ishap_client import IshapError, Model
from support.programs import free_port
from support.truth import assert_true_to

X, Y = numbers()
LOANS, RISK = loans()


@pytest.fixture(scope="module")
def server(tmp_path_factory, client):
    folder, port = tmp_path_factory.mktemp("kserve"), free_port()
    forest = {"n_estimators": 10, "max_depth": 5, "random_state": 0}
    by_name = make_column_transformer(("passthrough", ["c", "b", "a"]))
    models = {
        "matrix": RandomForestRegressor(**forest).fit(X.to_numpy(), Y),
        "named": make_pipeline(by_name, RandomForestRegressor(**forest)).fit(X, Y),
        "pipeline": pipeline(LOANS, RISK),
        "text": text_classifier(),
        "window": window_regressor(),
    }
    files = [joblib.dump(model, folder / f"{name}.joblib")[0] for name, model in models.items()]

    http_port = free_port()

    def ref(name, http=False, **fields):
        return Model(
            f"http://127.0.0.1:{http_port}" if http else f"127.0.0.1:{port}", name, **fields
        )

    command = [
        sys.executable,
        Path(__file__).with_name("kserve_server.py"),
        port,
        http_port,
        *files,
    ]
    with running(command, folder, lambda: answers(client, ref("matrix"), X)):
        yield SimpleNamespace(ref=ref, models=models)


@pytest.mark.parametrize("encoding", ["raw", "typed"])
def test_a_matrix(server, tmp_path, encoding):
    explanation = explain_by_command(
        server.ref("matrix"), X[:40], tmp_path, "--tensor-encoding", encoding
    )
    assert_true_to(
        lambda t: server.models["matrix"].predict(t.to_numpy()), explanation, X[:1], X[:40]
    )


def test_a_dataframe_with_text_goes_as_typed_contents(server, client, tmp_path):
    assert client.check(server.ref("pipeline"), LOANS)["binding"]["encoding"] == "ENCODING_TYPED"
    explanation = explain_by_command(server.ref("pipeline"), LOANS[:40], tmp_path)
    assert_true_to(
        lambda t: server.models["pipeline"].predict_proba(t)[:, 1],
        explanation,
        LOANS[:1],
        LOANS[:40],
    )


def test_a_numeric_model_that_needs_names_gets_a_dataframe(server, tmp_path):
    explanation = explain_by_command(server.ref("named"), X[:40], tmp_path)
    assert_true_to(server.models["named"].predict, explanation, X[:1], X[:40])


@pytest.mark.parametrize(
    "flags", [(), ("--protocol", "open_inference"), ("--protocol", "kserve_v1")]
)
def test_over_http(server, tmp_path, flags):
    for name, table, direct in (
        ("matrix", X, lambda t: server.models["matrix"].predict(t.to_numpy())),
        ("named", X, server.models["named"].predict),
        ("pipeline", LOANS, lambda t: server.models["pipeline"].predict_proba(t)[:, 1]),
    ):
        explanation = explain_by_command(server.ref(name, http=True), table[:40], tmp_path, *flags)
        assert_true_to(direct, explanation, table[:1], table[:40])


def test_its_errors_reach_the_caller(server, client):
    # It does not pass on what the model raised.
    with pytest.raises(IshapError, match=r"as a matrix.*INTERNAL.*one tensor per column"):
        client.explain(server.ref("matrix"), X[["a"]][:1], X[["a"]])
    with pytest.raises(IshapError) as caught:
        client.explain(server.ref("other"), X[:1], X)
    assert caught.value.reason == "MODEL_NOT_FOUND"


@pytest.mark.parametrize(("http", "protocol"), [(False, None), (True, None), (True, "kserve_v1")])
def test_text_and_windows(web_client, server, http, protocol):
    found = web_client.explain(server.ref("text", http, protocol=protocol), REVIEW)
    assert_true_of_review(lambda texts: server.models["text"].predict_proba(texts)[:, 1], found)
    model = server.ref("window", http, protocol=protocol)
    found = web_client.explain(model, WINDOWS[0], WINDOWS[1:10], split="variables")
    assert_true_of_window(server.models["window"].predict, found)
