"""Renders the Kustomize files, and starts the binary as each manifest would."""

import json
import urllib.request
from collections import Counter

import pytest

from ishap_client import Client
from manifests import INSTANCE, WITH_SERVER, launch, of_kind, pod_and_container, rendered
from support.http_model import Raw
from support.programs import fetch, free_port
from support.token_services import Tokens, variables_for


def test_the_sidecar_cannot_make_its_pod_unready_or_late():
    pod, container = pod_and_container(rendered("examples/mlserver"))
    assert container in pod["initContainers"] and container["restartPolicy"] == "Always"
    assert not {"readinessProbe", "startupProbe"} & set(container)
    assert {volume["name"] for volume in pod["volumes"]} == {
        "models",
        "ishap-config",
        "explain-settings",
    }


@pytest.mark.parametrize("folder", WITH_SERVER)
def test_a_pod_monitor_selects_every_example(folder):
    (owner,) = (o for o in rendered(folder) if o["kind"] in ("Deployment", "InferenceService"))
    labels = (owner["spec"].get("explainer") or owner["spec"]["template"]["metadata"])["labels"]
    monitors = [o for o in rendered("monitoring") if o["kind"] == "PodMonitor"]
    assert (
        sum(m["spec"]["selector"]["matchLabels"].items() <= labels.items() for m in monitors) == 1
    )


def test_kube_prometheus_stack_selects_the_monitors_and_rules():
    for kind in ("PodMonitor", "PrometheusRule"):
        releases = {
            o["metadata"]["labels"]["release"] for o in rendered("monitoring") if o["kind"] == kind
        }
        assert releases == {"kube-prometheus-stack"}


def test_the_pool_may_ask_a_nodes_own_dns_cache():
    egress = of_kind(rendered("pool"), "NetworkPolicy")["spec"]["egress"]
    assert {"ports": [{"port": 53, "protocol": each} for each in ("UDP", "TCP")]} in egress


def test_the_models_autoscaler_ignores_the_sidecar():
    (metric,) = of_kind(rendered("examples/triton"), "HorizontalPodAutoscaler")["spec"]["metrics"]
    assert metric["containerResource"]["container"] == "model"


@pytest.mark.parametrize("folder", ["examples/mlserver", "examples/triton"])
def test_the_sidecar_starts_and_explains(start, fake, tmp_path, folder):
    server = launch(
        start,
        rendered(folder),
        fake(name="price-explain" if "mlserver" in folder else "price"),
        tmp_path,
    )
    assert server.client().explain("price", INSTANCE).prediction == 129


def test_the_sidecar_beside_mlflow_explains(start, http, tmp_path):
    model = http(
        lambda call: {
            "predictions": [a * b + c for a, b, c in call.json["dataframe_split"]["data"]]
        }
    )
    assert (
        launch(start, rendered("examples/mlflow"), model, tmp_path)
        .client()
        .explain("price", INSTANCE)
        .prediction
        == 129
    )


def test_the_hosted_example_signs_with_its_service_accounts_identity(
    start, http, environment, tmp_path
):
    objects = rendered("examples/hosted")
    (account,) = (o for o in objects if o["kind"] == "ServiceAccount")
    assert pod_and_container(objects)[0]["serviceAccountName"] == account["metadata"]["name"]
    environment(**variables_for("aws", tokens := Tokens(), http))

    def answer(call):
        rows = call.json["dataframe_split"]["data"]
        return [a * b + c for a, b, c in rows] if tokens.admits(call) else Raw(403)

    server = launch(start, rendered("examples/hosted"), http(answer), tmp_path)
    assert server.client().explain("price", INSTANCE).prediction == 129


def test_the_pool_spreads_one_clients_calls(start, fake, tmp_path):
    (service,) = (o for o in rendered("pool") if o["kind"] == "Service")
    assert service["spec"]["clusterIP"] == "None"
    model = fake(name="price")
    replicas = [launch(start, rendered("pool"), model, tmp_path) for _ in range(3)]
    client = Client("ipv4:" + ",".join(replica.address for replica in replicas))
    assert Counter(client.explain("price", INSTANCE).prediction for _ in range(30)) == {129: 30}
    assert min(len(replica.events("request")) for replica in replicas) >= 7


def test_the_kserve_explainer_starts_with_what_kserve_appends(start, http, tmp_path):
    def predict(call):
        return {"predictions": [a * b + c for a, b, c in call.json["instances"]]}

    model, port = http(predict, {"/v1/models/price": {"name": "price", "ready": True}}), free_port()
    appended = ["--model_name", "price", "--predictor_host", model.endpoint, "--http_port", "8080"]
    launch(
        start,
        rendered("examples/kserve"),
        model,
        tmp_path,
        [*appended, "--http-listen", f"127.0.0.1:{port}"],
    )
    body = json.dumps({"instances": [[60, 2, 9]]}).encode()
    request = urllib.request.Request(f"http://127.0.0.1:{port}/v1/models/price:explain", body)
    assert json.loads(fetch(request))["predictions"] == [129]
