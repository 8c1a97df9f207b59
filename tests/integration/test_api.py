"""The gRPC contract."""

import time

import grpc
import numpy as np
import pandas as pd
import pytest
from grpc import StatusCode

from ishap_client import Explanation, Graph, IshapError, Model, Partition, Progress
from ishap_client._messages import api
from ishap_client._requests import explain_request
from support.fake_model import CALLS_AT_ONCE, network, normal_rows, product
from support.programs import SANITIZED, free_port, wait_for
from support.truth import answer_of, assert_true_to

BACKGROUND = {"a": [0, 1], "b": [0, 1], "c": [0, 1]}
INSTANCE = {"a": 2, "b": 3, "c": 1}


def unary(address, request):
    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        wire = request if isinstance(request, bytes) else request.SerializeToString()
        call = channel.unary_unary("/ishap.v1.ExplainService/ExplainUnary")
        return api.ExplainUnaryResponse.FromString(call(wire))


def test_graph_and_partition_arrive_before_the_values_are_known(client, fake):
    model, seen = fake(network(12), hook=lambda _: time.sleep(0.02)), []
    for event in client.stream(model.ref(), normal_rows(1, 12, 1), normal_rows(50, 12)):
        seen.append((event, model.rows))
    kinds = [type(event) for event, _ in seen if not isinstance(event, Progress)]
    assert isinstance(seen[0][0], Progress) and kinds == [Graph, Partition, Explanation]
    (graph, _), (partition, rows_then), (explanation, rows) = (
        entry for entry in seen if not isinstance(entry[0], Progress)
    )
    assert rows_then < rows == explanation.message.usage.row_count
    assert graph.edges == explanation.edges
    assert set(partition.parts) == {part.features for part in explanation.parts}


def test_the_unary_twin_gives_the_same_answer(client, fake):
    model, rows = fake(network(7)), normal_rows(33, 7)
    response = unary(client.address, explain_request(model.ref(), rows[:3], rows[3:], {}))
    streamed = client.explain_many(model.ref(), rows[:3], rows[3:])
    assert [answer_of(Explanation.from_message(e)) for e in response.explanations] == [
        answer_of(e) for e in streamed
    ]


@pytest.mark.parametrize(
    "options",
    [{}, {"search": "exact"}, {"search": "none"}, {"method": "paper"}, {"skip_test": True}],
)
def test_every_search_gives_its_parts_true_values(client, fake, options):
    f, frame = network(6), pd.DataFrame(normal_rows(21, 6)).add_prefix("f")
    explanation = client.explain(fake(f).ref(), frame[:1], frame[1:], **options)
    assert_true_to(lambda rows: f(rows.to_numpy()), explanation, frame[:1], frame[1:])


def test_batch_size_threads_and_company_change_nothing(start, fake):
    model, rows = fake(network(9)), normal_rows(44, 9)
    instances, background = rows[:4], rows[4:]
    serial = start("--instance-threads", 1, "--model-max-calls", 1).client()
    parallel = start("--instance-threads", 4, "--model-max-calls", 8).client()
    expected = [answer_of(serial.explain(model.ref(), x, background, seed=3)) for x in instances]
    for batch in (61, 100_000):
        reference = model.ref(binding={"max_batch_rows": batch})
        found = parallel.explain_many(reference, instances, background, seed=3)
        assert [answer_of(explanation) for explanation in found] == expected


def test_instances_share_rows_and_fill_each_others_calls(start, fake):
    model = fake(network(8), hook=lambda _: time.sleep(0.01))
    rows = (normal_rows(36, 8) > 0).astype(float)
    server = start("--model-max-calls", 1)
    found = server.client().explain_many(model.ref(), rows[:6], rows[6:])
    sent = np.concatenate([call.arrays[0] for call in model.calls])
    assert len(sent) - len(np.unique(sent, axis=0)) <= 6 * 20  # those that measure jitter
    assert len(model.calls) < sum(e.message.usage.call_count for e in found)


def test_a_bad_instance_fails_alone(client, fake):
    def predict(x):
        assert not (x == 13).any(), "unlucky"
        return np.where(x[:, 0] == 7, np.nan, product(x))

    model = fake(predict, hook=lambda _: time.sleep(0.005))
    instances = {"a": ["2", "red", "7", "13", "2"], "b": [3] * 5, "c": [1] * 5}
    found = client.explain_many(model.ref(), instances, BACKGROUND)
    assert [(e.instance_index, e.parts[0].value) for e in found] == [(0, 5.5), (4, 5.5)]
    assert [(failure.instance_index, failure.reason) for failure in found.failures] == [
        (1, "VALUE_DOES_NOT_FIT"),
        (2, "MODEL_OUTPUT_INVALID"),
        (3, "MODEL_REFUSED"),
    ]


@pytest.mark.parametrize(
    ("change", "reason", "words"),
    [
        ({"background": {"a": [0, 1], "b": [0], "c": [0, 1]}}, "INVALID_TABLE", "'b'"),
        ({"background": {"a": [], "b": [], "c": []}}, "INVALID_TABLE", "empty"),
        ({"instance": {"a": 1, "b": 1, "bmi": 1}}, "INVALID_TABLE", "unknown 'bmi'; missing 'c'"),
        ({"instance": {**INSTANCE, "A ": 1}}, "INVALID_TABLE", "duplicate column 'a'"),
        ({"instance": {**INSTANCE, "b": "red"}}, "VALUE_DOES_NOT_FIT", "column 'b': 'red'"),
        ({"background": {**BACKGROUND, "c": ["1", "x"]}}, "VALUE_DOES_NOT_FIT", "row 2"),
        ({"max_part_size": 0}, "INVALID_OPTION", "max_part_size"),
        ({"class_index": 1}, "INVALID_OPTION", "1 column"),
        ({"output": "z"}, "INVALID_OPTION", "it has 'y'"),
        ({"groups": {"g": ["a", "z"]}}, "INVALID_OPTION", "'z'"),
        ({"groups": {"g": ["a"], "h": ["a"]}}, "INVALID_OPTION", "twice"),
        ({"groups": {"c": ["a", "b"]}}, "INVALID_OPTION", "two features"),
        ({"weights": [1]}, "INVALID_TABLE", "weights"),
        ({"max_rows": 10}, "BUDGET_TOO_SMALL", "minimum of 14"),
    ],
)
def test_bad_requests_name_their_cause(client, fake, change, reason, words):
    with pytest.raises(IshapError, match=words) as caught:
        client.explain(fake().ref(), **{"instance": INSTANCE, "background": BACKGROUND, **change})
    assert (caught.value.code, caught.value.reason) == (StatusCode.INVALID_ARGUMENT, reason)


def test_malformed_messages_are_refused(client, fake):
    def changed(change):
        request = explain_request(fake().ref(), INSTANCE, BACKGROUND, {})
        change(request)
        return request

    for request in (
        b"\xff\xff\xff",
        b"\x0a\x01\xff",
        b"",
        changed(lambda r: r.background.columns[0].missing_rows.extend([1, 0])),
        changed(lambda r: r.background.columns[0].texts.codes.extend([0, 5])),
        changed(lambda r: r.background.columns.add().CopyFrom(r.background.columns[0])),
        changed(lambda r: setattr(r.options, "search", 99)),
        changed(lambda r: r.instances.columns.add(name="é" * 500).floats.values.append(1)),
    ):
        with pytest.raises(grpc.RpcError) as caught:
            unary(client.address, request)
        assert caught.value.code() == StatusCode.INVALID_ARGUMENT


def test_a_model_that_is_down_or_unknown(client, fake):
    for model, code, words in (
        (Model(f"127.0.0.1:{free_port()}", "m"), StatusCode.UNAVAILABLE, "gRPC port"),
        (Model(fake().endpoint, "other"), StatusCode.NOT_FOUND, "'other'"),
        ("unnamed", StatusCode.NOT_FOUND, "'unnamed'"),
    ):
        with pytest.raises(IshapError, match=words) as caught:
            client.explain(model, INSTANCE, BACKGROUND)
        assert caught.value.code == code


@pytest.mark.parametrize("by_deadline", [False, True])
def test_the_model_calls_stop_with_the_caller(start, fake, by_deadline):
    server = start()
    model = fake(
        network(20), hook=lambda call: wait_for(lambda: not call.context.is_active()) and 0
    )
    rows = normal_rows(51, 20)
    events = server.client().stream(
        model.ref(), rows[0], rows[1:], timeout=2 if by_deadline else 60
    )
    if by_deadline:
        with pytest.raises(IshapError) as caught:
            list(events)
        assert caught.value.code == StatusCode.DEADLINE_EXCEEDED
    else:
        next(events)
        wait_for(lambda: model.calls)
        events.close()
    wait_for(lambda: server.events("request") and model.in_flight == 0, seconds=15)
    assert len(model.calls) <= CALLS_AT_ONCE


def test_a_model_that_stalls_leaves_the_best_answer_so_far(client, fake):
    def stall(call):
        if model.rows > 1_500:
            wait_for(lambda: not call.context.is_active())

    model, rows = fake(network(10), hook=stall), normal_rows(51, 10)
    explanation = client.explain(model.ref(), rows[0], rows[1:], timeout=4)
    assert explanation.cut_short and explanation.stop_reason == "deadline"
    total = explanation.base_value + sum(part.value for part in explanation.parts)
    assert total == pytest.approx(explanation.prediction)


@pytest.mark.skipif(SANITIZED, reason="ten million cells take a minute under a sanitizer")
def test_a_background_of_100_000_by_100(client, fake):
    weights = np.arange(100.0)
    rows = normal_rows(100_000, 100).astype("f4")
    model = fake(lambda x: x @ weights, keep=False)
    explanation = client.explain(model.ref(), rows[0], rows)
    expected = weights * (rows[0] - rows.mean(0, dtype=float))
    for part in explanation.parts:
        assert part.value == pytest.approx(expected[int(part.features[0][1:])], abs=1e-6)
