"""MLServer, with its scikit-learn and XGBoost runtimes."""

import json
import os
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import LinearRegression
from xgboost import XGBClassifier

from common import (
    REVIEW,
    WINDOWS,
    answers,
    assert_true_of_review,
    assert_true_of_window,
    example_container,
    explain_by_command,
    loans,
    numbers,
    pipeline,
    running,
    text_classifier,
    window_regressor,
)
from ishap_client import IshapError, Model
from support.production import Production
from support.programs import ROOT, free_port, ishap
from support.truth import assert_true_to

X, Y = numbers()
LOANS, RISK = loans()
WIDE = np.random.default_rng(0).normal(size=(2_000, 400))
BATCH_TIMES = {"batched": 0.01, "batched-slowly": 0.1}
CREDIT = Path(os.environ.get("ISHAP_DATA", "/nonexistent")) / "credit.csv"


def train():
    forest = {"n_estimators": 10, "max_depth": 5, "random_state": 0}
    models = {
        "regressor": RandomForestRegressor(**forest).fit(X.to_numpy(), Y),
        "classifier": RandomForestClassifier(**forest).fit(X.to_numpy(), np.digitize(Y, [-1, 1])),
        "pipeline": pipeline(LOANS, RISK),
        "xgboost": XGBClassifier(n_estimators=20).fit(X.to_numpy(), Y > 0),
        "batched": RandomForestClassifier(**forest).fit(X.to_numpy(), np.digitize(Y, [-1, 1]) + 1),
        "text": text_classifier(),
        "window": window_regressor(),
        "wide": LinearRegression().fit(WIDE, WIDE[:, 0]),
        "slow": RandomForestRegressor(1_500, random_state=0).fit(X.to_numpy(), Y),
    }
    models["batched-explain"] = models["batched-slowly"] = models["batched"]
    models["declared"] = models["regressor"]
    if CREDIT.exists():
        credit = pd.read_csv(CREDIT, index_col=0, keep_default_na=False)
        models["credit"] = pipeline(credit.drop(columns="Risk"), credit.Risk)
    return models


@pytest.fixture(scope="module")
def server(tmp_path_factory, client):
    folder, port, models = tmp_path_factory.mktemp("mlserver"), free_port(), train()
    settings = {
        "host": "127.0.0.1",
        "grpc_port": port,
        "http_port": free_port(),
        "metrics_endpoint": None,
    }
    (folder / "settings.json").write_text(json.dumps(settings))
    for name, model in models.items():
        (folder / name).mkdir()
        if name == "xgboost":
            model.save_model(folder / name / "model.json")
        else:
            joblib.dump(model, folder / name / "model.joblib")
        runtime = (
            "mlserver_xgboost.XGBoostModel"
            if name == "xgboost"
            else "mlserver_sklearn.SKLearnModel"
        )
        entry = {
            "name": name,
            "implementation": runtime,
            "parameters": {"uri": ".", "version": "v1"},
        }
        if name in BATCH_TIMES:
            entry |= {"max_batch_size": 8, "max_batch_time": BATCH_TIMES[name]}
        if name == "declared":
            inputs = [{"name": "x", "datatype": "FP64", "shape": [-1, X.shape[1]]}]
            entry |= {"inputs": inputs, "max_batch_size": 8, "max_batch_time": 0.01}
        (folder / name / "model-settings.json").write_text(json.dumps(entry))

    def ref(name, http=False, **fields):
        return Model(
            f"http://127.0.0.1:{settings['http_port']}" if http else f"127.0.0.1:{port}",
            name,
            **fields,
        )

    def is_ready():
        log = (folder / "server.log").read_text()
        loaded = all(log.count(f"Loaded model '{name}'") >= 2 for name in models)
        return loaded and answers(client, ref("regressor"), X)

    with running(
        [Path(sys.executable).with_name("mlserver"), "start", "."], folder, is_ready
    ) as log:
        yield SimpleNamespace(ref=ref, models=models, log=log)


def test_a_regressor_without_tensor_metadata(server, tmp_path):
    explanation = explain_by_command(server.ref("regressor"), X[:40], tmp_path)
    assert (explanation.message.output.name, explanation.message.model_version) == ("predict", "v1")
    assert_true_to(
        lambda t: server.models["regressor"].predict(t.to_numpy()), explanation, X[:1], X[:40]
    )


@pytest.mark.parametrize("name", ["classifier", "xgboost"])
def test_classifiers_are_asked_for_probabilities(server, tmp_path, name):
    explanation = explain_by_command(server.ref(name), X[:40], tmp_path)
    column = explanation.message.output.class_index
    assert explanation.message.output.name == "predict_proba" and not explanation.warnings

    def probability(table):
        return server.models[name].predict_proba(table.to_numpy())[:, column]

    assert_true_to(probability, explanation, X[:1], X[:40], 1e-6)


def test_over_http(server, tmp_path):
    found = explain_by_command(server.ref("regressor", http=True), X[:40], tmp_path)
    assert_true_to(lambda t: server.models["regressor"].predict(t.to_numpy()), found, X[:1], X[:40])
    found = explain_by_command(server.ref("pipeline", http=True), LOANS[:40], tmp_path)
    assert_true_to(
        lambda t: server.models["pipeline"].predict_proba(t)[:, 1], found, LOANS[:1], LOANS[:40]
    )
    assert found.class_name == "good"


def test_labels_warn_and_text_labels_are_refused(server, client):
    labels = client.explain(server.ref("classifier"), X[:1], X[:40], output="predict")
    assert "predict_proba" in labels.warnings[0]
    with pytest.raises(IshapError, match="is text"):
        client.explain(server.ref("pipeline"), LOANS[:1], LOANS[:40], output="predict")
    with pytest.raises(IshapError, match="not found"):
        client.explain(server.ref("regressor", version="v2"), X[:1], X[:40])


def test_a_pipeline_that_takes_a_dataframe_with_text(server, tmp_path):
    explanation = explain_by_command(server.ref("pipeline"), LOANS[:40], tmp_path)
    assert explanation.parts[0].features == ("housing", "amount")
    assert_true_to(
        lambda t: server.models["pipeline"].predict_proba(t)[:, 1],
        explanation,
        LOANS[:1],
        LOANS[:40],
    )


@pytest.mark.skipif(not CREDIT.exists(), reason="ISHAP_DATA names no folder with credit.csv")
def test_the_german_credit_pipeline(server, tmp_path):
    table = pd.read_csv(CREDIT, index_col=0, keep_default_na=False).drop(columns="Risk")
    explanation = explain_by_command(server.ref("credit"), table, tmp_path)
    assert_true_to(
        lambda t: server.models["credit"].predict_proba(t)[:, 1], explanation, table[:1], table
    )


@pytest.mark.parametrize("binding", [{}, {"max_batch_bytes": 16 << 20, "max_batch_rows": 10**6}])
def test_its_4_mib_limit_is_kept_or_learned(server, client, binding):
    model = server.ref("wide", binding=binding)
    rows = client.check(model, WIDE)["binding"]["max_batch_rows"]
    assert 3_000_000 < rows * WIDE[0].nbytes < 4 << 20
    others = {"others": [f"x{k}" for k in range(1, 400)]}
    explanation = client.explain(model, WIDE[0], WIDE, search="none", groups=others)
    assert explanation.parts[0].value == pytest.approx(WIDE[0, 0] - WIDE[:, 0].mean())


def test_cancelled_explanations_leave_it_serving(server, client):
    before = server.log.read_text()
    for pause in (0.01, 0.05, 0.1, 0.2):
        events = client.stream(server.ref("slow"), X[:4], X[:100])
        next(events), next(events)
        time.sleep(pause)
        events.close()
    assert client.explain(server.ref("regressor"), X[:1], X[:40], timeout=60).parts
    assert "crashed" not in server.log.read_text().removeprefix(before)


@pytest.mark.parametrize(
    ("name", "binding"),
    [("batched-explain", {}), ("batched", {"plain_calls": True, "inputs": [{"name": "x"}]})],
)
def test_no_reply_of_a_batching_models_other_callers_changes(server, client, name, binding):
    model = server.ref(name, binding=binding)
    with Production(model.endpoint, "batched", X.to_numpy()[:1]) as production:
        # One request may be over before production has had a few replies.
        found = [client.explain_many(model, X[k : k + 6], X[:40]) for k in range(0, 30, 6)]
    assert list(map(len, found)) == [6] * 5 and len(production.replies) > 3
    assert set(production.replies) == {production.usual_reply}


def test_a_batching_model_that_declares_its_input_needs_no_probe(server, client):
    model, before = server.ref("declared"), server.log.read_text()
    with Production(model.endpoint, "declared", X.to_numpy()[:1]) as production:
        found = [client.explain(model, X[k : k + 1], X[:40]) for k in range(5)]
    assert set(production.replies) == {production.usual_reply} and len(production.replies) > 3
    assert "Error" not in server.log.read_text().removeprefix(before)
    assert_true_to(
        lambda t: server.models["declared"].predict(t.to_numpy()), found[0], X[:1], X[:40]
    )


def explain_once(model, folder, *flags):
    X[:40].to_csv(folder / "rows.csv", index=False)
    target = ("--endpoint", model.endpoint, "--model", model.name, *flags)
    return ishap("explain", *target, "--background", folder / "rows.csv", "--row", 1, check=False)


@pytest.mark.timed
@pytest.mark.parametrize("http", [False, True])
@pytest.mark.parametrize("name", BATCH_TIMES)
def test_adaptive_batching_is_refused_on_an_idle_server(server, tmp_path, name, http):
    for _ in range(3):
        done = explain_once(server.ref(name, http=http), tmp_path)
        assert done.returncode == 1 and "second name without batching" in done.stderr


@pytest.mark.timed
@pytest.mark.parametrize("name", BATCH_TIMES)
def test_adaptive_batching_is_refused_before_production_notices(server, tmp_path, name):
    model = server.ref(name)
    with Production(model.endpoint, name, X.to_numpy()[:1]) as production:
        outcomes = [explain_once(model, tmp_path) for _ in range(2)]
    assert all(done.returncode == 1 and "max_batch_size" in done.stderr for done in outcomes)
    assert set(production.replies) == {production.usual_reply}
    assert explain_once(model, tmp_path, "--model-dedicated").returncode == 0


@pytest.mark.timed
@pytest.mark.parametrize("name", ["regressor", "slow"])
def test_a_busy_model_without_batching_is_not_refused(server, tmp_path, name):
    model = server.ref("regressor")
    with Production(model.endpoint, name, X.to_numpy()[:1]):
        assert [explain_once(model, tmp_path).returncode for _ in range(4)] == [0] * 4


def test_labels_name_the_classes(server, client):
    found = client.explain(server.ref("batched-explain"), X[:1], X[:100], class_name="2")
    assert found.class_index == 1
    assert client.explain(server.ref("pipeline"), LOANS[:1], LOANS[:40]).class_name == "good"


def test_the_example_agrees_with_its_settings(monkeypatch):
    from mlserver import ModelSettings, Settings

    container, variables, endpoint = example_container("mlserver")
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    settings = Settings()
    for name in (name for name in variables if name.startswith("MLSERVER_")):
        assert getattr(settings, name.removeprefix("MLSERVER_").lower()) == variables[name]
    assert (settings.host, endpoint) == ("0.0.0.0", f"localhost:{settings.grpc_port}")
    assert container["ports"][0]["containerPort"] == settings.grpc_port
    assert container["readinessProbe"]["httpGet"]["port"] == settings.http_port
    second = ModelSettings.parse_file(ROOT / "deploy/examples/mlserver/explain-settings.json")
    assert second.max_batch_size == 0


@pytest.mark.parametrize("http", [False, True])
def test_text_and_windows(web_client, server, http):
    found = web_client.explain(server.ref("text", http), REVIEW)
    assert_true_of_review(lambda texts: server.models["text"].predict_proba(texts)[:, 1], found)
    found = web_client.explain(
        server.ref("window", http), WINDOWS[0], WINDOWS[1:10], split="variables"
    )
    assert_true_of_window(server.models["window"].predict, found)
