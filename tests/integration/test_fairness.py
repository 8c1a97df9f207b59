"""Models that hang do not shut out a healthy one."""

import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from test_http import call

from support.fake_model import normal_rows
from support.programs import wait_for

ROWS = normal_rows(9, 3)
# Calls wait for as long as a test takes, and are given up once its models have stopped.
PATIENT = ("--model-timeout", 600, "--model-retry-for", 0)


@pytest.fixture
def threads(stack):
    return stack.enter_context(ThreadPoolExecutor(40))


@pytest.fixture
def hang(stack, fake, threads):
    """Makes a model that never predicts, and sends it requests. Gives their futures."""
    release = threading.Event()

    def send(server, count, **options):
        model, client = fake(hook=lambda _: release.wait(120) and None, **options), server.client()
        stack.callback(release.set)

        def held():
            return server.metric("requests_running") + server.metric("queue_depth")

        before = held()
        sent = [threads.submit(client.explain, model.ref(), ROWS[0], ROWS) for _ in range(count)]
        wait_for(lambda: held() >= before + count)
        return sent

    return send


def test_more_silent_models_than_slots(start, fake, hang):
    server = start("--max-concurrent", 2, *PATIENT)
    stuck = [request for _ in range(4) for request in hang(server, 3)]
    assert server.client().explain(fake().ref(), ROWS[0], ROWS, timeout=60).parts
    assert not any(request.done() for request in stuck)


@pytest.mark.parametrize("name", ["triton", "mlserver"])
def test_silent_models_give_their_memory_back_even_if_calls_cannot_be_cancelled(
    start, fake, hang, name
):
    server = start("--max-memory-mb", 48, *PATIENT)
    stuck = hang(server, 1, server_name=name)
    claim = server.metric("memory_reserved_bytes")
    for _ in range(int(24 * 2**20 // claim) - 1):
        stuck += hang(server, 1, server_name=name)
    assert server.client().explain(fake().ref(), ROWS[0], ROWS, timeout=60).parts
    (ended,) = wait_for(lambda: [request for request in stuck if request.done()])
    assert ended.exception().reason == "MODEL_UNAVAILABLE"


def test_questions_about_readiness_hold_up_no_explanation(start, fake, write, stack, threads):
    silent = stack.enter_context(socket.create_server(("127.0.0.1", 0), backlog=1024))
    url = f"http://127.0.0.1:{silent.getsockname()[1]}"
    models = {f"shop-{k:03}": {"endpoint": url} for k in range(600)}
    models["m"] = {"endpoint": fake().endpoint}
    config = write("c.yaml", json.dumps({"models": models}))
    server = start("--config", config, "--http-listen", "127.0.0.1:0")
    asked = [threads.submit(call, server, "/v1/models/shop-599") for _ in range(30)]
    assert server.client().explain("m", ROWS[0], ROWS).parts
    # In line behind the questions, it would have waited for each of them to end.
    methods = [event["method"] for event in server.events("request")]
    assert all(question.result()[0] == 503 for question in asked)
    assert server.events("request")[methods.index("Explain")]["queue_ms"] < 2_000
