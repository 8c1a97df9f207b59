"""Renders deploy/ with Kustomize and Helm, and starts the server as a manifest would."""

import os
import re
import shutil
import tempfile
from pathlib import Path

import yaml

from support.programs import ROOT, run

CHART = ROOT / "deploy/helm/ishap"
WITH_SERVER = [
    "examples/mlserver",
    "examples/triton",
    "examples/mlflow",
    "examples/kserve",
    "examples/hosted",
    "pool",
]
INSTANCE = {"area": 60, "rooms": 2, "age": 9}
# Every value that adds something to the chart's objects.
ALL_VALUES = {
    "image": {"pullSecrets": ["registry"]},
    "models": {"price": {"endpoint": "price:8001", "background": {"file": "rows.csv"}}},
    "backgrounds": {"rows.csv": "area,rooms,age\n54,2,31\n"},
    "secrets": ["model-token", "tls"],
    "callers": {"tokenSecret": "tokens", "tlsSecret": "tls", "requireCertificate": True},
    "http": True,
    "allowEndpoints": ["*.ml.svc.cluster.local:8001"],
    "extraArgs": ["--max-queued=8"],
    "env": [{"name": "ISHAP_LOG_LEVEL", "value": "debug"}],
    "envFrom": [{"secretRef": {"name": "aws"}}],
    "extraVolumes": [{"name": "rows", "persistentVolumeClaim": {"claimName": "rows"}}],
    "extraVolumeMounts": [{"name": "rows", "mountPath": "/rows"}],
    "pool": {
        "podLabels": {"team": "risk"},
        "podAnnotations": {"owner": "risk"},
        "nodeSelector": {"kubernetes.io/arch": "amd64"},
        "tolerations": [{"operator": "Exists"}],
        "affinity": {"podAntiAffinity": {}},
        "serviceAccount": {"annotations": {"eks.amazonaws.com/role-arn": "arn"}},
        "networkPolicy": {"extraEgress": [{"ports": [{"port": 443}]}]},
    },
    "monitoring": {"enabled": True},
}


def offline(*command, **options):
    """Runs kubectl or helm so that it cannot find the developer's own cluster."""
    return run(*command, env={**os.environ, "KUBECONFIG": os.devnull}, **options)


def objects_in(text):
    return [each for each in yaml.safe_load_all(text) if each]


def rendered(folder):
    return objects_in(offline("kubectl", "kustomize", ROOT / "deploy" / folder).stdout)


def helm_template(values, *flags, check=True):
    command = ("helm", "template", "ishap", CHART, "--values", "-", *flags)
    return offline(*command, input=yaml.safe_dump(values), check=check)


def from_chart(values, *flags):
    return objects_in(helm_template(values, *flags).stdout)


def from_models_chart():
    """The example of a model's own chart. Helm writes into it, so this works on a copy."""
    with tempfile.TemporaryDirectory() as folder:
        chart = shutil.copytree(ROOT / "deploy", Path(folder, "deploy")) / "examples/helm-sidecar"
        offline("helm", "dependency", "update", "--skip-refresh", chart)
        return objects_in(offline("helm", "template", "price", chart).stdout)


def of_kind(objects, *kinds):
    (found,) = (each for each in objects if each["kind"] in kinds)
    return found


def pod_and_container(objects):
    owner = of_kind(objects, "Deployment", "InferenceService")
    pod = owner["spec"].get("explainer") or owner["spec"]["template"]["spec"]
    containers = pod["containers"] + pod.get("initContainers", [])
    (container,) = (c for c in containers if c["image"].startswith("ishap:"))
    return pod, container


def launch(start, objects, model, tmp_path, more=()):
    """With the manifest's arguments and files; only addresses change, and /etc is `tmp_path`."""
    pod, container = pod_and_container(objects)
    mount = container["volumeMounts"][0]
    (volume,) = (v for v in pod["volumes"] if v["name"] == mount["name"])
    (files,) = (
        o["data"]
        for o in objects
        if o["kind"] == "ConfigMap" and o["metadata"]["name"] == volume["configMap"]["name"]
    )
    (mounted := tmp_path / mount["mountPath"].removeprefix("/etc/")).mkdir(exist_ok=True)
    for name, text in files.items():
        local = re.sub(
            r"(endpoint: (http://)?)[^\s/]+",
            rf"\g<1>{model.endpoint}",
            text.replace("https://", "http://"),
        )
        (mounted / name).write_text(local.replace("/etc/", f"{tmp_path}/"))
    ports = {int(port) for port in re.findall(r"0\.0\.0\.0:(\d+)", " ".join(container["args"]))}
    probes = [container[key]["grpc"] for key in container if key.endswith("Probe")]
    assert {p["port"] for p in probes} | {
        p["containerPort"] for p in container.get("ports", [])
    } <= ports
    arguments = [
        re.sub(r"0\.0\.0\.0:\d+", "127.0.0.1:0", word).replace("/etc/", f"{tmp_path}/")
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
