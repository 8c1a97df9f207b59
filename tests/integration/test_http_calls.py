"""Calls to models over HTTP: limits, retries, credentials, and the URLs that a request may name."""

import os
import threading
import time
from itertools import pairwise

import pytest

from ishap_client import IshapError, Model
from support.certificates import Authority
from support.fake_model import normal_rows
from support.http_model import Raw
from support.programs import ishap

ROWS = normal_rows(40, 4)


def total(call):
    return [sum(row) for row in call.json]


def route(model, path="/score", **fields):
    return Model(model.url + path, binding={"request_format": "rows"}, **fields)


@pytest.fixture
def allowing(start):
    return lambda model, *flags, **more: start(
        "--allow-endpoint", f"{model.url}/score", *flags, **more
    )


def test_413_shrinks_the_batch(http, allowing):
    model = http(lambda call: Raw(413) if len(call.body) > 1_000 else total(call))
    server = allowing(model)
    assert server.client().explain(route(model), ROWS[0], ROWS).prediction == pytest.approx(
        ROWS[0].sum()
    )
    assert 1 <= sum(len(call.body) > 1_000 for call in model.calls) <= 8


@pytest.mark.parametrize("status", [429, 503])
def test_retry_after_is_honoured(http, allowing, status):
    times = []

    def answer(call):
        times.append(time.monotonic())
        return Raw(status, b"", [("retry-after", 1)]) if len(times) == 1 else total(call)

    model = http(answer)
    server = allowing(model, "--model-max-calls", 1)
    assert not server.client().explain(route(model), ROWS[0], ROWS).cut_short
    assert next(later - first for first, later in pairwise(times)) >= 1


def test_the_servers_words_reach_the_caller_and_no_log(http, allowing):
    model = http(lambda call: Raw(400, b"bad row: Jane Roe"))
    server = allowing(model, "--log-level", "debug")
    with pytest.raises(IshapError, match="HTTP 400: bad row: Jane Roe") as caught:
        server.client().explain(route(model, "/score?key=hush"), ROWS[0], ROWS)
    assert model.calls[0].path == "/score?key=hush" and "hush" not in str(caught.value)
    server.stop()
    assert server.events("request") and not any(
        word in server.log_path.read_text() for word in ("Jane", "hush")
    )


def test_a_deadline_ends_a_call_that_hangs(http, allowing):
    release = threading.Event()
    model = http(lambda call: release.wait(60) and total(call))
    with pytest.raises(IshapError) as caught:
        allowing(model).client().explain(route(model), ROWS[0], ROWS, timeout=0.5)
    release.set()
    assert caught.value.code.name == "DEADLINE_EXCEEDED"


def test_a_named_model_gets_its_certificate_its_token_and_the_trace(http, start, write, tmp_path):
    ours = Authority(tmp_path / "ours")
    model = http(total, authority=ours)
    write("token", "sesame\n")
    entry = (
        f"{{endpoint: '{model.url}/score', binding: {{request_format: rows}}, token_file: token,"
        f" tls: {{ca_file: {ours.ca}, cert_file: {ours.cert}, key_file: {ours.key}}}}}"
    )
    server = start("--config", write("c.yaml", f"models: {{m: {entry}}}"))
    trace = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
    server.client().explain("m", ROWS[0], ROWS, headers={"traceparent": trace})
    sent = model.calls[-1].headers
    assert (sent["authorization"], sent["traceparent"], sent["x-ishap-synthetic"]) == (
        "Bearer sesame",
        trace,
        "true",
    )

    other = Authority(tmp_path / "other")
    done = ishap("check", *model.at("/score").flags, "--model-ca", other.ca, check=False)
    assert "certificate" in done.stderr


@pytest.mark.parametrize("flags", [(), ("--allow-endpoint", "*:*")])
def test_no_grpc_pattern_admits_a_url(http, start, flags):
    model = http(total)
    with pytest.raises(IshapError) as caught:
        start(*flags).client().explain(route(model), ROWS[0], ROWS)
    assert caught.value.reason == "ENDPOINT_NOT_ALLOWED" and not model.calls + model.gets


def test_nothing_outside_the_prefix_is_called(http, allowing):
    model = http(total)
    client = allowing(model).client()
    escapes = [
        "/quit",
        "/score/../quit",
        "/score/%2e%2e/quit",
        "/score/..%2fquit",
        "/score/..;/quit",
        "/scores",
    ]
    refused = [route(model, path) for path in escapes]
    refused += [route(model, authority="other"), route(model, headers={"x-original-url": "/quit"})]
    refused += [Model(model.url, "../../score/../quit"), Model(model.url, "m")]
    for reference in refused:
        with pytest.raises(IshapError) as caught:
            client.explain(reference, ROWS[0], ROWS)
        assert caught.value.reason in ("ENDPOINT_NOT_ALLOWED", "INVALID_MODEL_REFERENCE")
    client.explain(route(model, "/x/..//%73core/v2"), ROWS[0], ROWS)
    assert {call.path for call in model.calls} == {"/score/v2"}
    assert model.gets == ["/score/openapi.json"]


def test_proxy_settings_are_ignored(http, write):
    model, proxy = http(total), http(total)
    env = {
        **os.environ,
        "http_proxy": proxy.url,
        "all_proxy": proxy.url,
        "no_proxy": "",
        "NO_PROXY": "",
    }
    flags = model.at("/score", "--request-format", "rows").flags
    ishap("check", *flags, "--background", write("t.csv", "a\n1\n"), env=env)
    assert model.calls and not proxy.calls + proxy.gets


def test_calls_that_a_gateway_ends_with_504_get_smaller(web_client, http):
    def answer(call):
        rows = call.json["dataframe_split"]["data"]
        return Raw(504) if len(rows) > 40 else {"predictions": [sum(row) for row in rows]}

    model, background = http(answer), [[k, k % 7] for k in range(120)]
    found = web_client.explain(Model(model.url + "/invocations"), [500, 9], background)
    assert found.parts[0].value == pytest.approx(500 - 59.5)
