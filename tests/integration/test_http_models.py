"""Models that are served over HTTP: the shapes of their bodies and replies."""

import csv
import io
import json

import numpy as np
import pandas as pd
import pytest
import yaml

from ishap_client import Explanation
from support.http_model import Raw
from support.programs import ishap
from support.truth import assert_true_to

BACKGROUND, INSTANCE, PARTS = "a,b,c|0,0,0|1,1,1", "a,b,c|2,3,1", {"a+b": 5.5, "c": 0.5}
ROWS = ("--request-format", "rows")
READERS = {
    "record": lambda call: [list(call.json.values())],
    "records": lambda call: [[row[name] for name in "abc"] for row in call.json],
    "row": lambda call: [call.json],
    "rows": lambda call: call.json,
    "split": lambda call: pd.DataFrame(**call.json)[list("abc")].to_numpy().tolist(),
    "columns": lambda call: list(zip(*(call.json[name] for name in "abc"), strict=True)),
    "csv": lambda call: [
        list(map(int, row)) for row in csv.reader(io.StringIO(call.body.decode()))
    ],
}


def scores(rows):
    return [a * b + c for a, b, c in rows]


@pytest.mark.parametrize("form", READERS)
def test_each_request_format(http, explain, form):
    model = http(lambda call: scores(READERS[form](call)))
    done = explain(model.at("/score", "--request-format", form), BACKGROUND, INSTANCE)
    assert done.parts == pytest.approx(PARTS)
    assert ("one row a call" in done.stdout) == (form in ("record", "row"))
    assert len({call.port for call in model.calls}) <= 5


@pytest.mark.parametrize(
    ("shape", "flags"),
    [
        (lambda y: {"predictions": [{"score": v, "label": "x"} for v in y]}, ()),
        (lambda y: {"took_ms": 3, "result": {"probabilities": [[-v, v] for v in y]}}, ()),
        (lambda y: {"a": y, "b": [0] * len(y)}, ("--response-pointer", "/a")),
        (lambda y: {"a": y, "b": [0] * len(y)}, ("--output", "a")),
        (lambda y: {"x/y": [{"p": [0, v, 0]} for v in y]}, ("--response-pointer", "/x~1y/p/1")),
        (lambda y: [{"proba": {"10": v, "2": 0, "1": 0}} for v in y], ("--class", "2")),
        (lambda y: {"proba": {"yes": y, "no": [0] * len(y)}}, ("--class", "yes")),
        (
            lambda y: {"p": [[v, 0] for v in y], "names": ["bad", "good"]},
            ("--labels-pointer", "/names", "--class", "bad"),
        ),
        (lambda y: Raw(200, "\n".join(map(str, y)).encode()), ()),
    ],
)
def test_the_numbers_are_found_in_the_reply(http, explain, shape, flags):
    model = http(lambda call: shape(scores(call.json))).at("/score", *ROWS)
    assert explain(model, BACKGROUND, INSTANCE, *flags).parts == pytest.approx(PARTS)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda y: {"a": y, "b": y}, "--response-pointer"),
        (lambda y: [*y, 1], "item(s) for"),
        (lambda y: ["cat"] * len(y), "is text"),
        (lambda y: [float("nan")] * len(y), "NaN"),
        (lambda y: Raw(200, b"[1, 2"), "not whole JSON"),
        (lambda y: Raw(200, b"[" * 100_000), "not whole JSON"),
        (lambda y: Raw(200, b""), "is empty"),
        (lambda y: Raw(200, b"<html>Log in</html>"), "HTML page"),
        (lambda y: Raw(200, b" " * (9 << 20)), "limit on size"),
        (lambda y: Raw(500, b"<html><title>Oops</title>"), "titled 'Oops'"),
        (lambda y: Raw(422, b'{"detail": "no such city"}'), "no such city"),
        (lambda y: Raw(307, b"", [("location", "/score/")]), "redirect (HTTP 307) to '/score/'"),
        (lambda y: Raw(401), "denied access"),
        (lambda y: Raw(404), "check the path"),
    ],
)
def test_a_bad_reply_gets_a_clear_error(http, explain, answer, words):
    model = http(lambda call: answer(scores(call.json))).at("/score", *ROWS)
    done = explain(model, BACKGROUND, INSTANCE, check=False)
    assert done.returncode == 1 and words in done.stderr
    assert {call.path for call in model.calls} == {"/score"}


def test_values_survive_the_text(http, explain):
    model = http(lambda call: [0] * len(call.json)).at("/score", "--request-format", "records")
    table = (
        'x,id,city,ok|0.30000000000000004,9007199254740993,"Zü""r,ich",true|2,1,,false|,2,a,true'
    )
    explain(model, table, table)
    sent = [row for call in model.calls for row in call.json]
    seen = {name: {repr(row[name]) for row in sent} for name in sent[0]}
    assert seen == {
        "x": {"0.30000000000000004", "2.0", "None"},
        "id": {"9007199254740993", "1", "2"},
        "city": {repr('Zü"r,ich'), "None", "'a'"},
        "ok": {"True", "False"},
    }


@pytest.mark.parametrize("refused", [b"null", b"NaN"])
@pytest.mark.parametrize("background", ["a,b|1,1|3,3|,2", "a,b|1,1|3,3|0,2"])
def test_a_missing_value_is_spelled_as_the_server_needs(http, explain, refused, background):
    def answer(call):
        return (
            Raw(422) if refused in call.body else np.nansum(np.array(call.json, float), 1).tolist()
        )

    done = explain(http(answer).at("/score", *ROWS), background, "a,b|,5")
    assert done.parts == pytest.approx({"a": -4 / 3, "b": 3})


@pytest.mark.parametrize("rounded", [lambda y: round(y, 2), lambda y: float(f"{y:.3g}")])
def test_rounding_makes_no_interaction_and_changes_no_value(http, explain, rounded):
    table = pd.DataFrame(np.random.default_rng(0).lognormal(size=(30, 5)), columns=list("abcde"))

    def true(t):
        return (t.a * t.b + t.c + 0.3 * t.d + np.sqrt(t.e)).map(rounded)

    model = http(lambda call: true(pd.DataFrame(call.json)).tolist())
    done = explain(
        model.at("/f", "--request-format", "records"),
        table.to_csv(index=False),
        table[:1].to_csv(index=False),
    )
    found = Explanation.from_json(done.stdout)
    assert [{edge.first, edge.second} for edge in found.edges] == [{"a", "b"}]
    assert_true_to(true, found, table[:1], table, 1e-9)


@pytest.mark.parametrize(
    "f",
    [
        lambda x: 500 + x @ np.arange(11, 31) + 2 * x[:, 0] * x[:, 1:10].sum(1),
        lambda x: np.round(1 / (1 + np.exp(1 - (x * np.cos(np.arange(20))).sum(1))), 2),
        lambda x: np.tanh(x[:, :6].sum(1) / 3).astype(np.float32) + np.float32(0.3) * (x[:, 7] > 0),
    ],
    ids=["whole points", "two decimals", "single precision"],
)
def test_the_transport_changes_nothing(http, fake, explain, f):
    table = pd.DataFrame(np.random.default_rng(0).integers(2, size=(41, 20))).add_prefix("x")
    files = table[1:].to_csv(index=False), table[:1].to_csv(index=False)
    route = http(lambda call: f(np.array(call.json)).tolist()).at("/score", *ROWS)
    served = fake(f, output="FP32" if f(table.to_numpy()).dtype == np.float32 else "FP64")
    over_http, over_grpc = (explain(model, *files).lines[0] for model in (route, served))
    for key in ("parts", "graph", "stop_reason"):
        assert over_http[key] == over_grpc[key]


def openapi(body, **schemas):
    content = {"application/json": {"schema": body}}
    paths = {"/score": {"post": {"requestBody": {"content": content}}}}
    return {"/openapi.json": {"paths": paths, "components": {"schemas": schemas}}}


def loan_route(http, **more):
    fields = {
        "A": {"type": "number"},
        "b": {"anyOf": [{"type": "string"}, {"type": "null"}]},
        "c": {"type": "integer"},
        **more,
    }
    body = {
        "properties": {"loans": {"type": "array", "items": {"$ref": "#/components/schemas/Loan"}}}
    }
    documents = openapi(body, Loan={"properties": fields, "required": list(fields)})
    return http(
        lambda call: [r["A"] * int(r["b"], 10) + r["c"] for r in call.json["loans"]], documents
    ).at("/score")


def test_openapi_gives_the_shape_the_names_and_the_types(http, explain):
    assert explain(loan_route(http), BACKGROUND, INSTANCE).parts == pytest.approx(PARTS)


def test_columns_and_fields_must_match(http, explain):
    assert (
        "no field for the column 'd'"
        in explain(loan_route(http), "a,b,c,d|1,2,3,4", "a,b,c,d|1,2,3,4", check=False).stderr
    )
    assert (
        "needs the field 'e'"
        in explain(loan_route(http, e={}), BACKGROUND, INSTANCE, check=False).stderr
    )
    for path in ("/rate", "/score"):
        done = explain(http(lambda _: Raw(400)).at(path), BACKGROUND, INSTANCE, check=False)
        assert "--request-format" in done.stderr


def test_check_prints_an_entry_that_works(http, write):
    table = write("t.csv", "a,b,c\n0,0,0\n1,1,1\n")
    report = ishap("check", *loan_route(http).flags, "--background", table).stdout
    entry = report[report.index("models:") :]
    assert yaml.safe_load(entry)["models"]["model"]["binding"]["request_pointer"] == "/loans"
    named = ("--config", write("c.yaml", entry), "--model", "model")
    done = ishap("explain", *named, "--background", table, "--row", 2, "--format", "json")
    assert json.loads(done.stdout)["prediction"] == 2


def test_a_sagemaker_container_gets_csv(http, explain):
    def answer(call):
        if call.headers["content-type"] != "text/csv" or b"\n" not in call.body:
            return Raw(415)
        return {"predictions": [{"score": y} for y in scores(READERS["csv"](call))]}

    assert explain(http(answer).at("/invocations"), BACKGROUND, INSTANCE).parts == pytest.approx(
        PARTS
    )


@pytest.mark.parametrize("where", [("", "--model", "m"), ("/v1/models/m:predict",)])
def test_tensorflow_serving_is_found_by_asking(http, explain, where):
    def tensor(width):
        return {
            "dtype": "DT_FLOAT",
            "tensor_shape": {"dim": [{"size": "-1"}, {"size": str(width)}]},
        }

    signature = {"serving_default": {"inputs": {"x": tensor(3)}, "outputs": {"y": tensor(1)}}}
    documents = {
        "/v1/models/m": {"model_version_status": []},
        "/v1/models/m/metadata": {"metadata": {"signature_def": {"signature_def": signature}}},
    }
    model = http(
        lambda call: {"outputs": [[y] for y in scores(call.json["inputs"]["x"])]}, documents
    )
    assert explain(model.at(*where), BACKGROUND, INSTANCE).parts == pytest.approx(PARTS)
    assert {call.path for call in model.calls} == {"/v1/models/m:predict"}


def test_a_gateway_that_passes_on_predictions_alone(http, explain):
    def answer(call):
        return {"predictions": scores(call.json["instances"])} if "/v1/" in call.path else Raw(404)

    assert explain(
        http(answer).at("", "--model", "m"), BACKGROUND, INSTANCE
    ).parts == pytest.approx(PARTS)
