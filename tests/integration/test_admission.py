"""Protecting the pod and the model, and starting and stopping."""

import queue
import re
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest
from grpc import StatusCode
from test_http import call

from ishap_client import Client, IshapError
from ishap_client._requests import explain_request
from support.fake_model import network, normal_rows
from support.programs import BIN, Server, free_port, ishap, run, wait_for
from support.truth import answer_of

ROWS = normal_rows(21, 6)
METHOD = "/ishap.v1.ExplainService/Explain"


def explain(client, model, **options):
    return client.explain(model.ref(), ROWS[0], ROWS[1:], **options)


def channel_to(port, *options):
    return grpc.insecure_channel(f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0), *options])


def health(port, name):
    request = b"\x0a" + bytes([len(name)]) + name.encode()
    with channel_to(port) as channel:
        reply = channel.unary_unary("/grpc.health.v1.Health/Check")(
            request, wait_for_ready=True, timeout=30
        )
    return {b"\x08\x01": "SERVING", b"\x08\x02": "NOT_SERVING"}[reply]


def test_beyond_the_queue_calls_are_refused_at_once(start, held):
    server = start("--max-concurrent", 1, "--max-queued", 2)
    with ThreadPoolExecutor() as pool:
        admitted = [pool.submit(explain, server.client(), held) for _ in range(3)]
        wait_for(
            lambda: (server.metric("requests_running"), server.metric("queue_depth")) == (1, 2)
        )
        with pytest.raises(IshapError) as caught:
            explain(server.client(), held)
        assert (caught.value.code, caught.value.reason) == (
            StatusCode.RESOURCE_EXHAUSTED,
            "OVERLOADED",
        )
        held.release.set()
        assert len({answer_of(future.result()) for future in admitted}) == 1


def test_a_call_that_expires_in_the_queue_frees_its_place(start, held):
    server = start("--max-concurrent", 1, "--max-queued", 1)
    running = server.client().stream(held.ref(), ROWS[0], ROWS[1:])
    next(running)
    for _ in range(3):
        with pytest.raises(IshapError) as caught:
            explain(server.client(), held, timeout=0.3)
        assert caught.value.code == StatusCode.DEADLINE_EXCEEDED
        wait_for(lambda: server.metric("queue_depth") == 0)
    running.close()


@pytest.mark.parametrize(
    ("flag", "limit", "options"),
    [
        ("--max-features", 5, {}),
        ("--max-background-cells", 119, {}),
        ("--max-instances", 1, {}),
        ("--max-rows", 500, {"max_rows": 501}),
        ("--max-memory-mb", 128, {"max_rows": 5_000_000}),
    ],
)
def test_each_limit_is_refused_by_name(start, fake, flag, limit, options):
    model = fake(network(6))
    with pytest.raises(IshapError, match=flag) as caught:
        start(flag, limit).client().explain_many(model.ref(), ROWS[:2], ROWS[1:], **options)
    assert caught.value.reason == "LIMIT_EXCEEDED" and not model.calls


def test_too_large_a_message_is_refused_with_its_limit(start, fake):
    with pytest.raises(IshapError, match="1048576") as caught:
        start("--max-request-mb", 1).client().explain(fake().ref(), ROWS[0], normal_rows(30_000, 6))
    assert caught.value.code == StatusCode.RESOURCE_EXHAUSTED


def test_requests_wait_for_memory_rather_than_exceed_it(start, held):
    server = start("--max-memory-mb", 64, "--max-concurrent", 8)
    with ThreadPoolExecutor(8) as pool:
        calls = [pool.submit(explain, server.client(), held, max_rows=60_000) for _ in range(8)]
        wait_for(lambda: server.metric("requests_running") + server.metric("queue_depth") == 8)
        assert server.metric("queue_depth") > 0
        assert server.metric("memory_reserved_bytes") <= server.metric("memory_limit_bytes")
        held.release.set()
        assert all(call.result().parts for call in calls)
    wait_for(lambda: server.metric("memory_reserved_bytes") == 0)


def test_a_models_caps_hold_across_requests(start, fake):
    rate = 8_000
    server = start("--model-max-calls", 2, "--model-max-rows-per-second", rate)
    model = fake(network(6), hook=lambda _: time.sleep(0.01))
    rows = normal_rows(100, 6)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda x: server.client().explain(model.ref(), x, rows), rows[:4]))
    times, sizes = np.array([(call.time, call.rows) for call in model.calls]).T
    assert model.most_in_flight <= 2 and sizes.sum() > rate
    assert sizes.sum() - sizes[-1] <= rate * (times[-1] - times[0])


def test_a_huge_request_does_not_starve_a_small_one(start, fake):
    server = start("--model-max-calls", 1)
    model = fake(lambda x: np.tanh(x.sum(1)), hook=lambda _: time.sleep(0.01))
    wide = normal_rows(300, 40)
    huge = server.client().stream(model.ref(binding={"max_batch_rows": 64}), wide, wide)
    next(huge)
    before = len(model.calls)
    small = explain(server.client(), model)
    huge_rows = sum(call.rows for call in model.calls[before:] if call.arrays[0].shape[1] == 40)
    huge.close()
    assert huge_rows < 3 * small.message.usage.row_count + 1_000


def test_callers_that_stall_are_dropped(start, fake):
    server, model = start("--stall-timeout", 0.5, "--max-concurrent", 1), fake(lambda x: x[:, 0])
    never = queue.Queue()
    many = explain_request(
        model.ref(),
        normal_rows(4_000, 40),
        normal_rows(1, 40),
        {"search": "none", "max_rows": 1_000},
    )
    with channel_to(server.started["port"], ("grpc.http2.bdp_probe", 0)) as channel:
        silent = channel.stream_stream(METHOD)(iter(never.get, None))
        deaf = channel.unary_stream(METHOD)(many.SerializeToString())
        wait_for(lambda: len(server.events("request")) == 2)
        never.put(None)
        assert [event["code"] for event in server.events("request")] == ["CANCELLED"] * 2
        silent.cancel(), deaf.cancel()
    assert explain(server.client(), model).parts


def test_it_starts_before_its_model_and_reports_it_apart(start, fake, write):
    model = fake()
    model.stop()
    config = write("c.yaml", f"models: {{m: {{endpoint: '{model.endpoint}'}}}}")
    server = start("--config", config, "--health-listen", "127.0.0.1:0")
    api = "ishap.v1.ExplainService"
    for port in (server.started["port"], server.started["health_port"]):
        assert [health(port, name) for name in ("", "liveness", api)] == [
            *["SERVING"] * 2,
            "NOT_SERVING",
        ]
    with pytest.raises(grpc.RpcError, match="NOT_FOUND"):
        health(port, "other")
    model.start()
    wait_for(lambda: health(port, api) == "SERVING")


def test_reflection_lists_the_service_unless_disabled(start):
    def listing(server):
        method = "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"
        symbol = b"ishap.v1.ExplainService"
        requests = [b"\x3a\x00", b"\x22" + bytes([len(symbol)]) + symbol]
        with channel_to(server.started["port"]) as channel:
            return list(channel.stream_stream(method)(iter(requests)))

    services, descriptor = listing(start())
    assert b"ishap.v1.ExplainService" in services and b"ExplainUnary" in descriptor
    with pytest.raises(grpc.RpcError, match="UNIMPLEMENTED"):
        listing(start("--no-reflection"))


def test_sigterm_refuses_new_work_and_finishes_the_rest(start, held):
    server = start("--health-listen", "127.0.0.1:0", "--http-listen", "127.0.0.1:0")
    running = server.client().stream(held.ref(), ROWS[0], ROWS[1:])
    next(running)
    server.process.send_signal(signal.SIGTERM)
    wait_for(lambda: health(server.started["health_port"], "") == "NOT_SERVING")
    assert health(server.started["health_port"], "liveness") == "SERVING"
    with pytest.raises(IshapError) as caught:
        explain(server.client(), held)
    assert caught.value.code == StatusCode.UNAVAILABLE
    status, error = call(server, "/v1/models")
    assert (status, error["reason"]) == (503, "DRAINING")
    held.release.set()
    assert list(running)[-1].parts and server.process.wait(30) == 0


def test_after_the_grace_period_work_ends_as_unavailable(start, held):
    server = start("--shutdown-grace", 0.2)
    running = server.client().stream(held.ref(), ROWS[0], ROWS[1:])
    next(running)
    server.stop()
    with pytest.raises(IshapError) as caught:
        list(running)
    assert caught.value.reason == "DRAINING"


def test_three_replicas_restart_in_turn_and_no_request_is_lost(tmp_path, fake, write):
    model = fake(network(6), hook=lambda _: time.sleep(0.003))
    addresses = [f"127.0.0.1:{free_port()}" for _ in range(3)]
    replicas = [Server(tmp_path, "--listen", address) for address in addresses]
    target, done = "ipv4:" + ",".join(addresses), threading.Event()
    data = write("b.csv", "\n".join(",".join(map(str, row)) for row in [list("abcdef"), *ROWS]))
    command = ["explain", "--server", target, *model.flags, "--background", data, "--row", "1,2,3"]
    python = Client(target)

    def keep_calling(call):
        answers = {call()}
        while not done.is_set():
            answers.add(call())
        return answers

    def by_command():
        return ishap(*command, "--format", "csv").stdout

    with ThreadPoolExecutor() as pool:
        callers = [by_command, by_command, lambda: answer_of(explain(python, model))]
        results = [pool.submit(keep_calling, call) for call in callers]
        try:
            for k, address in enumerate(addresses):
                wait_for(lambda k=k: replicas[k].metric("requests_running") > 0)
                if k == 1:
                    replicas[k].process.kill()
                    replicas[k].process.wait()
                else:
                    replicas[k].stop()
                replicas[k] = Server(tmp_path, "--listen", address)
            wait_for(lambda: all(replica.events("request") for replica in replicas))
        finally:
            done.set()
            answers = [result.exception() or len(result.result()) for result in results]
            for replica in replicas:
                replica.stop()
    assert answers == [1, 1, 1]


def test_flags_come_from_the_environment_and_bad_ones_stop_the_start(start):
    server = start(env={"ISHAP_MAX_CONCURRENT": "7", "ISHAP_ALLOW_ENDPOINT": "a:1,b:2"})
    assert server.started["max_concurrent"] == 7
    help_text = run(BIN / "ishap-server", "--help").stdout
    flags = re.findall(r"^ {2,10}--", help_text, re.M)
    assert help_text.count("(Env:ISHAP_") == len(flags) - 1  # all but --version
    for flags, status, words in (
        (["--listen", server.address], 1, "is the port taken"),
        (["--listen", "nowhere"], 2, "an address and a port"),
        (["--allow-endpoint", "*"], 2, "HOST:PORT"),
        (["--max-memory-mb", "64", "--max-request-mb", "32"], 2, "a quarter"),
    ):
        done = run(BIN / "ishap-server", *flags, check=False)
        assert done.returncode == status and words in done.stderr


def test_a_new_client_does_not_inherit_an_old_ones_back_off(start):
    address = f"127.0.0.1:{free_port()}"
    with Client(address, retry_for=3) as old:
        with pytest.raises(IshapError):
            old.list_models()
        assert start("--listen", address).client().list_models() == []
