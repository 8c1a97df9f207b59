"""Values reach a served model as the user has them."""

import datetime
import json
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import ishap_client
from ishap_client import Model
from support.http_model import Raw

RECORDS = ("--request-format", "records")
PARIS = pd.to_datetime(["2024-07-01 12:00", "2024-01-01 00:00"]).tz_localize("Europe/Paris")


@pytest.fixture
def route(http):
    model = http(lambda call: [len(str(row["v"])) + row["n"] / 7 for row in call.json])
    model.sent = lambda: {repr(row["v"]) for call in model.calls for row in call.json}
    return model.at("/score", *RECORDS)


@pytest.mark.parametrize(
    ("values", "sent"),
    [
        (["True", "False"], ["True", "False"]),
        (pd.Categorical(["true", None]), ["true", None]),
        ([True, False], [True, False]),
        (["007", "12"], ["007", "12"]),
        ([Decimal("10.50"), Decimal("2")], [10.5, 2.0]),
        ([Decimal(2**60 + 1), Decimal(1)], [2**60 + 1, 1]),
        ([datetime.date(2024, 2, 29), None], ["2024-02-29", None]),
        ([datetime.time(8, 30), datetime.time(0)], ["08:30:00", "00:00:00"]),
        (pd.to_datetime(["2024-01-01", None]), ["2024-01-01T00:00:00", None]),
        (PARIS, ["2024-07-01T12:00:00+02:00", "2024-01-01T00:00:00+01:00"]),
        (
            pd.to_datetime([5 * 10**8, 0]),
            ["1970-01-01T00:00:00.500000", "1970-01-01T00:00:00.000000"],
        ),
        (pd.to_timedelta([90_061.5, -60], unit="s"), ["P1DT1H1M1.5S", "-P0DT0H1M0S"]),
        ([uuid.UUID(int=1), None], ["00000000-0000-0000-0000-000000000001", None]),
    ],
)
def test_pythons_values(route, values, sent):
    table = pd.DataFrame({"v": values, "n": [1, 2]})
    model = Model(route.url + "/score", binding={"request_format": "records"})
    ishap_client.explain(model, table.iloc[0], table[1:])
    assert route.sent() == set(map(repr, sent))


def test_numpys_times(route):
    table = {"v": np.array(["2024-01-01T08:00", "NaT"], "M8[ns]"), "n": np.array([1, 2])}
    model = Model(route.url + "/score", binding={"request_format": "records"})
    ishap_client.explain(model, {"v": np.datetime64("2024-02-29"), "n": 0}, table)
    assert route.sent() == {"'2024-01-01T08:00:00'", "'2024-02-29'", "None"}


def test_a_leading_zero_that_only_the_instance_has(route, explain):
    done = explain(route, "v,n|80331,1|50667,2", "v,n|01234,3")
    assert route.sent() == {"'80331'", "'50667'", "'01234'"} and "text" in done.stderr


def test_no_is_false_for_a_boolean_field(http, explain):
    fields = {"v": {"type": "boolean"}, "n": {"type": "number"}}
    rows = {"type": "array", "items": {"type": "object", "properties": fields}}
    body = {"requestBody": {"content": {"application/json": {"schema": rows}}}}
    model = http(
        lambda call: [10 * bool(row["v"]) + row["n"] for row in call.json],
        {"/openapi.json": {"openapi": "3.1.0", "paths": {"/score": {"post": body}}}},
    )
    assert explain(model.at("/score"), "v,n|yes,0", "v,n|no,0.5").parts == {"v": -10, "n": 0.5}


def test_amounts_that_go_as_text_get_a_note(route, explain):
    tables = ("v,n|$1169.5,1|$20,2", "v,n|$7.25,3")
    assert "'$1169.5', which are sent as text" in explain(route, *tables).stderr
    assert "sent as text" not in explain(route, *tables, "--text", "v").stderr
    table = pd.DataFrame({"v": ["$1169.5", "$20"], "n": [1, 2]})
    model = Model(route.url + "/score", binding={"request_format": "records"})
    assert "sent as text" in " ".join(ishap_client.explain(model, table[:1], table).warnings)


def test_parameters_keep_their_types(fake, explain, client):
    def sent():
        given = model.calls[-1].request.parameters
        return {key: value.ListFields()[0][1] for key, value in given.items()}

    model, expected = fake(), {"weight": 2.5, "k": 3, "fast": True, "mode": "2.5"}
    spelled = ("weight:float=2.5", "k:int=3", "fast:bool=true", "mode=2.5")
    explain(model, "a,b|0,0", "a,b|1,1", *(word for p in spelled for word in ("--parameter", p)))
    assert sent() == expected
    client.explain(model.ref(binding={"parameters": expected}), [1, 1], [[0, 0]])
    assert sent() == expected
    done = explain(model, "a,b|0,0", "a,b|1,1", "--parameter", "w:real=2", check=False)
    assert done.returncode == 2 and "float" in done.stderr


def test_tensorflow_serving_gets_empty_text_for_a_missing_value(http, explain):
    def tensor(kind):
        return {"dtype": kind, "tensor_shape": {"dim": [{"size": "-1"}]}}

    inputs = {"v": tensor("DT_STRING"), "n": tensor("DT_FLOAT")}
    signature = {"serving_default": {"inputs": inputs, "outputs": {"y": tensor("DT_FLOAT")}}}
    model = http(
        lambda call: {"outputs": [len(text) + 0.5 for text in call.json["inputs"]["v"]]},
        {
            "/v1/models/m": {"model_version_status": []},
            "/v1/models/m/metadata": {"metadata": {"signature_def": {"signature_def": signature}}},
        },
    )
    assert explain(model.at("/v1/models/m:predict"), "v,n|abc,1", "v,n|,1").parts["v"] == -3


def test_triton_is_asked_for_each_named_output_as_bytes(http, explain):
    def answer(call):
        length = int(call.headers["inference-header-content-length"])
        assert json.loads(call.body[:length])["outputs"] == [
            {"name": "y", "parameters": {"binary_data": True}}
        ]
        y = np.frombuffer(call.body[length:], "<f2").reshape(-1, 2).sum(1)
        output = {"name": "y", "datatype": "FP16", "shape": [len(y)]}
        head = json.dumps({"outputs": [output | {"parameters": {"binary_data_size": y.nbytes}}]})
        length = ("inference-header-content-length", len(head))
        return Raw(200, head.encode() + y.tobytes(), (length,))

    documents = {
        "/v2": {"name": "triton", "extensions": ["binary_tensor_data"]},
        "/v2/models/m": {
            "name": "m",
            "inputs": [{"name": "x", "datatype": "FP16", "shape": [-1, 2]}],
        },
    }
    model = http(answer, documents).at("/v2/models/m/infer", "--output", "y")
    assert explain(model, "a,b|0,0", "a,b|1.5,2").parts == {"a": 1.5, "b": 2}
