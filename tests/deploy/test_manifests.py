"""Renders deploy/, validates it, and starts the binary as each manifest would."""

import json
import os
import re
import sys
import urllib.request
from collections import Counter
from pathlib import Path

import pytest
import yaml

from ishap_client import Client
from support.http_model import Raw
from support.programs import ROOT, fetch, free_port, run
from support.token_services import Tokens, variables_for

WITH_SERVER = [
    "examples/mlserver",
    "examples/triton",
    "examples/mlflow",
    "examples/kserve",
    "examples/hosted",
    "pool",
]
INSTANCE = {"area": 60, "rooms": 2, "age": 9}


def rendered(folder):
    env = {**os.environ, "KUBECONFIG": os.devnull}
    return list(
        yaml.safe_load_all(run("kubectl", "kustomize", ROOT / "deploy" / folder, env=env).stdout)
    )


def pod_and_container(objects):
    (owner,) = (o for o in objects if o["kind"] in ("Deployment", "InferenceService"))
    pod = owner["spec"].get("explainer") or owner["spec"]["template"]["spec"]
    containers = pod["containers"] + pod.get("initContainers", [])
    (container,) = (c for c in containers if c["image"].startswith("ishap:"))
    return pod, container


@pytest.mark.parametrize("folder", [*WITH_SERVER, "monitoring"])
def test_built_in_objects_are_valid(folder, write):
    """Custom resources have no schema here."""
    built_in = [
        o for o in rendered(folder) if not re.search("coreos.com|kserve.io", o["apiVersion"])
    ]
    path = write("all.yaml", yaml.safe_dump_all(built_in))
    done = run(Path(sys.executable).with_name("kubernetes-validate"), "--strict", path)
    assert done.stdout.count("passed for resource") == len(built_in) > 0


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


def launch(start, folder, model, tmp_path, more=()):
    """With the manifest's arguments and files; only addresses and the mount point change."""
    objects = rendered(folder)
    pod, container = pod_and_container(objects)
    (mount,) = container["volumeMounts"]
    (volume,) = (v for v in pod["volumes"] if v["name"] == mount["name"])
    (files,) = (
        o["data"]
        for o in objects
        if o["kind"] == "ConfigMap" and o["metadata"]["name"] == volume["configMap"]["name"]
    )
    for name, text in files.items():
        (tmp_path / name).write_text(
            re.sub(
                r"(endpoint: (http://)?)[^\s/]+",
                rf"\g<1>{model.endpoint}",
                text.replace("https://", "http://"),
            )
        )
    ports = {int(port) for port in re.findall(r"0\.0\.0\.0:(\d+)", " ".join(container["args"]))}
    probes = [container[key]["grpc"] for key in container if key.endswith("Probe")]
    assert {p["port"] for p in probes} | {
        p["containerPort"] for p in container.get("ports", [])
    } <= ports
    arguments = [
        re.sub(r"0\.0\.0\.0:\d+", "127.0.0.1:0", word).replace(mount["mountPath"], str(tmp_path))
        for word in container["args"]
    ]
    # What it would take from the container's memory limit.
    limit = container["resources"]["limits"]["memory"]
    megabytes = int(limit[:-2]) * {"Mi": 1, "Gi": 1024}[limit[-2:]] * 3 // 4
    return start(
        *arguments,
        *more,
        env={"ISHAP_MAX_MEMORY_MB": str(megabytes), "ISHAP_LISTEN": "127.0.0.1:0"},
        defaults=False,
    )


@pytest.mark.parametrize("folder", ["examples/mlserver", "examples/triton"])
def test_the_sidecar_starts_and_explains(start, fake, tmp_path, folder):
    server = launch(
        start, folder, fake(name="price-explain" if "mlserver" in folder else "price"), tmp_path
    )
    assert server.client().explain("price", INSTANCE).prediction == 129


def test_the_sidecar_beside_mlflow_explains(start, http, tmp_path):
    model = http(
        lambda call: {
            "predictions": [a * b + c for a, b, c in call.json["dataframe_split"]["data"]]
        }
    )
    assert (
        launch(start, "examples/mlflow", model, tmp_path)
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

    server = launch(start, "examples/hosted", http(answer), tmp_path)
    assert server.client().explain("price", INSTANCE).prediction == 129


def test_the_pool_spreads_one_clients_calls(start, fake, tmp_path):
    (service,) = (o for o in rendered("pool") if o["kind"] == "Service")
    assert service["spec"]["clusterIP"] == "None"
    model = fake(name="price")
    replicas = [launch(start, "pool", model, tmp_path) for _ in range(3)]
    client = Client("ipv4:" + ",".join(replica.address for replica in replicas))
    assert Counter(client.explain("price", INSTANCE).prediction for _ in range(30)) == {129: 30}
    assert min(len(replica.events("request")) for replica in replicas) >= 7


def test_the_kserve_explainer_starts_with_what_kserve_appends(start, http, tmp_path):
    def predict(call):
        return {"predictions": [a * b + c for a, b, c in call.json["instances"]]}

    model, port = http(predict, {"/v1/models/price": {"name": "price", "ready": True}}), free_port()
    appended = ["--model_name", "price", "--predictor_host", model.endpoint, "--http_port", "8080"]
    launch(
        start, "examples/kserve", model, tmp_path, [*appended, "--http-listen", f"127.0.0.1:{port}"]
    )
    body = json.dumps({"instances": [[60, 2, 9]]}).encode()
    request = urllib.request.Request(f"http://127.0.0.1:{port}/v1/models/price:explain", body)
    assert json.loads(fetch(request))["predictions"] == [129]
