"""Layouts, limits, retries and bad answers of models."""

import json
import threading
import time

import numpy as np
import pytest
from grpc import StatusCode

from ishap_client import IshapError
from support.fake_model import DTYPES, PREFLIGHT_CALLS, network, normal_rows, product, reply
from support.programs import ishap, wait_for
from support.truth import answer_of

ABC = ("a,b,c|0,0,0|1,1,1", "a,b,c|2,3,1")
PAIR = {"a+b": 5.5, "c": 0.5}
ROWS = normal_rows(41, 8)


def explained(client, model, **fields):
    return client.explain(model.ref(**fields), ROWS[0], ROWS[1:])


@pytest.mark.parametrize("encoding", ["raw", "typed"])
@pytest.mark.parametrize("datatype", sorted(set(DTYPES) - {"BOOL"}))
def test_every_numeric_type_goes_in_and_out(explain, fake, datatype, encoding):
    output = "FP32" if datatype == "BF16" else datatype
    model = fake(product, {"x": (datatype, [-1, 3])}, output=output)
    assert explain(model, *ABC, "--tensor-encoding", encoding).parts == PAIR


def test_half_precision_rounding_makes_no_edges(client, fake):
    model = fake(lambda x: x.sum(1), output="FP16")
    assert explained(client, model).edges == ()


def test_tensors_per_column_are_matched_by_name_and_stay_typed(explain, fake):
    inputs = {
        "ok": ("BOOL", [-1]),
        "Zip": ("BYTES", [-1]),
        "id": ("INT64", [-1]),
        "n": ("FP32", [-1]),
    }
    model = fake(
        lambda ok, code, key, n: ok + 2 * (code == "01234") + key % 2 * 4 + np.isnan(n) * 8, inputs
    )
    done = explain(model, f"id,n,zip,ok|{2**60},1,1234,no", f"ok,zip,n,id|TRUE,01234,,{2**60 + 1}")
    assert done.parts == {"ok": 1, "zip": 2, "id": 4, "n": 8}


def test_several_matrices_by_order_or_as_stated(explain, fake):
    inputs = {"left": ("FP32", [-1, 2]), "right": ("INT32", [-1, 2])}
    model = fake(lambda left, right: left @ [1, 2] + right @ [4, 8], inputs)
    tables = ("a,b,c,d|0,0,0,0", "a,b,c,d|1,1,1,1")
    done = explain(model, *tables)
    assert done.parts == {"a": 1, "b": 2, "c": 4, "d": 8} and "several matrix" in done.stderr
    done = explain(model, *tables, "--input", "left=d,c", "--input", "right=b,a")
    assert done.parts == {"a": 8, "b": 4, "c": 2, "d": 1} and not done.stderr


def test_columns_that_do_not_match_the_model(explain, fake):
    for inputs, words in (
        ({"x": ("FP64", [-1, 2])}, "takes 2 column(s), but gets 3"),
        ({"a": ("FP64", [-1]), "z": ("FP64", [-1])}, "needs the column 'z'"),
        ({"a": ("FP64", [-1]), "b": ("FP64", [-1])}, "no input for 'c'"),
        ({"x": ("COMPLEX", [-1, 3])}, "datatype"),
    ):
        assert words in explain(fake(product, inputs), *ABC, check=False).stderr


def test_without_metadata_the_layout_is_found_by_trying(explain, fake):
    assert explain(fake(product, {}), *ABC).parts == PAIR
    frame_model = fake(lambda a, b, c: a * b + c, {})
    assert explain(frame_model, *ABC).parts == PAIR
    assert frame_model.calls[-1].request.parameters["content_type"].text == "pd"


def test_fixed_batches_are_padded_within_the_budget(client, fake):
    model = fake(network(8), {"x": ("FP64", [16, 8])})
    expected = answer_of(explained(client, fake(network(8))))
    assert answer_of(explained(client, model)) == expected
    model.answered.clear()
    client.explain(model.ref(), ROWS[0], ROWS[1:], max_rows=1500)
    assert 0 < model.rows <= 1500


def test_a_model_without_a_batch_dimension(explain, fake):
    model = fake(lambda x: [x[0] * x[1] + x[2]], {"x": ("FP64", [3])})
    assert explain(model, *ABC).parts == PAIR


@pytest.mark.parametrize(
    ("allowed", "words"),
    [
        (lambda rows: rows <= 50, "inference request batch-size must be <= 50 for 'm'"),
        (lambda rows: rows <= 50, "too many rows"),
        (lambda rows: rows == 50, "Invalid input batch size - Expected: 50; Actual: 1"),
    ],
)
def test_a_batch_limit_is_learned_from_the_refusal(client, fake, allowed, words):
    def refuse(call):
        if not allowed(call.rows):
            call.context.abort(StatusCode.INVALID_ARGUMENT, words)

    model = fake(network(8), hook=refuse)
    assert answer_of(explained(client, model)) == answer_of(explained(client, fake(network(8))))
    assert 0 < len(model.calls) - len(model.answered) < 20


def test_a_byte_limit_is_learned_or_stated(client, fake):
    model = fake(network(8), max_bytes=9_000)
    assert answer_of(explained(client, model)) == answer_of(explained(client, fake(network(8))))
    stated = fake(network(8))
    explained(client, stated, binding={"max_batch_bytes": 6_400})
    assert max(stated.answered) == 100


@pytest.mark.parametrize(("flags", "least_rows"), [((), 1), (("--model-dedicated",), 50)])
def test_several_calls_are_in_flight(start, fake, flags, least_rows):
    """In the check of any model, and in the large rounds of a dedicated one."""
    four = threading.Event()

    def hold_until_four(call):
        if call.rows >= least_rows:
            if model.in_flight == 4:
                four.set()
            assert four.wait(30)

    model = fake(network(8), hook=hold_until_four)
    explained(start(*flags).client(), model, binding={"max_batch_rows": 100})
    assert four.is_set() and model.most_in_flight == 4


@pytest.mark.parametrize(
    ("code", "words", "retried"),
    [
        (StatusCode.UNAVAILABLE, "Exceeds maximum queue size", True),
        (StatusCode.INVALID_ARGUMENT, "Model m is not ready yet.", True),
        (StatusCode.NOT_FOUND, "'m' has no available versions", True),
        (StatusCode.UNAVAILABLE, "This protocol is restricted", False),
        (StatusCode.INTERNAL, "ValueError", False),
    ],
)
def test_retries_follow_what_the_server_means(explain, fake, code, words, retried):
    def fail_at_first(call):
        if call.number <= PREFLIGHT_CALLS:
            call.context.abort(code, words)

    model = fake(hook=fail_at_first)
    done = explain(model, *ABC, check=retried)
    if retried:
        assert done.parts == PAIR
    else:
        assert len(model.calls) == PREFLIGHT_CALLS and words in done.stderr


@pytest.mark.parametrize(
    ("garbage", "words"),
    [
        (lambda n: reply(np.full(n, np.nan).tobytes(), [n]), "NaN"),
        (lambda n: reply(b"\1\0\0\0a" * n, [n], "BYTES"), "is text"),
        (lambda n: reply(bytes(8 * n + 8), [n + 1]), "shape"),
        (lambda n: reply(bytes(16 * n), [n, 2]), "one shape"),
        (lambda n: reply(bytes(3), [n]), "holds 0 numbers"),
        (lambda n: reply(b"", [n, 2**62, 4]), "shape"),
        (lambda n: b"\xff\xff", "not a message"),
        (lambda n: b"\x0a\x01m", "without any output"),
    ],
)
def test_garbage_in_mid_explanation_is_an_error(client, fake, garbage, words):
    model = fake(
        network(8), hook=lambda call: call.number > PREFLIGHT_CALLS + 4 and garbage(call.rows)
    )
    with pytest.raises(IshapError, match=words) as caught:
        explained(client, model)
    assert caught.value.reason == "MODEL_OUTPUT_INVALID"


@pytest.mark.parametrize("says_so", [True, False])
def test_two_versions_are_never_mixed(start, fake, says_so):
    # By rows, since calls differ in size. The first rows would take a change for jitter.
    def replace(_):
        if model.rows > len(ROWS) + 100:
            model.predict, model.version = network(8, seed=2), "2" if says_so else ""

    server, model = start(), fake(network(8), hook=replace)
    with pytest.raises(IshapError) as caught:
        explained(server.client(), model)
    assert (caught.value.code, caught.value.reason) == (StatusCode.ABORTED, "MODEL_CHANGED")


def test_a_model_that_restarts_in_mid_explanation(client, fake, stack):
    model = fake(network(8), hook=lambda _: time.sleep(0.02))
    expected = answer_of(explained(client, model))
    model.calls.clear()
    events = client.stream(model.ref(), ROWS[0], ROWS[1:])
    next(events)
    wait_for(lambda: len(model.calls) > PREFLIGHT_CALLS + 3)
    model.stop()
    time.sleep(0.3)
    model.start()
    assert answer_of(list(events)[-1]) == expected


def test_a_stalled_call_is_tried_again(start, fake):
    def stall(call):
        if call.number == PREFLIGHT_CALLS + 4:
            wait_for(lambda: not call.context.is_active())

    client = start("--model-timeout", 1).client()
    stalling, sound = fake(network(8), hook=stall), fake(network(8))
    assert answer_of(explained(client, stalling)) == answer_of(explained(client, sound))


def test_calls_to_mlserver_are_left_to_finish(start, fake):
    def slow(call):
        if call.number > PREFLIGHT_CALLS + 1:
            time.sleep(1)
            still_wanted.append(call.context.is_active())

    still_wanted, model = [], fake(network(8), hook=slow, server_name="mlserver")
    events = start().client().stream(model.ref(), ROWS[0], ROWS[1:])
    next(events)
    wait_for(lambda: len(model.calls) == PREFLIGHT_CALLS + 2)
    events.close()
    assert wait_for(lambda: still_wanted) == [True]


def test_calls_carry_version_headers_and_the_synthetic_mark(explain, fake):
    model = fake()
    explain(model, *ABC, "--header", "Seldon-Model=m", "--model-version", "7", "--parameter", "k=v")
    for call in model.calls:
        assert call.headers.items() >= {("seldon-model", "m"), ("x-ishap-synthetic", "true")}
        assert (call.request.model_version, call.request.parameters["k"].text) == ("7", "v")


def test_labels_get_a_warning(client, fake):
    assert "labels" in explained(client, fake(lambda x: x[:, 0] > 0)).warnings[0]
    assert explained(client, fake(lambda x: x[:, 0])).warnings == ()


def test_the_class_defaults_to_the_second_of_two_or_the_top_one(explain, fake):
    two, three = fake(lambda x: x[:, :2]), fake(lambda x: x)
    assert explain(two, ABC[0], "a,b,c|9,3,1").lines[0]["output"]["class_index"] == 1
    lines = explain(three, ABC[0], "a,b,c|9,3,1|1,2,7").lines
    assert [(line["output"]["class_index"], line["prediction"]) for line in lines] == [
        (0, 9),
        (2, 7),
    ]


def test_check_reports_what_it_found(fake):
    def limit(call):
        if call.rows > 1000:
            call.context.abort(StatusCode.INVALID_ARGUMENT, "batch-size must be <= 1000 for 'm'")

    model = fake(lambda x: x.sum(1) + 1e-3 * (len(x) > 1), {"x": ("FP32", [-1, 3])}, hook=limit)
    found = json.loads(ishap("check", *model.flags, "--format", "json").stdout)
    assert found["binding"]["max_batch_rows"] == 1000 and found["jitter"] == pytest.approx(1e-3)
    assert "'x' FP32 [rows, 3]" in ishap("check", *model.flags).stdout
    assert "--background" in ishap("check", *fake(product, {}).flags, check=False).stderr


@pytest.mark.parametrize("trained_with", [" BMI ", "BMI"])
def test_a_padded_header_reaches_the_model_as_it_was_trained(explain, fake, trained_with):
    def check_names(call):
        if [tensor.name for tensor in call.request.inputs] != ["kind", trained_with]:
            call.context.abort(StatusCode.INTERNAL, "columns are missing")

    model = fake(lambda _, bmi: bmi, {}, hook=check_names)
    assert explain(model, "kind, BMI |x,1", "kind,BMI|x,3").parts["BMI"] == 2
