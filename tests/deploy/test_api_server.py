"""Applies deploy/ to a real kube-apiserver and etcd on loopback. No kubelet runs the pods."""

import os
import secrets
import subprocess

import pytest
import yaml

from manifests import ALL_VALUES, CHART, WITH_SERVER, from_models_chart, objects_in, rendered
from support.programs import background_process, free_port, run, wait_for

# The projects that own these kinds are not installed, so the API server takes any content in them.
CUSTOM_KINDS = {
    "PodMonitor": ("monitoring.coreos.com", "v1"),
    "PrometheusRule": ("monitoring.coreos.com", "v1"),
    "InferenceService": ("serving.kserve.io", "v1beta1"),
}


def definition_of(kind, group, version):
    schema = {"type": "object", "x-kubernetes-preserve-unknown-fields": True}
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": f"{kind.lower()}s.{group}"},
        "spec": {
            "group": group,
            "scope": "Namespaced",
            "names": {"kind": kind, "plural": f"{kind.lower()}s"},
            "versions": [
                {
                    "name": version,
                    "served": True,
                    "storage": True,
                    "schema": {"openAPIV3Schema": schema},
                }
            ],
        },
    }


class Cluster:
    def __init__(self, folder):
        self.env = {**os.environ, "KUBECONFIG": str(folder / "kubeconfig"), "HOME": str(folder)}

    def run(self, *command, **options):
        return run(*command, env=self.env, **options)

    def apply(self, objects, *flags, **options):
        command = ("kubectl", "apply", "--validate=strict", "--warnings-as-errors", "--filename=-")
        return self.run(*command, *flags, input=yaml.safe_dump_all(objects), **options)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, token = tmp_path_factory.mktemp("cluster"), secrets.token_hex()
    store, peers, port = (
        f"http://127.0.0.1:{free_port()}",
        f"http://127.0.0.1:{free_port()}",
        free_port(),
    )
    (folder / "tokens.csv").write_text(f"{token},admin,admin,system:masters\n")
    run("openssl", "genrsa", "-out", folder / "accounts.key")
    etcd = [
        "etcd",
        f"--listen-client-urls={store}",
        f"--advertise-client-urls={store}",
        f"--listen-peer-urls={peers}",
    ]
    api_server = [
        "kube-apiserver",
        f"--etcd-servers={store}",
        "--bind-address=127.0.0.1",
        "--advertise-address=127.0.0.1",
        "--endpoint-reconciler-type=none",
        f"--secure-port={port}",
        "--cert-dir=.",
        "--token-auth-file=tokens.csv",
        "--authorization-mode=RBAC",
        "--service-cluster-ip-range=10.0.0.0/24",
        "--service-account-issuer=test",
        "--service-account-key-file=accounts.key",
        "--service-account-signing-key-file=accounts.key",
    ]
    server = {"server": f"https://127.0.0.1:{port}", "certificate-authority": "apiserver.crt"}
    config = {
        "clusters": [{"name": "test", "cluster": server}],
        "users": [{"name": "test", "user": {"token": token}}],
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        "current-context": "test",
    }
    (folder / "kubeconfig").write_text(yaml.safe_dump(config))
    found = Cluster(folder)
    with (
        (folder / "log").open("w") as log,
        background_process(*etcd, cwd=folder, stdout=log, stderr=subprocess.STDOUT),
        background_process(*api_server, cwd=folder, stdout=log, stderr=subprocess.STDOUT),
    ):
        wait_for(
            lambda: found.run("kubectl", "get", "--raw=/readyz", check=False).returncode == 0, 120
        )
        found.apply(definition_of(kind, *place) for kind, place in CUSTOM_KINDS.items())
        found.run(
            "kubectl", "wait", "--for=condition=Established", "--all", "customresourcedefinitions"
        )
        yield found


@pytest.fixture
def namespace(cluster):
    """The flag for a new namespace at the "restricted" level of the Pod Security Standards."""
    name = f"test-{secrets.token_hex(4)}"
    labels = {f"pod-security.kubernetes.io/{mode}": "restricted" for mode in ("enforce", "warn")}
    # A controller would make this account, but none runs.
    account = {"kind": "ServiceAccount", "metadata": {"name": "default", "namespace": name}}
    objects = [{"kind": "Namespace", "metadata": {"name": name, "labels": labels}}, account]
    cluster.apply({"apiVersion": "v1", **each} for each in objects)
    return f"--namespace={name}"


def pods_of(objects):
    """The pods that the controllers would make. Only pods are held to the namespace's level."""
    templates = [o["spec"]["template"] for o in objects if o["kind"] == "Deployment"]
    for explainer in (o["spec"]["explainer"] for o in objects if o["kind"] == "InferenceService"):
        templates.append({"spec": {key: explainer[key] for key in ("containers", "volumes")}})
    return [
        {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "pod"}, "spec": template["spec"]}
        for template in templates
    ]


@pytest.mark.parametrize("folder", [*WITH_SERVER, "monitoring", "examples/helm-sidecar"])
def test_the_objects_and_their_pods_are_admitted(cluster, namespace, folder):
    objects = from_models_chart() if "helm" in folder else rendered(folder)
    pods = pods_of(objects)
    assert len(pods) == (folder != "monitoring")
    assert cluster.apply(objects + pods, namespace).stdout.count(" created") == len(objects + pods)


def test_helm_installs_and_upgrades_the_chart(cluster, namespace):
    for values, kinds in (({}, 6), (ALL_VALUES, 9)):
        command = ("helm", "upgrade", "--install", "risk", CHART, namespace, "--values=-")
        done = cluster.run(*command, input=yaml.safe_dump(values))
        assert "Warning" not in done.stderr and "dns:///risk-ishap.test-" in done.stdout
        objects = objects_in(cluster.run("helm", "get", "manifest", "risk", namespace).stdout)
        assert len({each["kind"] for each in objects}) == kinds
        cluster.apply(
            objects + pods_of(objects),
            namespace,
            "--server-side",
            "--force-conflicts",
            "--dry-run=server",
        )


def test_the_api_server_does_refuse_a_root_pod_and_an_unknown_field(cluster, namespace):
    for change, cause in (
        ({"runAsUser": 0}, "violates PodSecurity"),
        ({"runAs": 1}, "unknown field"),
    ):
        (pod,) = pods_of(rendered("pool"))
        pod["spec"]["containers"][0]["securityContext"] |= change
        assert cause in cluster.apply([pod], namespace, check=False).stderr
