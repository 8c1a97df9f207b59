"""Attributions as metrics, and the rules that notice when they move."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from test_observability import dashboard_queries

from support.programs import ROOT, SANITIZED, installed, ishap, run, wait_for

RNG = np.random.default_rng(0)
COLUMNS = ["income", "debt", 'say "x"', "age"]
BACKGROUND = pd.DataFrame(RNG.normal(size=(10, 4)), columns=COLUMNS)


def usual(x):
    return x @ [3, 2, 1, 0.5] + x[:, 0] * x[:, 1]


def traffic(count):
    return pd.DataFrame(RNG.normal(size=(count, 4)), columns=COLUMNS)


@pytest.fixture
def configure(write):
    def write_config(model, **settings):
        write("b.csv", BACKGROUND.to_csv(index=False))
        entry = {"endpoint": model.endpoint, "background": {"file": "b.csv"}, **settings}
        return write("c.yaml", yaml.safe_dump({"models": {"m": entry}}))

    return write_config


def counters(server):
    found = re.findall(r"^(ishap_attribut\S+?\{.*\}) (\S+)$", server.metrics_text(), re.M)
    return {series: float(value) for series, value in found}


def test_the_sums_are_those_of_the_explanations_within_the_cap(start, fake, configure):
    model = fake(usual)
    server = start("--config", configure(model, drift={"max_features": 2}))
    client = server.client()
    sums = client.explain_many("m", traffic(5)).to_wide().abs().sum()
    client.explain("m", traffic(1), groups={"both": ["income", "debt"]})
    client.explain("m", traffic(1), traffic(3))
    client.explain(model.ref(), traffic(1), BACKGROUND)
    assert counters(server) == pytest.approx(
        {
            'ishap_attributed_explanations_total{model="m"}': 5,
            'ishap_attribution_total{feature="income",model="m"}': sums["income"],
            'ishap_attribution_total{feature="debt",model="m"}': sums["debt"],
            'ishap_attribution_total{feature="(other)",model="m"}': sums[COLUMNS[2:]].sum(),
        }
    )
    configure(model)
    wait_for(lambda: not any("feature" in series for series in counters(server)))


def test_nothing_is_exported_unless_the_model_opts_in(start, fake, configure, write):
    server = start("--config", configure(fake(usual)))
    server.client().explain("m", traffic(1))
    assert not counters(server)
    for drift, words in (("{}", "features"), ("{max_features: 0}", "from 1 to 1000")):
        config = write("bad.yaml", f"models: {{m: {{endpoint: 'localhost:1', drift: {drift}}}}}")
        assert words in ishap("models", "--config", config, check=False).stderr


@pytest.mark.parametrize(
    ("later", "hourly", "fires"),
    [
        (usual, 100, False),
        (lambda x: 10 * usual(x), 100, False),
        (lambda x: usual(x * [0, 1, 1, 1]), 100, True),
        (lambda x: usual(x * [1, 1, 1, 6]), 100, True),
        (lambda x: usual(x * [0, 1, 1, 1]), 20, False),
    ],
    ids=["unchanged", "rescaled", "an input is lost", "another weight", "too few to tell"],
)
@pytest.mark.skipif(SANITIZED, reason="it tests the rules, and is slow under a sanitizer")
def test_a_changed_model_fires_the_alert(start, fake, configure, write, later, hourly, fires):
    model = fake(usual, keep=False)
    server = start("--config", configure(model, drift={}))
    run(installed("promtool"), "check", "metrics", input=server.metrics_text())
    # The server's real counters after each of four hours, and after the same hours a day later.
    samples = [counters(server)]
    for hour in range(28):
        model.predict = usual if hour < 24 else later
        if hour % 24 < 4:
            server.client().explain_many("m", traffic(hourly))
        samples.append(counters(server))
    minutes = np.arange(0, 28 * 60 + 1, 5)
    inputs = [
        {
            "series": series,
            "values": " ".join(
                map(str, np.interp(minutes, range(0, 29 * 60, 60), [s[series] for s in samples]))
            ),
        }
        for series in samples[0]
    ]

    def holds(expression, is_true=True):
        expected = [{"labels": "{}", "value": 1}] * is_true
        return {
            "expr": f"count({expression}) > bool 0",
            "eval_time": "28h",
            "exp_samples": expected,
        }

    checks = [
        holds('ALERTS{alertname="IshapAttributionDrift",alertstate="firing",model="m"}', fires)
    ]
    checks += [holds(query, hourly > 20) for query in dashboard_queries() if "ishap:" in query]
    rules = yaml.safe_load((ROOT / "deploy/helm/ishap/monitoring/alerts.yaml").read_text())["spec"]
    tests = {
        "rule_files": [str(write("rules.yaml", yaml.safe_dump(rules)))],
        "evaluation_interval": "5m",
        "tests": [{"interval": "5m", "input_series": inputs, "promql_expr_test": checks}],
    }
    run(installed("promtool"), "test", "rules", write("tests.yaml", yaml.safe_dump(tests)))
