"""MLflow, BentoML and FastAPI, and FastAPI behind nginx."""

import os
import socket
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import joblib
import mlflow.sklearn
import numpy as np
import pandas as pd
import psutil
import pytest
from mlflow.models import infer_signature

from common import (
    REVIEW,
    WINDOWS,
    assert_true_of_review,
    assert_true_of_window,
    example_container,
    explain_by_command,
    loans,
    pipeline,
    running,
    text_classifier,
    window_regressor,
)
from ishap_client import Model
from support.clouds import PATHS
from support.programs import fetch, free_port
from support.truth import assert_true_to

LOANS, RISK = loans()
CLASSIFIER = pipeline(LOANS, RISK)
TOOLS = Path(sys.executable).parent


def assert_explains(url, folder, *flags, rows=40):
    explanation = explain_by_command(Model(url), LOANS[:rows], folder, *flags)
    assert_true_to(
        lambda t: CLASSIFIER.predict_proba(t)[:, 1], explanation, LOANS[:1], LOANS[:rows]
    )
    return explanation


@contextmanager
def serving(folder, command, port, is_ready=lambda: True, host="127.0.0.1"):
    joblib.dump(CLASSIFIER, folder / "pipeline.joblib")
    quiet = {"BENTOML_DO_NOT_TRACK": "true", "MLFLOW_DISABLE_TELEMETRY": "true"}
    paths = {"PATH": f"{TOOLS}:{os.environ['PATH']}", "PYTHONPATH": str(Path(__file__).parent)}

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex((host, port)) == 0 and is_ready()

    with running(
        command, folder, listens, env={**os.environ, **quiet, **paths, "HOME": str(folder)}
    ):
        yield f"http://{host}:{port}"


@pytest.fixture(scope="module")
def fastapi(tmp_path_factory):
    port = free_port()
    command = [TOOLS / "uvicorn", "web_apps:api", "--port", port, "--no-access-log"]
    with serving(tmp_path_factory.mktemp("fastapi"), command, port) as url:
        yield url


def test_a_fastapi_route_for_batches(fastapi, tmp_path):
    assert (
        assert_explains(f"{fastapi}/batch", tmp_path, "--labels-pointer", "/classes").class_name
        == "good"
    )


def test_a_fastapi_route_for_one_record(fastapi, tmp_path):
    assert "one row a call" in assert_explains(f"{fastapi}/one", tmp_path, rows=12).warnings[-1]


def test_through_nginx_with_its_limit_of_one_mebibyte_and_gaps(fastapi, tmp_path, write):
    port = free_port()
    folders = "".join(
        f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    site = f"server {{ listen 127.0.0.1:{port}; location / {{ proxy_pass {fastapi}; }} }}"
    settings = write(
        "nginx.conf",
        f"daemon off; master_process off; pid pid; events {{}} "
        f"http {{ access_log access.log; {folders} {site} }}",
    )
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(2_000, 40))).add_prefix("x")
    table.iloc[7, 3] = np.nan
    with serving(
        tmp_path, ["/usr/sbin/nginx", "-p", tmp_path, "-c", settings, "-e", "stderr"], port
    ) as url:
        large = ("--max-batch-bytes", 4 << 20, "--model-dedicated", "--model-max-calls", 1)
        found = explain_by_command(Model(f"{url}/sum"), table, tmp_path, *large)
    assert '" 413 ' in (tmp_path / "access.log").read_text()
    truth = table.iloc[0] - table.fillna(0).mean()
    assert found.base_value == pytest.approx(table.sum(axis=1).mean())
    assert all(abs(p.value - truth[p.features[0]]) <= 5 * p.std_error + 1e-9 for p in found.parts)


def save_for_mlflow(folder):
    mlflow.sklearn.save_model(
        CLASSIFIER,
        folder / "model",
        signature=infer_signature(LOANS),
        pyfunc_predict_fn="predict_proba",
        pip_requirements=[],
        serialization_format="cloudpickle",
    )


def test_mlflow_alone_and_behind_a_route_of_databricks(tmp_path, http):
    save_for_mlflow(tmp_path)
    port = free_port()
    command = [
        TOOLS / "mlflow",
        "models",
        "serve",
        "-m",
        "model",
        "--env-manager",
        "local",
        "-p",
        port,
    ]
    with serving(tmp_path, command, port) as url:
        assert_explains(f"{url}/invocations", tmp_path)

        def databricks(call):
            assert call.json["client_request_id"] == "ishap-synthetic"
            return httpx.post(f"{url}/invocations", json=call.json, trust_env=False).json()

        assert_explains(http(databricks).url + PATHS["databricks"], tmp_path)


def test_the_mlflow_example_starts_where_its_manifest_says(tmp_path):
    """With the entry point of MLflow's own image."""
    container, variables, endpoint = example_container("mlflow")
    (port,) = {
        container["readinessProbe"]["httpGet"]["port"],
        container["ports"][0]["containerPort"],
    }
    assert variables.pop("UVICORN_HOST") == "0.0.0.0"
    # Any address but the default shows that the variable counts, and this one stays on loopback.
    host = "127.0.0.77"
    save_for_mlflow(tmp_path)
    program = "from mlflow.models import container as c; c.MODEL_PATH = 'model'; c._serve('local')"
    settings = [f"{key}={value}" for key, value in {**variables, "UVICORN_HOST": host}.items()]
    command = ["env", *settings, "MLFLOW_DISABLE_ENV_CREATION=true", "MLFLOW_MODELS_WORKERS=1"]
    with serving(tmp_path, [*command, sys.executable, "-c", program], port, host=host) as url:
        fetch(url + container["readinessProbe"]["httpGet"]["path"])
        assert_explains(endpoint.replace("localhost", host), tmp_path)


def test_bentoml(tmp_path):
    port = free_port()
    (tmp_path / "service.py").write_text(Path(__file__).with_name("web_apps.py").read_text())
    command = [TOOLS / "bentoml", "serve", "service:Risk", "--host", "127.0.0.1", "--port", port]
    with serving(tmp_path, command, port) as url:
        try:
            assert_explains(f"{url}/predict", tmp_path)
        finally:
            # Its workers leave the server's process group, and would outlive the test.
            for process in psutil.Process().children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    if "service:Risk" in process.cmdline():
                        process.kill()


@pytest.mark.parametrize("kind", ["text", "window"])
def test_mlflow_with_text_and_windows(web_client, tmp_path, kind):
    model, port = text_classifier() if kind == "text" else window_regressor(), free_port()
    mlflow.sklearn.save_model(
        model,
        tmp_path / "model",
        signature=infer_signature(WINDOWS) if kind == "window" else False,
        pyfunc_predict_fn="predict_proba" if kind == "text" else "predict",
        serialization_format="pickle",
        pip_requirements=[],
    )
    command = [
        TOOLS / "mlflow",
        "models",
        "serve",
        "-m",
        "model",
        "-p",
        port,
        "--env-manager=local",
    ]
    with serving(tmp_path, command, port) as url:
        served = Model(f"{url}/invocations")
        if kind == "text":
            assert_true_of_review(
                lambda t: model.predict_proba(t)[:, 1], web_client.explain(served, REVIEW)
            )
        else:
            found = web_client.explain(served, WINDOWS[0], WINDOWS[1:10], split="variables")
            assert_true_of_window(model.predict, found)
