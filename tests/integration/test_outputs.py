"""Which number is explained, and why the work on it stopped."""

import csv
import io
import json

import numpy as np
import pytest
from grpc import StatusCode
from test_admission import channel_to

from ishap_client import IshapError
from ishap_client._messages import api, inference
from ishap_client._requests import explain_request
from support.fake_model import network, normal_rows, reply
from support.programs import ishap, wait_for

AB = ("a,b|0.1,0.2|0.7,0.1|0.1,0.8", "a,b|0.6,0.3")
ROWS = normal_rows(60, 8)


def three_classes(x):
    return np.c_[1 - x.sum(1), x]


def reasons(line):
    return [warning["reason"] for warning in line["warnings"]]


def test_classes_are_named_by_the_request_and_chosen_by_name(explain, fake):
    model, names = fake(three_classes), ("--class-names", "low,mid,high")
    (line,) = explain(model, *AB, *names, "--class", "high").lines
    assert (line["output"]["class_name"], line["prediction"]) == ("high", 0.3)
    assert "probability of 'mid' 60.0%" in explain(model, *AB, *names, "--format", "table").stdout
    assert "'low', 'mid', 'high'" in explain(model, *AB, *names, "--class", "x", check=False).stderr
    assert "has 2 names" in explain(model, *AB, "--class-names", "a,b", check=False).stderr


def test_a_number_is_a_column_even_if_a_class_has_it_as_its_name(explain, fake):
    model, names = fake(three_classes), ("--class-names", "1,2,3")
    (line,) = explain(model, *AB, *names, "--class", "2").lines
    assert (line["output"]["class_name"], reasons(line)) == ("3", ["CLASS_BY_INDEX"])
    assert explain(model, *AB, *names, "--class-name", "2").lines[0]["prediction"] == 0.6


def test_a_request_replaces_the_configured_names_and_class(start, fake, write):
    options = "{class_names: [x, y, z], class_name: z}"
    entry = f"{{endpoint: '{fake(three_classes).endpoint}', options: {options}}}"
    client = start("--config", write("c.yaml", f"models: {{m: {entry}}}")).client()
    tables = ({"a": 0.6, "b": 0.3}, {"a": [0.1], "b": [0.2]})
    assert client.explain("m", *tables).class_name == "z"
    assert client.explain("m", *tables, class_index=0, class_names=[7, 8, 9]).class_name == "7"


def test_names_are_learned_from_the_models_labels(explain, fake):
    def labels(call):
        if [output.name for output in call.request.outputs] in ([], ["predict"]):
            best = three_classes(call.arrays[0]).argmax(1) + 1
            message = inference.InferReply.FromString(reply(best.tobytes(), best.shape, "INT64"))
            message.outputs[0].name = "predict"
        else:
            answer = three_classes(call.arrays[0])
            message = inference.InferReply.FromString(reply(answer.tobytes(), answer.shape))
            message.outputs[0].name = "predict_proba"
        return message.SerializeToString()

    (line,) = explain(fake(hook=labels, server_name="mlserver"), *AB).lines
    assert (line["output"]["class_index"], line["output"]["class_name"]) == (1, "2")


def test_several_targets_get_a_warning_and_are_never_averaged(explain, fake, client):
    model, tables = fake(lambda x: 10 * x), ("a,b,c|0,0,0", "a,b,c|9,3,1|1,2,7")
    assert reasons(explain(model, *tables).lines[0]) == ["SEVERAL_OUTPUTS"]
    assert reasons(explain(model, *tables, "--class", "1").lines[0]) == []
    rows = csv.DictReader(io.StringIO(explain(model, *tables, "--format", "csv").stdout))
    assert {(row["output"], row["class_index"]) for row in rows} == {("y", "0"), ("y", "2")}
    page = explain(model, *tables, "--format", "html").stdout
    overview = page.partition('id="overview"')[2]
    assert "column 0 of" in overview and "column 2 of" in overview
    found = client.explain_many(model.ref(), [[9, 3, 1], [1, 2, 7]], [[0, 0, 0]])
    assert set(found.to_frame().class_index) == {0, 2}


def test_a_probability_of_zero_can_be_clipped(explain, fake):
    arguments = (fake(lambda x: x[:, 0]), "a|0|0.5", "a|0.5", "--link", "logit")
    assert "--logit-clip" in explain(*arguments, check=False).stderr
    assert explain(*arguments, "--logit-clip", "0.01").parts["a"] == pytest.approx(np.log(99) / 2)


def test_contributions_reach_json_csv_and_the_table(explain, fake):
    arguments = (fake(), "a,b,c|0,0,0|1,1,1", "a,b,c|2,3,1")
    (line,) = explain(*arguments).lines
    assert [own["value"] for own in line["parts"][0]["contributions"]] == [2.5, 3]
    assert '"a: 2.5 & b: 3"' in explain(*arguments, "--format", "csv").stdout
    assert "+2.50" in explain(*arguments, "--format", "table").stdout
    for part in line["parts"]:
        del part["contributions"]
    older = ishap("render", input=json.dumps(line)).stdout
    assert "+5.50" in older and "2.500" not in older and "2.750" not in older


def test_a_precision_that_is_reached_is_not_cut_short(client, fake):
    found = client.explain_many(fake(network(8)).ref(), ROWS[:40], ROWS[40:], precision=0.05)
    assert not any(explanation.cut_short for explanation in found)


@pytest.fixture
def dying(fake):
    """A model that stops answering after so many rows."""

    def make(rows):
        def hook(call):
            if model.rows > rows:
                call.context.abort(StatusCode.UNAVAILABLE, "gone")

        model = fake(network(8), hook=hook)
        return model

    return make


def test_a_later_deadline_never_gives_less(start, fake):
    def stall(call):
        if model.rows > 1_500:
            wait_for(lambda: not call.context.is_active())

    model = fake(network(8), hook=stall)
    client = start("--model-timeout", 1, "--model-retry-for", 0).client()
    found = client.explain(model.ref(), ROWS[0], ROWS[1:], timeout=60)
    assert (found.cut_short, found.stop_reason) == (True, "model_unavailable")


def test_a_late_failure_keeps_the_finished_explanations(start, dying):
    server = start("--instance-threads", 1, "--model-retry-for", 0)
    streamed = server.client().explain_many(dying(9_000).ref(), ROWS[:9], ROWS[9:])
    request = explain_request(dying(9_000).ref(), ROWS[:9], ROWS[9:], {})
    with channel_to(server.started["port"]) as channel:
        call = channel.unary_unary("/ishap.v1.ExplainService/ExplainUnary")
        unary = api.ExplainUnaryResponse.FromString(call(request.SerializeToString()))
    for done, failures in ((streamed, streamed.failures), (unary.explanations, unary.failures)):
        assert done and len(done) + len(failures) == 9
        assert {failure.reason for failure in failures} == {"MODEL_UNAVAILABLE"}


def test_max_rows_holds_when_a_fixed_batch_is_learned(client, fake):
    def fixed(size):
        def refuse(call):
            if call.rows != size:
                words = f"Invalid input batch size - Expected: {size}; Actual: {call.rows}"
                call.context.abort(StatusCode.INVALID_ARGUMENT, words)

        return fake(network(8), hook=refuse)

    small, large = fixed(8), fixed(256)
    client.explain(small.ref(), ROWS[0], ROWS[1:], max_rows=1000)
    with pytest.raises(IshapError, match="exactly 256 rows"):
        client.explain(large.ref(), ROWS[0], ROWS[1:], max_rows=1000)
    assert 0 < small.rows <= 1000 and large.rows == 0
