"""Callers that leave, stall or send too much cannot hurt the others."""

import gzip
import http.client
import json
import os
import queue
import re
import resource
import signal
import socket
from contextlib import ExitStack, suppress
from pathlib import Path

import grpc
import pytest
from test_admission import METHOD, ROWS, channel_to, explain
from test_http import call

from ishap_client import Client, IshapError
from ishap_client._messages import api
from ishap_client._requests import explain_request
from support.fake_model import CALLS_AT_ONCE, network, normal_rows
from support.programs import BIN, SANITIZED, fetch, run, wait_for
from support.relay import Relay

HTTP = ("--http-listen", "127.0.0.1:0")
CLOSE = "Connection: close\r\n"


def body_for(model, background=ROWS[1:], **options):
    def records(rows):
        return [dict(zip("abcdef", row, strict=True)) for row in rows.tolist()]

    tables = {"instances": records(ROWS[:1]), "background": records(background)}
    request = {"model": {"endpoint": model.endpoint, "name": "m"}, "options": options, **tables}
    return json.dumps(request).encode()


def send(port, data):
    connection = socket.create_connection(("127.0.0.1", port))
    connection.sendall(data)
    return connection


def head(length, more=""):
    return f"POST /v1/explain HTTP/1.1\r\nContent-Length: {length}\r\n{more}\r\n".encode()


def test_an_http_caller_that_leaves_stops_its_work(start, held):
    server, body = start(*HTTP), body_for(held)
    with send(server.started["http_port"], head(len(body)) + body):
        wait_for(lambda: held.calls)
    assert wait_for(lambda: server.events("request"))[0]["code"] == "CANCELLED"
    assert len(held.calls) <= CALLS_AT_ONCE


def test_a_deadline_holds_in_the_queue(start, held):
    server = start(*HTTP, "--max-concurrent", 1)
    running = server.client().stream(held.ref(), ROWS[0], ROWS[1:])
    next(running)
    assert call(server, "/v1/explain?timeout=0.2", body_for(held))[0] == 504
    assert server.metric("requests_running") == 1


def test_stalled_and_idle_connections_delay_no_one(start, fake):
    # Nothing times out within this test, so whatever is answered did not wait for them.
    server, model = start(*HTTP, "--stall-timeout", 600), fake(network(6))
    never = queue.Queue()
    with ExitStack() as stack, channel_to(server.started["port"]) as channel:
        silent = [channel.stream_stream(METHOD)(iter(never.get, None)) for _ in range(50)]
        for _ in range(50):
            stack.enter_context(send(server.started["http_port"], head(1000) + b"{"))
        for port in ("http_port", "metrics_port"):
            for _ in range(300):
                stack.enter_context(send(server.started[port], b"GET /"))
        assert explain(server.client(), model, timeout=30).parts
        assert call(server, "/v1/explain", body_for(model))[0] == 200
        # The gauge falls just after the answer is sent.
        wait_for(lambda: server.metric("requests_running") == 0)
        for stream in silent:
            never.put(None)
            stream.cancel()


def test_headers_are_capped_and_bodies_may_come_in_any_way(start, fake):
    server, body = start(*HTTP), body_for(fake(), normal_rows(2_000, 6))
    port = server.started["http_port"]
    chunked = b"POST /v1/explain HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n"
    for data, status in (
        (head(0, "X: " + "x" * 20_000 + "\r\n"), b"431"),
        (b"nonsense\r\n\r\n", b"400"),
        (chunked + b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body), b"200"),
        (head(len(body), "Expect: 100-continue\r\n"), b"100"),
    ):
        with send(port, data) as connection:
            assert connection.recv(12).split()[1] == status


def test_a_connection_takes_one_request_after_the_other(start, fake):
    server, body = start(*HTTP), body_for(fake())
    connection = http.client.HTTPConnection("127.0.0.1", server.started["http_port"])
    connection.connect()
    first = connection.sock
    for method, path, content, status in (
        ("POST", "/v1/explain", body, 200),
        ("GET", "/nowhere", None, 404),
        ("POST", "/v1/explain", b"{", 400),
        ("POST", "/v1/explain", iter([body[:9], body[9:]]), 200),
        ("GET", "/v1/models", None, 200),
    ):
        connection.request(method, path, content)
        answer = connection.getresponse()
        assert (answer.status, connection.sock) == (status, first) and json.load(answer)
    with send(server.started["http_port"], 2 * (head(len(body)) + body) + head(0, CLOSE)) as piped:
        assert re.findall(rb"HTTP/1.1 (\d+)", piped.makefile("rb").read()) == [
            b"200",
            b"200",
            b"400",
        ]


@pytest.mark.parametrize(
    ("request_text", "status"),
    [
        # A body that is not read must never pass for the next request.
        (b"POST /nowhere HTTP/1.1\r\nContent-Length: 18\r\n\r\nGET / HTTP/1.1\r\n\r\n", b"404"),
        (head(2 << 20) + b"GET / HTTP/1.1\r\n\r\n", b"413"),
        (head(100) + b"{", b"499"),
        (b"GET / HTTP/1.0\r\n\r\n", b"200"),
        (b"GET / HT", None),
    ],
)
def test_a_connection_ends_where_it_cannot_go_on(start, request_text, status):
    server = start(*HTTP, "--max-request-mb", 1, "--stall-timeout", 0.3)
    with send(server.started["http_port"], request_text) as connection:
        answers = re.findall(rb"HTTP/1.\d (\d+)", connection.makefile("rb").read())
    assert answers == ([status] if status else [])


def test_gzip_is_taken_within_the_limit_after_unpacking(start, fake):
    server, model = start(*HTTP, "--max-request-mb", 1), fake()
    packed = {"Content-Encoding": "gzip"}
    assert call(server, "/v1/explain", gzip.compress(body_for(model)), **packed)[0] == 200
    assert call(server, "/v1/explain", gzip.compress(b" " * (50 << 20)), **packed)[0] == 413
    assert call(server, "/v1/explain", gzip.compress(body_for(model))[:-9], **packed)[0] == 400
    with channel_to(server.started["port"]) as channel:
        unary = channel.unary_unary("/ishap.v1.ExplainService/ExplainUnary")

        def by_grpc(rows):
            request = explain_request(model.ref(), ROWS[0], ROWS[1:2].repeat(rows, 0), {})
            return unary(request.SerializeToString(), compression=grpc.Compression.Gzip)

        assert api.ExplainUnaryResponse.FromString(by_grpc(1_000)).explanations
        with pytest.raises(grpc.RpcError, match="--max-request-mb"):
            by_grpc(100_000)


@pytest.mark.skipif(SANITIZED, reason="parsing 40 MB is too slow under a sanitizer")
def test_a_json_body_within_the_limit_is_taken(start, fake):
    body = body_for(fake(keep=False), normal_rows(250_000, 6), search="SEARCH_NONE")
    assert len(body) > 35 << 20 and call(start(*HTTP), "/v1/explain", body)[0] == 200


def test_too_large_a_message_names_the_way_out(start, fake):
    with pytest.raises(IshapError, match="--max-request-mb"):
        start("--max-request-mb", 1).client().explain(fake().ref(), ROWS[0], normal_rows(30_000, 6))


@pytest.mark.skipif(SANITIZED, reason="a sanitizer reserves all the address space there is")
def test_a_lack_of_memory_fails_requests_and_not_the_server(start, fake):
    server, model = start(), fake(lambda x: x.sum(1) ** 2, keep=False)
    rows, client = normal_rows(108, 100), server.client()
    client.explain(model.ref(), rows[0], rows[8:])
    outcomes = set()
    for spare_mb in (4, 20, 60):
        room = (server.status("VmSize") << 10) + (spare_mb << 20)
        resource.prlimit(server.process.pid, resource.RLIMIT_AS, (room, resource.RLIM_INFINITY))
        try:
            found = client.explain_many(model.ref(), rows[:8], rows[8:], timeout=60)
            outcomes |= {failure.reason for failure in found.failures}
            assert not [explanation.stop_reason for explanation in found if explanation.cut_short]
        except IshapError as error:
            outcomes.add(error.reason)
    resource.prlimit(server.process.pid, resource.RLIMIT_AS, (resource.RLIM_INFINITY,) * 2)
    assert outcomes <= {"OVERLOADED"} and client.explain(model.ref(), rows[0], rows[8:]).parts


def test_grpc_has_its_threads_before_memory_can_run_short(start):
    tasks = Path(f"/proc/{start().process.pid}/task")

    def threads():
        return sum(name.read_text().startswith(pool) for name in tasks.glob("*/comm"))

    # A current gRPC starts a pool of one thread a core, from 4 to 16, that shares all work.
    is_old = "gRPC 1.51" in run(BIN / "ishap-server", "--version").stdout
    pool = "default-exec" if is_old else "event_engine"
    least = 2 * min(os.cpu_count(), 8) if is_old else min(max(os.cpu_count(), 4), 16)
    wait_for(lambda: threads() >= least)


def test_sighup_reloads(start, write):
    server = start("--config", write("c.yaml", "models: {}"))
    server.process.send_signal(signal.SIGHUP)
    wait_for(lambda: len(server.events("config_loaded")) == 2)


def test_http_and_metrics_listen_on_ipv6_too(start):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    server = start("--http-listen", ":0", "--metrics-listen", "0.0.0.0:0")
    for host in ("[::1]", "127.0.0.1"):
        assert "alive" in fetch(f"http://{host}:{server.started['http_port']}/")
        assert "ishap_" in fetch(f"http://{host}:{server.started['metrics_port']}/metrics")


def test_connected_callers_move_off_a_server_that_is_stopping(start, fake, held):
    old, new, model = start(), start(), fake(network(6))
    running = old.client().stream(held.ref(), ROWS[0], ROWS[1:])
    next(running)
    # Like a Service's address: a connection stays with the pod that it first reached.
    with Relay(old.started["port"]) as service, Client(f"127.0.0.1:{service.port}") as client:
        explain(client, model)
        service.target = new.started["port"]
        old.process.send_signal(signal.SIGTERM)
        wait_for(lambda: old.events("draining"))

        def moved():
            with suppress(IshapError):
                explain(client, model)
            return new.events("request")

        wait_for(moved)
    assert old.process.poll() is None
    held.release.set()
    assert list(running)[-1].parts
