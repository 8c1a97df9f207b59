"""Metrics, logs and traces."""

import json
import re
import subprocess
from urllib.error import URLError

import pytest
import yaml
from grpc import StatusCode

from ishap_client import IshapError
from support.fake_model import network, normal_rows
from support.programs import (
    BIN,
    ROOT,
    background_process,
    fetch,
    free_port,
    installed,
    run,
    wait_for,
)

ROWS = normal_rows(21, 9)
PARENT = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"


def series_in(text):
    return {line.rpartition(" ")[0] for line in text.splitlines() if line.startswith("ishap_")}


def dashboard_queries():
    dashboard = json.loads((ROOT / "deploy/helm/ishap/monitoring/dashboard.json").read_text())
    return [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]


def test_a_named_models_series_say_which_one_fails(start, fake, write):
    def hang(call):
        wait_for(lambda: not call.context.is_active())

    models = {"good": fake(name="good"), "hung": fake(name="hung", hook=hang)}
    entries = {name: {"endpoint": model.endpoint} for name, model in models.items()}
    config = write("c.yaml", yaml.safe_dump({"models": entries}))
    server = start("--config", config, "--model-timeout", 0.3, "--model-retry-for", 0)
    wait_for(lambda: server.metric("models_configured") == 2)
    before, client = series_in(server.metrics_text()), server.client()
    client.explain("good", ROWS[0], ROWS[1:])
    for name, options in (("hung", {}), ("good", {"max_rows": -1}), ("made-up", {})):
        with pytest.raises(IshapError):
            client.explain(name, ROWS[0], ROWS[1:], **options)
    wait_for(lambda: not server.metric('model_calls_in_flight{model="hung"}'))
    for series in (
        'requests_total{code="OK",method="Explain",model="good"}',
        'requests_total{code="INVALID_ARGUMENT",method="Explain",model="good"}',
        'requests_total{code="UNAVAILABLE",method="Explain",model="hung"}',
        'requests_total{code="NOT_FOUND",method="Explain"}',
        'model_reachable{model="good"}',
    ):
        assert server.metric(series) == 1, series
    timeouts = server.metric('model_calls_total{model="hung",outcome="timeout"}')
    assert server.metric('model_call_duration_seconds_sum{model="hung"}') >= 0.3 * timeouts > 0
    assert server.metric('model_calls_total{model="hung",outcome="overloaded"}') == 0
    assert server.metric('request_duration_seconds_sum{method="Explain",model="hung"}') >= 0.3
    assert series_in(server.metrics_text()) == before
    run(installed("promtool"), "check", "metrics", input=server.metrics_text())


def test_metrics_count_what_happened_in_series_that_were_there_from_the_start(start, fake):
    def fail_once(call):
        if call.number == 2:
            call.context.abort(StatusCode.UNAVAILABLE, "Exceeds maximum queue size")

    server, model = start(), fake(network(9), hook=fail_once)
    before = series_in(server.metrics_text())
    explanation = server.client().explain(model.ref(), ROWS[0], ROWS[1:], max_rows=600)
    usage = explanation.message.usage
    for series, value in {
        'requests_total{code="OK",method="Explain"}': 1,
        'stage_duration_seconds_count{stage="values"}': 1,
        'explanations_cut_short_total{cause="row_budget"}': 1,
        'model_calls_total{outcome="overloaded"}': 1,
        "model_retries_total": 1,
        "queue_wait_seconds_count": 1,
        "model_rows_total": model.rows,
        "model_batch_rows_sum": usage.row_count,
        "model_call_duration_seconds_count": usage.call_count + 1,  # with the one that failed
        "model_rows_saved_total": usage.saved_row_count,
        "model_calls_in_flight": 0,
    }.items():
        assert server.metric(series) == value, series
    text = server.metrics_text()
    assert series_in(text) == before
    run(installed("promtool"), "check", "metrics", input=text)


def test_a_real_prometheus_scrapes_it_and_runs_the_dashboards_queries(start, fake, write, tmp_path):
    named = write("c.yaml", f"models: {{m: {{endpoint: '{fake().endpoint}'}}}}")
    server, port = start("--config", named), free_port()
    server.client().explain("m", ROWS[0], ROWS[1:])
    target = f"127.0.0.1:{server.started['metrics_port']}"
    config = write(
        "prometheus.yaml",
        "scrape_configs: [{job_name: ishap, scrape_interval: 1s, "
        f"static_configs: [{{targets: ['{target}']}}]}}]",
    )

    def query(expression):
        encoded = "".join(f"%{byte:02x}" for byte in expression.encode())
        try:
            return json.loads(fetch(f"http://127.0.0.1:{port}/api/v1/query?query={encoded}"))[
                "data"
            ]["result"]
        except URLError:
            return None

    with background_process(
        *(
            installed("prometheus"),
            f"--config.file={config}",
            f"--web.listen-address=127.0.0.1:{port}",
        ),
        f"--storage.tsdb.path={tmp_path}/data",
        stderr=subprocess.DEVNULL,
    ):
        (result,) = wait_for(lambda: query("ishap_explanations_total"), seconds=60)
        assert result["value"][1] == "1"
        # Those of drift need a day of history, which test_drift.py makes.
        for expression in (e for e in dashboard_queries() if "ishap:" not in e):
            filled = expression.replace("$__rate_interval", "1m").replace("$job", "ishap")
            wait_for(lambda filled=filled: query(filled))


# Per alert: series by name, each with its samples when all is well and when it should fire.
SCENARIOS = {
    "IshapDown": {'up{job="ishap"}': ("1x60", "0x60")},
    "IshapFailing": {
        'ishap_requests_total{code="OK"}': ("0+100x60", "0+100x60"),
        'ishap_requests_total{code="INVALID_ARGUMENT"}': ("0+50x60", "0x60"),
        'ishap_requests_total{code="UNAVAILABLE"}': ("0+4x60", "0+6x60"),
    },
    "IshapRefusing": {
        'ishap_requests_total{code="OK"}': ("0+100x60", "0+100x60"),
        'ishap_requests_total{code="RESOURCE_EXHAUSTED"}': ("0+10x60", "0+12x60"),
    },
    "IshapModelOverloaded": {
        'ishap_model_calls_total{outcome="ok"}': ("0+100x60", "0+100x60"),
        'ishap_model_calls_total{outcome="overloaded"}': ("0+2x60", "0+3x60"),
        'ishap_model_calls_total{outcome="timeout"}': ("0+2x60", "0+3x60"),
    },
    "IshapModelUnreachable": {'ishap_model_reachable{model="m"}': ("1x50 0x10", "0x60")},
    "IshapCutShort": {
        "ishap_explanations_total": ("0+100x60", "0+100x60"),
        'ishap_explanations_cut_short_total{cause="deadline"}': ("0+20x60", "0+30x60"),
    },
    "IshapConfigRefused": {"ishap_config_last_load_successful": ("0x20 1x40", "0x60")},
}


def test_alerts_fire_when_they_should_and_use_real_metrics(start, fake, write):
    text = (ROOT / "deploy/helm/ishap/monitoring/alerts.yaml").read_text()
    rules = yaml.safe_load(text)["spec"]
    assert {rule["alert"] for rule in rules["groups"][0]["rules"]} == set(SCENARIOS)
    watched = f"models: {{m: {{endpoint: '{fake().endpoint}', features: [a], drift: {{}}}}}}"
    server = start("--config", write("c.yaml", watched))
    wait_for(lambda: server.metric("models_configured"))
    known = {series.partition("{")[0] for series in series_in(server.metrics_text())}
    assert set(re.findall(r"ishap_\w+", text)) <= known

    def case(alert, fires):
        inputs = [
            {"series": name, "values": both[fires]} for name, both in SCENARIOS[alert].items()
        ]
        firing = {
            "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
            "eval_time": "55m",
            "exp_samples": [{"labels": f'{{alertname="{alert}"}}', "value": 1}] * fires,
        }
        return {"interval": "1m", "input_series": inputs, "promql_expr_test": [firing]}

    rule_file = write("rules.yaml", yaml.safe_dump(rules))
    cases = [case(alert, fires) for alert in SCENARIOS for fires in (0, 1)]
    tests = write("tests.yaml", yaml.safe_dump({"rule_files": [str(rule_file)], "tests": cases}))
    run(installed("promtool"), "check", "rules", rule_file)
    run(installed("promtool"), "test", "rules", tests)


def test_one_log_line_per_request_and_trace_headers_reach_the_model(start, fake):
    server, model = start(), fake()
    good = {"traceparent": PARENT, "tracestate": "a=1,b=2", "x-request-id": "mine-1"}
    server.client().explain(model.ref(), ROWS[0], ROWS[1:], headers=good)
    ids = [call.headers.pop("x-request-id") for call in model.calls]
    assert len(set(ids)) == len(ids) and all(each.startswith("mine-1-") for each in ids)
    assert all(
        call.headers.items() >= {("traceparent", PARENT), ("tracestate", "a=1,b=2")}
        for call in model.calls
    )
    bad = {"traceparent": "nonsense", "tracestate": "a=1", "x-request-id": '"},{"x'}
    server.client().explain(model.ref(), ROWS[0], ROWS[1:], headers=bad)
    assert not {"traceparent", "tracestate"} & set(model.calls[-1].headers)

    first, second = server.events("request")
    assert (first["request_id"], first["trace_id"], first["code"]) == ("mine-1", PARENT[3:35], "OK")
    assert model.calls[-1].headers["x-request-id"].startswith(second["request_id"])
    assert second["request_id"] != bad["x-request-id"]
    assert first["model_rows"] + second["model_rows"] == model.rows
    assert all(json.loads(line)["level"] for line in server.log_path.read_text().splitlines())


def test_the_version_and_the_build_info_name_grpc(start):
    release, grpc = run(BIN / "ishap-server", "--version").stdout.splitlines()
    (version,) = re.fullmatch(r"gRPC (1\.\d+\.\d+)", grpc).groups()
    assert start().metric(f'build_info{{grpc_version="{version}",version="{release}"}}') == 1
