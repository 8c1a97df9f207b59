"""Stalls, bursts, silent models and restarts."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import contextmanager

import grpc
import pytest
import yaml
from test_admission import ROWS, channel_to, health
from test_neighbour import in_own_mounts

from ishap_client._errors import from_rpc_error
from ishap_client._requests import explain_request
from support.fake_model import PREFLIGHT_CALLS, network, normal_rows
from support.http_model import Raw
from support.programs import BIN, ROOT, Server, background_process, free_port, run, wait_for

ABC = ("a,b,c|0,0,0|1,1,1", "a,b,c|2,3,1")
UNARY = "/ishap.v1.ExplainService/ExplainUnary"


@pytest.fixture
def frozen():
    """A model in a process of its own, which `freeze()` stops."""
    program = """
import time
from support.fake_model import FakeModel, network
model = FakeModel(network(6), server_name="mlserver", name="frozen")
print(model.endpoint, flush=True)
time.sleep(600)
"""
    env = {**os.environ, "PYTHONPATH": f"{ROOT}/tests:{ROOT}/client/python/src"}
    with background_process(
        sys.executable, "-c", program, stdout=subprocess.PIPE, text=True, env=env
    ) as process:
        process.endpoint = process.stdout.readline().strip()
        process.freeze = lambda: process.send_signal(signal.SIGSTOP)
        yield process


def serve(start, write, *flags, **models):
    entries = {name: {"endpoint": model.endpoint} for name, model in models.items()}
    server = start("--config", write("c.yaml", yaml.safe_dump({"models": entries})), *flags)
    wait_for(lambda: len(server.events("model_reachable")) == len(models))
    return server


def request_for(model):
    return explain_request(model, ROWS[0], ROWS[1:], {}).SerializeToString()


def test_a_frozen_model_is_reported_and_blocks_no_other(start, fake, write, frozen):
    flags = ("--max-concurrent", 4, "--max-queued", 4, "--model-timeout", 600)
    server = serve(start, write, *flags, frozen=frozen, m=fake(network(6)))
    frozen.freeze()
    with channel_to(server.started["port"]) as channel:
        call = channel.unary_unary(UNARY)
        stuck = [call.future(request_for("frozen")) for _ in range(12)]
        wait_for(lambda: sum(each.done() for each in stuck) == 12 - 3 - 4)
        healthy = [call.future(request_for("m"), timeout=60) for _ in range(3)]
        assert all(each.result() for each in healthy)
        wait_for(lambda: server.metric('model_reachable{model="frozen"}') == 0)
        assert (
            server.metric("models_unreachable") == server.metric('model_reachable{model="m"}') == 1
        )
        assert [event["named_model"] for event in server.events("model_unreachable")] == ["frozen"]
        frozen.send_signal(signal.SIGCONT)
        assert {each.code().name for each in stuck} == {"OK", "RESOURCE_EXHAUSTED"}
    wait_for(lambda: server.metric("models_unreachable") == 0)


def test_a_frozen_model_is_reported_without_any_request(start, write, frozen):
    server = serve(start, write, frozen=frozen)
    frozen.freeze()
    wait_for(lambda: server.events("model_unreachable"))
    wait_for(lambda: health(server.started["port"], "ishap.v1.ExplainService") == "NOT_SERVING")


@pytest.mark.parametrize(
    ("is_named", "event"), [(True, "model_unreachable"), (False, "model_silent")]
)
def test_a_model_that_answers_only_about_itself_is_reported(start, write, held, is_named, event):
    server = serve(start, write, **({"m": held} if is_named else {}))
    running = server.client().stream("m" if is_named else held.ref(), ROWS[0], ROWS[1:])
    next(running)
    wait_for(lambda: server.events(event))
    assert health(server.started["port"], "ishap.v1.ExplainService") == "SERVING"
    held.release.set()
    assert list(running)[-1].parts


def test_the_only_model_may_take_every_place(start, write, held):
    server = serve(start, write, "--named-models-only", "--max-concurrent", 3, m=held)
    with channel_to(server.started["port"]) as channel:
        calls = [channel.unary_unary(UNARY).future(request_for("m")) for _ in range(4)]
        wait_for(
            lambda: (server.metric("requests_running"), server.metric("queue_depth")) == (3, 1)
        )
        held.release.set()
        assert all(call.result() for call in calls)


@pytest.mark.parametrize("queue", [2_000, 20])
def test_every_call_of_a_burst_is_answered_or_refused_as_overloaded(start, fake, queue):
    server, model = start("--max-queued", queue, "--log-level", "error"), fake(keep=False)
    request = explain_request(model.ref(), [2, 3, 1], [[0, 0, 0]], {}).SerializeToString()
    with channel_to(server.started["port"]) as channel:
        calls = [channel.unary_unary(UNARY).future(request) for _ in range(1_300)]
        outcomes = Counter(c.exception() and from_rpc_error(c.exception()).reason for c in calls)
    assert set(outcomes) == ({None} if queue > 1_300 else {None, "OVERLOADED"}), outcomes


def test_callers_are_not_refused_because_the_server_was_paused(start, fake):
    server, model = start("--max-queued", 300, "--log-level", "error"), fake(keep=False)
    request = explain_request(model.ref(), [2, 3, 1], [[0, 0, 0]], {}).SerializeToString()
    with channel_to(server.started["port"]) as channel:
        call, calls = channel.unary_unary(UNARY), []
        call(request)
        for _ in range(10):
            calls += [call.future(request) for _ in range(30)]
            server.process.send_signal(signal.SIGSTOP)
            time.sleep(0.3)  # longer than a caller may hold up the others
            server.process.send_signal(signal.SIGCONT)
        assert [each.details() for each in calls if each.exception()] == []


def test_large_requests_at_once_are_answered_or_refused_as_overloaded(start, fake):
    server = start("--max-memory-mb", 256, "--max-request-mb", 16)
    background = normal_rows(1, 6).repeat(100_000, 0)
    request = explain_request(fake().ref(), ROWS[0], background, {}).SerializeToString()
    with channel_to(server.started["port"]) as channel:
        calls = [channel.unary_unary(UNARY).future(request) for _ in range(40)]
        outcomes = {c.exception() and from_rpc_error(c.exception()).reason for c in calls}
    assert {None} <= outcomes <= {None, "OVERLOADED"}


@pytest.mark.parametrize("transport", ["http", "grpc"])
def test_a_model_that_starts_with_unavailable_is_waited_for(explain, http, fake, transport):
    ready = threading.Event()
    if transport == "http":
        model = http(lambda call: [sum(row) for row in call.json] if ready.is_set() else Raw(503))
        model.at("/score", "--request-format", "rows")
    else:
        unavailable = grpc.StatusCode.UNAVAILABLE
        model = fake(on_question=lambda c: ready.is_set() or c.abort(unavailable, "starting"))
    threading.Timer(3, ready.set).start()
    assert explain(model, *ABC).parts


@pytest.mark.parametrize("endpoint", ["http://model.test:1/score", "model.test:1"])
def test_a_lookup_that_hangs_ends_with_the_deadline(write, start, endpoint):
    # The resolver would wait for 150 s, which is longer than any wait of this test.
    with socket.socket(type=socket.SOCK_DGRAM) as deaf:
        address = f"127.53.{os.getpid() % 250}.{len(endpoint)}"
        settings = write("resolv.conf", f"nameserver {address}\noptions timeout:30 attempts:5\n")
        wrapper = in_own_mounts(settings, "/etc/resolv.conf")
        deaf.bind((address, 53))
        rows = write("b.csv", "a\n1\n2\n")
        target = ("--endpoint", endpoint, "--model", "m", "--timeout", 1)
        done = run(
            *(*wrapper, "timeout", 25, BIN / "ishap", "explain", *target),
            *("--background", rows, "--row", 1),
            check=False,
        )
        assert done.returncode == 1 and "deadline" in done.stderr and deaf.recv(512)
        config = write("c.yaml", f"models: {{m: {{endpoint: '{endpoint}'}}}}")
        server = start("--config", config, wrapper=wrapper)
        wait_for(lambda: server.events("model_unreachable"))


@pytest.fixture
def batch(fake, write, tmp_path):
    """The command explains 30 rows on a server, which is stopped after the first results."""
    model, address = fake(network(6), hook=lambda _: time.sleep(0.01)), f"127.0.0.1:{free_port()}"
    table = [list("abcdef"), *normal_rows(30, 6)]
    rows = write("b.csv", "\n".join(",".join(map(str, row)) for row in table))
    flags = (*model.flags, "--background", rows, "--instances", rows, "--format", "json")

    def start_server():
        return Server(
            tmp_path,
            "--listen",
            address,
            "--shutdown-grace",
            0,
            "--model-retry-for",
            0.2,
            "--instance-threads",
            2,
        )

    def interrupt(outage):
        with (
            start_server() as server,
            background_process(
                *(BIN / "ishap", "explain", "--server", address, *flags),
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                bufsize=0,
            ) as command,
        ):
            first = command.stdout.readline()
            with outage(server, start_server):
                rest, errors = command.communicate()
        lines = [json.loads(line) for line in [first, *rest.splitlines()]]
        return command.returncode, lines, errors.decode()

    interrupt.expected = lambda: [
        json.loads(line)["parts"]
        for line in run(BIN / "ishap", "explain", *flags).stdout.splitlines()
    ]
    return interrupt


def test_the_command_goes_on_with_the_missing_instances_after_a_restart(batch):
    @contextmanager
    def restart(server, start_server):
        server.stop()
        time.sleep(4.5)
        with start_server() as successor:
            yield
        assert successor.events("request")[0]["instances"] < 30

    status, lines, _ = batch(restart)
    assert status == 0 and [line["parts"] for line in lines] == batch.expected()


@pytest.mark.parametrize("comes_back", [True, False])
def test_the_command_prefers_a_full_result_to_one_that_was_cut_short(
    start, fake, explain, comes_back
):
    def fail_in_mid_explanation(call):
        if call.number > PREFLIGHT_CALLS + 3 and not (comes_back and server.events("request")):
            call.context.abort(grpc.StatusCode.UNAVAILABLE, "gone")

    server = start("--model-retry-for", 0.1, "--model-dedicated", "--model-max-calls", 1)
    lines = [",".join(map(str, row)) for row in [list("abcdef"), *ROWS]]
    model = fake(network(6), hook=fail_in_mid_explanation)
    (result,) = explain(
        model, "|".join([lines[0], *lines[2:]]), "|".join(lines[:2]), "--server", server.address
    ).lines
    assert server.events("request")[0]["cut_short"] == 1
    assert result["cut_short"] != comes_back


def test_the_command_says_which_instances_are_missing(batch):
    @contextmanager
    def stop(server, _):
        server.stop()
        yield

    status, lines, errors = batch(stop)
    assert status == 1 and f"{30 - len(lines)} of 30 instances are missing" in errors
    assert " to 30)" in errors
