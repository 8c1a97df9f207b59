"""HTTP and JSON, and KServe's explainer protocol."""

import http.client
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.programs import wait_for

INSTANCE = {"a": 2, "b": 3, "c": 1}


def call(server, path, body=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.started["http_port"])
    text = body if body is None or isinstance(body, bytes) else json.dumps(body)
    connection.request("GET" if body is None else "POST", path, text, headers)
    response = connection.getresponse()
    assert response.getheader("Content-Type") == "application/json"
    return response.status, json.loads(response.read())


@pytest.fixture
def serve(start, fake, write):
    def start_server(*flags, **model_options):
        model = fake(**model_options)
        write("b.csv", "a,b,c\n0,0,0\n1,1,1\n")
        config = write("c.yaml", "models: {m: {background: {file: b.csv}}}")
        server = start(
            *("--config", config, "--http-listen", "127.0.0.1:0", *flags),
            *("--model_name", "m", "--predictor_host", model.endpoint, "--http_port", 8080),
        )
        return server, model

    return start_server


def test_the_explain_request_as_json_with_columns_or_records(serve):
    server, model = serve()
    columns = [{"name": name, "floats": {"values": [value]}} for name, value in INSTANCE.items()]
    for body in (
        {"namedModel": "m", "instances": {"columns": columns}},
        {
            "model": {"endpoint": model.endpoint, "name": "m"},
            "background": [dict.fromkeys("abc", 0), dict.fromkeys("abc", 1)],
            "instances": [INSTANCE],
            "options": {"search": "SEARCH_EXACT"},
        },
    ):
        status, answer = call(server, "/v1/explain?timeout=20", body)
        assert (status, answer["explanations"][0]["parts"][0]["value"]) == (200, 5.5)
    assert call(server, "/v1/models")[1]["models"][0]["name"] == "m"
    assert call(server, "/v1/check", {"named_model": "m"})[1]["output"]["name"] == "y"


def test_kserves_route(serve):
    server, _ = serve("--workers", 3)
    assert server.started["max_concurrent"] == 3
    assert call(server, "/v1/models/m") == (200, {"name": "m", "ready": True})
    assert call(server, "/") == (200, {"status": "alive"})
    status, answer = call(
        server, "/v1/models/m:explain", {"instances": [[2, 3, 1], ["x", 1, 1], INSTANCE]}
    )
    assert (status, answer["predictions"]) == (200, [7, None, 7])
    assert answer["explanations"][0]["parts"][0]["features"] == ["a", "b"]
    assert answer["explanations"][1]["failure"]["reason"] == "VALUE_DOES_NOT_FIT"
    assert call(server, "/v1/models/m:explain", {"inputs": [INSTANCE]})[1]["predictions"] == [7]


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("/v1/explain", b"{", 400, "one JSON object"),
        ("/v1/explain", b'{"a": "\xff"}', 400, "UTF-8"),
        ("/v1/explain", b'{"instances": ' + b"[" * 50_000 + b"]" * 50_000 + b"}", 400, "record"),
        ("/v1/explain", {"named_model": "m", "typo": 1}, 400, "typo"),
        ("/v1/explain?timeout=soon", {}, 400, "timeout"),
        ("/v1/explain", b" " * (2 << 20), 413, "--max-request-mb"),
        ("/v1/models/m:explain", {"instances": [[1, 2]]}, 400, "each of the 3 columns"),
        ("/v1/models/m:explain", {"instances": []}, 400, "empty"),
        ("/v1/models/m:explain", {}, 400, "instances"),
        ("/v1/models/%3Cb%3E:explain", {"instances": [[1]]}, 404, "'<b>'"),
        ("/v1/models/other", None, 404, "'other'"),
        ("/nowhere", None, 404, "no such route"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_errors_are_json_with_the_fitting_status(serve, path, body, status, words):
    got, answer = call(serve("--max-request-mb", 1)[0], path, body)
    assert got == status and words in answer["error"]


def test_the_same_token_and_the_same_queue_as_grpc(serve, write):
    release = threading.Event()
    flags = ("--token-file", write("t", "open"), "--max-concurrent", 1, "--max-queued", 0)
    server, model = serve(*flags, hook=lambda _: release.wait(30) and None)
    request = ("/v1/models/m:explain", {"instances": [INSTANCE]})
    assert call(server, *request)[0] == call(server, "/v1/models")[0] == 401
    with ThreadPoolExecutor() as pool:
        running = pool.submit(server.client(token="open").explain, "m", INSTANCE)
        wait_for(lambda: model.calls)
        assert call(server, *request, Authorization="Bearer open")[0] == 429
        release.set()
        running.result()
    assert call(server, *request, Authorization="Bearer open")[0] == 200
