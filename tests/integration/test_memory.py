"""The memory that a request claims, against the peak that it is measured to take."""

import base64
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest
from google.protobuf import json_format
from test_http import call

from ishap_client import Model, explain_answer
from ishap_client._messages import api
from support.fake_model import network, normal_rows
from support.language_servers import Sglang, ToyModel
from support.programs import SANITIZED, wait_for

pytestmark = pytest.mark.skipif(SANITIZED, reason="a sanitizer takes memory of its own")
SIDECAR = ("--max-memory-mb", 384)


def floats(rows):
    return {
        "columns": [
            {"name": f"x{k}", "floats": {"values": column}}
            for k, column in enumerate(rows.T.tolist())
        ]
    }


def table(features, instances, background, predict=None, **options):
    rows = normal_rows(instances + background, features)
    request = {"instances": floats(rows[:instances]), "background": floats(rows[instances:])}
    return request | {"options": options}, {"predict": predict or network(features)}


def close_reasons(features):
    """All codes have the same value, so the ranking takes all the rows that it may."""
    request, model = table(features, 1, 200, lambda x: np.tanh(x.mean(1)), search="SEARCH_NONE")
    request["instances"] = floats(np.ones((1, features)))
    codes = [{"code": f"R{k}", "text": "Too high", "columns": [f"x{k}"]} for k in range(features)]
    return request | {"reasons": {"adverse": "high", "codes": codes}}, model


def texts(count, text):
    column = {"name": "x", "texts": {"values": [f"{k} {text}" for k in range(count)]}}
    request = {
        "instances": {"columns": [column]},
        "splits": [{"column": "x", "by": "UNIT_WORDS"}],
        "options": {"search": "SEARCH_NONE"},
    }
    model = {"predict": lambda x: [len(text) / 7 for text in x], "inputs": {"x": ("BYTES", [-1])}}
    return request, model


def image(side, datatype):
    pixels = np.random.default_rng(0).integers(0, 255, (side, side, 3), np.uint8)
    tensors = {"shape": pixels.shape, "datatype": "UINT8", "raw": base64.b64encode(pixels).decode()}
    model = {
        "predict": lambda x: np.tanh(x[:, ::4, ::4].mean((1, 2, 3), float) / 200),
        "inputs": {"x": (datatype, [-1, *pixels.shape])},
    }
    return {"instances": {"columns": [{"name": "x", "tensors": tensors}]}}, model


REQUESTS = {
    "a table": lambda: table(12, 1, 100),
    "a wide table": lambda: table(600, 1, 2, lambda x: x.sum(1) + x[:, 0] * x[:, 1]),
    "a long background": lambda: table(4, 1, 60_000),
    "few rows": lambda: table(30, 1, 20, max_rows=800),
    "close reasons": lambda: close_reasons(40),
    "many instances": lambda: table(6, 1_500, 1),
    "instances side by side": lambda: table(30, 6, 20),
    "many texts": lambda: texts(1_000, "the soup was not warm"),
    "a long text": lambda: texts(1, ("supercalifragilistic" * 40 + " ") * 40),
    "a review": lambda: texts(2, "The soup was not warm, and the bread came late. " * 30),
    "a small image": lambda: image(32, "FP32"),
    "a large image": lambda: image(224, "UINT8"),
}


def over_http(server, request):
    status, answer = call(server, "/v1/explain", request)
    assert status == 200, answer
    return len(answer["explanations"]), [failure["reason"] for failure in answer["failures"]]


def over_grpc(server, request):
    message = json_format.Parse(json.dumps(request), api.ExplainRequest())
    with grpc.insecure_channel(server.address, [("grpc.max_receive_message_length", -1)]) as line:
        method = line.unary_unary("/ishap.v1.ExplainService/ExplainUnary")
        answer = api.ExplainUnaryResponse.FromString(method(message.SerializeToString()))
    return len(answer.explanations), [failure.reason for failure in answer.failures]


@pytest.mark.parametrize("send", [over_grpc, over_http])
@pytest.mark.parametrize("kind", REQUESTS)
def test_a_request_fits_the_sidecar_and_stays_within_its_claim(start, fake, kind, send):
    def note_claim(_):
        if not claims and not is_warming:
            claims.append(wait_for(lambda: server.metric("memory_reserved_bytes")))

    server = start(*SIDECAR, "--http-listen", "127.0.0.1:0", "--model-dedicated")
    request, options = REQUESTS[kind]()
    claims, is_warming = [], True
    # The first request loads the program's code, which is no request's memory.
    small, its_model = table(8, 1, 3, max_rows=60)
    send(server, small | {"model": {"endpoint": fake(**its_model).endpoint, "name": "m"}})
    is_warming, model = False, fake(hook=note_claim, keep=False, **options)
    idle = server.status("VmRSS")
    explained, failures = send(
        server, request | {"model": {"endpoint": model.endpoint, "name": "m"}}
    )
    peak = (server.status("VmHWM") - idle) * 1024
    assert explained > 0 and not failures
    assert peak <= claims[0]


def test_a_small_server_takes_instances_in_turn_rather_than_refuse_them(start, fake):
    request, options = table(30, 4, 20, lambda x: x.sum(1))
    request["model"] = {"endpoint": fake(keep=False, **options).endpoint, "name": "m"}
    assert over_grpc(start("--max-memory-mb", 200), request) == (4, [])


class Roomy(ToyModel):
    context = 100_000

    def scores(self, ids, start):
        return [-(len(ids) * (1 + token) % 7) / 7 for token in ids[start:]]


def test_a_long_answer_stays_within_its_claim(start, stack):
    def note_claim(_):
        claims.append(server.metric("memory_reserved_bytes"))

    claims, model = [], stack.enter_context(Sglang(Roomy(), note_claim))
    server = start(*SIDECAR, "--allow-endpoint", model.url + "/", "--model-dedicated")
    passages = [f"Passage {k} is " + "very " * 400 + "long." for k in range(30)]
    with server.client() as client:
        explain_answer(Model(model.url), "Why?", passages[:7], "Yes. No.", client=client)
        idle, answer = server.status("VmRSS"), "It is so. " * 120
        found = explain_answer(Model(model.url), "Why?", passages, answer, client=client)
    assert len(found.sentences) == 100
    assert (server.status("VmHWM") - idle) * 1024 <= claims[-1]


def test_the_sentences_of_many_answers_count_against_the_memory(start, stack):
    model = stack.enter_context(Sglang(Roomy()))
    server = start(
        *("--max-memory-mb", 160, "--http-listen", "127.0.0.1:0"),
        *("--allow-endpoint", model.url + "/", "--model-dedicated"),
    )
    # Each sentence's explanation repeats the passage, so the reply is far larger than the request.
    passages = {"shape": [1], "texts": ["a" * 8_000] * 200}
    columns = [
        {"name": "question", "texts": {"values": ["Why?"], "codes": [0] * 200}},
        {"name": "passages", "tensors": passages},
        {"name": "answer", "texts": {"values": ["It is so. " * 100], "codes": [0] * 200}},
    ]
    request = {"model": {"endpoint": model.url, "chat": {}}, "instances": {"columns": columns}}
    explained, failures = over_http(server, request)
    assert explained > 0 and failures == ["OVERLOADED"] * (200 - explained) != []
    assert server.status("VmHWM") < 160 * 1024


def test_a_reply_that_outgrows_the_memory_keeps_the_explanations_that_it_has(start, fake):
    server = start(*SIDECAR, "--http-listen", "127.0.0.1:0", "--model-dedicated")
    request, options = texts(400, "a" * 75_000)
    # The request holds the text once, and each explanation holds it again.
    request["instances"]["columns"][0]["texts"] = {"values": ["a" * 75_000], "codes": [0] * 400}
    request["model"] = {"endpoint": fake(keep=False, **options).endpoint, "name": "m"}
    explained, failures = over_http(server, request)
    assert explained > 0 and failures == ["OVERLOADED"] * (400 - explained) != []
    assert server.status("VmHWM") < SIDECAR[1] * 1024


def test_as_many_features_as_the_limit_allows_are_begun(start, fake):
    release = threading.Event()
    model, rows = fake(hook=lambda _: release.wait(60) and None), normal_rows(3, 10_000)
    with start("--max-memory-mb", 2_048).client() as client, ThreadPoolExecutor() as threads:
        events = client.stream(model.ref(), rows[0], rows[1:])
        threads.submit(next, events).result()
        wait_for(lambda: model.calls)
        events.close()
        release.set()
