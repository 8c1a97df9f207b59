"""The Helm chart: that it agrees with the Kustomize files, and that its values take effect."""

import json

import pytest
import yaml

import ishap_client
from manifests import (
    CHART,
    INSTANCE,
    from_chart,
    from_models_chart,
    helm_template,
    launch,
    of_kind,
    offline,
    pod_and_container,
    rendered,
)
from support.programs import ROOT

POOL = ROOT / "deploy/pool"
PRICE = {
    "models": yaml.safe_load((POOL / "config.yaml").read_text())["models"],
    "backgrounds": {"background.csv": (POOL / "background.csv").read_text()},
}


def specs(objects):
    return {
        o["kind"]: o["spec"] for o in objects if "spec" in o and o["metadata"]["name"] == "ishap"
    }


def test_the_chart_passes_helms_linter_and_has_the_products_version():
    offline("helm", "lint", "--strict", CHART)
    chart = yaml.safe_load((CHART / "Chart.yaml").read_text())
    assert chart["version"] == chart["appVersion"] == ishap_client.__version__


def test_the_chart_makes_the_same_pool_as_kustomize():
    found, expected = from_chart({"existingConfigMap": "ishap-pool"}), rendered("pool")
    assert len(found) == len(specs(found)) == 5
    # The chart's volume also goes into models' pods, so its name has a prefix.
    pod, container = pod_and_container(expected)
    pod["volumes"][0]["name"] = container["volumeMounts"][0]["name"] = "ishap-config"
    assert specs(found) == specs(expected)


def test_the_chart_makes_the_same_sidecar_as_kustomize():
    assert (
        pod_and_container(from_models_chart())[1]
        == pod_and_container(rendered("examples/triton"))[1]
    )


def test_the_chart_makes_the_same_monitoring_as_kustomize():
    values = {"pool": {"enabled": False}, "existingConfigMap": "x", "monitoring": {"enabled": True}}
    found, expected = from_chart(values), rendered("monitoring")
    assert specs(found) == specs(expected) and len(specs(found)) == 2
    for kind in specs(found):
        assert of_kind(found, kind)["metadata"]["labels"]["release"] == "kube-prometheus-stack"
    dashboards = (of_kind(each, "ConfigMap")["data"]["ishap.json"] for each in (found, expected))
    assert json.loads(next(dashboards)) == json.loads(next(dashboards))


def test_the_server_starts_with_the_default_values(start, fake, tmp_path):
    assert launch(start, from_chart({}), fake(), tmp_path).metric("models_configured") == 0


def test_the_pool_and_the_sidecar_explain(start, fake, tmp_path):
    for objects in (from_chart(PRICE), from_models_chart()):
        server = launch(start, objects, fake(name="price"), tmp_path)
        assert server.client().explain("price", INSTANCE).prediction == 129


def test_a_callers_token_comes_from_its_secret(start, fake, tmp_path):
    (secret := tmp_path / "ishap-secrets/tokens").mkdir(parents=True)
    (secret / "token").write_text("open sesame")
    objects = from_chart(PRICE | {"callers": {"tokenSecret": "tokens"}})
    pod, container = pod_and_container(objects)
    mount = container["volumeMounts"][1]
    assert mount["mountPath"] == "/etc/ishap-secrets/tokens"
    assert {"name": mount["name"], "secret": {"secretName": "tokens"}} in pod["volumes"]

    server = launch(start, objects, fake(name="price"), tmp_path)
    assert server.client(token="open sesame").explain("price", INSTANCE).prediction == 129
    with pytest.raises(ishap_client.IshapError, match="token"):
        server.client().explain("price", INSTANCE)


def test_backgrounds_and_large_numbers_arrive_unchanged(write):
    text = ' name,note\r\n"a\tb",{{ .Values }}\r\nZoë 😀,<&> \\n\r\n\r\n'
    (path := write("rows.csv", "")).write_bytes(text.encode())
    models = {"m": {"endpoint": "m:1", "options": {"max_rows": 2_000_000}, "version": "007"}}
    files = of_kind(
        from_chart({"models": models}, "--set-file", rf"backgrounds.rows\.csv={path}"), "ConfigMap"
    )["data"]
    assert files["rows.csv"] == text
    assert yaml.safe_load(files["config.yaml"]) == {"models": models}
    assert "2000000" in files["config.yaml"]


def test_a_policy_without_peers_admits_nobody():
    peers = {"callers": [], "prometheus": [], "models": []}
    policy = of_kind(from_chart({"pool": {"networkPolicy": peers}}), "NetworkPolicy")["spec"]
    assert not policy["ingress"]
    assert [rule["ports"][0]["port"] for rule in policy["egress"]] == [53]


def test_a_fixed_count_of_replicas_needs_no_autoscaler():
    found = specs(from_chart({"pool": {"minReplicas": 3, "maxReplicas": 3}}))
    assert found["Deployment"]["replicas"] == 3 and "HorizontalPodAutoscaler" not in found


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"replicas": 3}, "replicas"),
        ({"models": {"price": {}}}, "endpoint"),
        ({"backgrounds": {"config.yaml": ""}}, "config.yaml"),
        ({"pool": {"minReplicas": 7}}, "pool.minReplicas is above"),
        ({"callers": {"requireCertificate": True}}, "needs callers.tlsSecret"),
        (PRICE | {"existingConfigMap": "mine"}, "not both"),
    ],
)
def test_wrong_values_are_refused_by_name(values, cause):
    done = helm_template(values, check=False)
    assert done.returncode != 0 and cause in done.stderr
