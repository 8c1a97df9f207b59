"""How the way to call a model is found, while it starts, refuses, or serves other callers."""

import json

import numpy as np
import pytest
from grpc import StatusCode

from ishap_client import IshapError, Model
from support.fake_model import normal_rows, product, reply
from support.http_model import Raw
from support.programs import ishap, wait_for

ABC = ("a,b,c|0,0,0|1,1,1", "a,b,c|2,3,1")
PAIR = {"a+b": 5.5, "c": 0.5}
ROWS = normal_rows(20, 3)
SAGEMAKER, DATABRICKS = "/endpoints/m/invocations", "/serving-endpoints/m/invocations"
NO_CAPACITY = Raw(
    400,
    b'{"message": "Inference Component has no capacity to process this request."}',
    (("x-amzn-errortype", "ValidationError:"),),
)


def starting(refusals):
    """Once it is up, it takes a frame by its names, and bare rows in another order than ours."""

    def answer(call):
        if refusals:
            return refusals.pop()
        if "csv" in call.headers["content-type"]:
            frame = {"data": np.loadtxt(call.body.decode().split(), delimiter=",", ndmin=2)}
        else:
            frame = call.json.get("dataframe_split") or {"data": call.json["inputs"]}
        rows = (dict(zip(frame.get("columns", "cba"), r, strict=True)) for r in frame["data"])
        return {"predictions": [row["a"] * row["b"] + row["c"] for row in rows]}

    return answer


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize(
    ("path", "refusal"), [(SAGEMAKER, NO_CAPACITY), (DATABRICKS, Raw(555, b"Scaling up"))]
)
def test_a_platform_that_scales_from_zero_is_waited_for(explain, http, path, refusal, count):
    model = http(starting([refusal] * count)).at(path)
    assert explain(model, *ABC).parts == PAIR
    assert all(b"dataframe_split" in call.body for call in model.calls)


def test_a_start_that_takes_too_long_names_the_flag_and_tries_no_other_format(explain, http):
    model = http(lambda _: NO_CAPACITY).at(SAGEMAKER)
    said = explain(model, *ABC, "--model-retry-for", 0.1, check=False).stderr
    assert "--model-retry-for" in said and "columns" not in said
    assert len({call.body for call in model.calls}) == 1


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("status", [400, 500])
def test_names_get_another_trial_once_the_model_is_up(explain, http, status, count):
    """No one knows all the words in which models say that they are loading."""
    done = explain(http(starting([Raw(status, b"One moment")] * count)).at(SAGEMAKER), *ABC)
    assert done.parts == PAIR and not done.stderr


def test_bare_rows_are_withheld_if_the_started_model_objects_to_the_names(explain, http):
    def answer(call):
        if b"dataframe_split" not in call.body:
            return starting([])(call)
        return Raw(500, b"One moment" if len(model.calls) == 1 else b"column 'd' is missing")

    model = http(answer).at(SAGEMAKER)
    assert "column 'd' is missing" in explain(model, *ABC, check=False).stderr


@pytest.mark.parametrize("status", [302, 401, 403])
def test_a_refusal_that_is_not_about_the_format_ends_the_trials(explain, http, status):
    model = http(lambda _: Raw(status)).at("/invocations")
    assert str(status) in explain(model, *ABC, check=False).stderr
    assert len(model.calls) == 1


def test_an_outage_is_not_taken_for_a_model_without_labels(start, fake):
    def answer(call):
        named = [output.name for output in call.request.outputs]
        if named == ["predict"]:
            call.context.abort(StatusCode.UNAVAILABLE, "restarting")
        if not named:
            return None
        chance = 1 / (1 + np.exp(-call.arrays[0][:, 0]))
        numbers = np.c_[1 - chance, chance]
        return reply(numbers.tobytes(), numbers.shape, name="predict_proba")

    model = fake(lambda x: x[:, 0] > 0, hook=answer, server_name="mlserver")
    with pytest.raises(IshapError) as caught:
        start("--model-retry-for", 0.1).client().explain(model.ref(), ROWS[0], ROWS, class_name="1")
    assert caught.value.reason == "MODEL_UNAVAILABLE"


def test_a_python_dict_of_probabilities_is_read(explain, fake):
    """KServe's huggingfaceserver sends these."""

    def as_dicts(call):
        texts = [str({0: 1 - p, 1: p}).encode() for p in (product(call.arrays[0]) / 10).tolist()]
        raw = b"".join(len(text).to_bytes(4, "little") + text for text in texts)
        return reply(raw, [call.rows], "BYTES")

    assert explain(fake(hook=as_dicts), *ABC).parts == pytest.approx({"a+b": 0.55, "c": 0.05})


def test_a_parameter_can_go_into_a_member_of_the_body(explain, http):
    model = http(starting([])).at(SAGEMAKER, "--parameter", "/parameters/top_k:int=9")
    explain(model, *ABC, "--parameter", "k=v")
    wanted = {"parameters": {"top_k": 9}, "params": {"k": "v"}}
    assert all(call.json.items() >= wanted.items() for call in model.calls)


# Servers that may merge the calls of their callers.


@pytest.mark.parametrize("name", ["mlserver", "renamed"])
@pytest.mark.parametrize("flags", [(), ("--output", "y"), ("--input", "x=a,b,c")])
def test_ordinary_calls_need_no_probe(explain, fake, name, flags):
    model = fake(lambda x: product(x) + 0.5, server_name=name)
    assert explain(model, *ABC, *flags).parts == PAIR
    assert model.empty_calls == 0 and not any(call.request.outputs for call in model.calls)


UNUSUAL = {
    "a trial layout": ({"inputs": {}}, ABC, ()),
    "labels": ({"predict": lambda x: x[:, 0] > 0}, ABC, ()),
    "a named output": ({}, ABC, ("--output", "z")),
    "an undeclared input": ({"inputs": {}}, ABC, ("--input", "z=a,b,c")),
    "a parameter": ({}, ABC, ("--parameter", "k=v")),
    "a missing value": ({}, (ABC[0], "a,b,c|2,,1"), ()),
}


@pytest.mark.parametrize("cause", UNUSUAL)
def test_the_probe_comes_before_any_unusual_call_unless_the_operator_has_spoken(
    explain, fake, cause
):
    def note_calls(_):
        calls_before.extend(model.calls)

    options, tables, flags = UNUSUAL[cause]
    calls_before, model = [], fake(server_name="mlserver", on_empty_call=note_calls, **options)
    explain(model, *tables, *flags, check=False)
    assert model.empty_calls > 0 and not any(call.request.outputs for call in calls_before)
    assert not calls_before or cause in ("labels", "a named output")
    model.empty_calls = 0
    for statement in (["--adaptive-batching", "false"], ["--adaptive-batching", "true"]):
        explain(model, *tables, *flags, *statement, check=False)
    assert model.empty_calls == 0


def test_a_server_that_is_stated_to_batch_gets_only_ordinary_calls(explain, fake):
    model = fake(lambda x: x[:, 0] > 0, output="INT64", server_name="mlserver")
    (found,) = explain(model, *ABC, "--adaptive-batching", "true").lines
    assert any("labels" in warning["message"] for warning in found["warnings"])
    assert not any(call.request.outputs for call in model.calls)
    bare = fake(product, {}, server_name="mlserver")
    assert "--input" in explain(bare, *ABC, "--adaptive-batching", "true", check=False).stderr
    assert not bare.calls


def test_check_prints_the_statement_that_spares_the_probe(fake, write):
    model, rows = fake(product, {}, server_name="mlserver"), write("b.csv", "a,b,c\n0,0,0\n2,3,1\n")
    printed = ishap("check", *model.flags, "--background", rows).stdout
    assert "--adaptive-batching false" in printed and model.empty_calls > 0
    model.empty_calls = 0
    config = write("c.yaml", printed[printed.index("models:") :])
    command = ("explain", "--config", config, "--model", "m", "--background", rows, "--row", 2)
    assert json.loads(ishap(*command, "--format", "json").stdout)["prediction"] == 7
    assert model.empty_calls == 0


def test_a_probe_that_meets_an_outage_sends_no_row_and_leaves_nothing_behind(start, fake):
    def too_busy(context):
        if is_busy:
            context.abort(StatusCode.UNAVAILABLE, "Exceeds maximum queue size")

    is_busy, model = True, fake(product, {}, server_name="mlserver", on_empty_call=too_busy)
    client = start("--model-retry-for", 0.1).client()
    with pytest.raises(IshapError) as caught:
        client.explain(model.ref(), ROWS[0], ROWS[1:])
    assert (caught.value.reason, model.calls) == ("MODEL_UNAVAILABLE", [])
    is_busy, model.empty_calls = False, 0
    assert client.explain(model.ref(), ROWS[0], ROWS[1:]).parts and model.empty_calls > 0


def test_empty_calls_that_are_never_answered_mean_shared_batches(client, fake):
    def swallow(context):
        wait_for(lambda: not context.is_active())

    model = fake(product, {}, server_name="mlserver", on_empty_call=swallow)
    for _ in range(2):
        with pytest.raises(IshapError) as caught:
            client.check(Model(model.endpoint, "m"), ROWS)
        assert caught.value.reason == "SHARED_BATCHES"
    assert (model.empty_calls, model.calls) == (2, [])
