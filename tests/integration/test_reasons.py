"""Reason codes and fixed columns, against the model called directly."""

import csv
import io
import json

import numpy as np
import pandas as pd
import pytest
from test_http import call

import ishap_client
from ishap_client import IshapError
from support.fake_model import network, normal_rows
from support.programs import ishap, wait_for
from support.truth import answer_of, shapley_values

ONES = ("a,b,c,d|0,0,0,0", "a,b,c,d|1,1,1,1")
NAMES = list("abcdefgh")
ROWS = pd.DataFrame(normal_rows(41, 8), columns=NAMES)
INSTANCE, BACKGROUND = ROWS[:1], ROWS[1:]


def table(*columns, **more):
    """One code for each word, such as AB for the columns a and b."""
    codes = [{"code": own.upper(), "text": f"About {own}", "columns": list(own)} for own in columns]
    return {"adverse": "high", "codes": codes, **more}


def listed(reasons):
    return [(r["code"], round(r["value"], 9), r["tied"]) for r in reasons]


@pytest.mark.parametrize(
    ("weights", "reasons", "right"),
    [
        ([1, 6, -9, 3], table(*"abcd", count=2), [("B", 6, False), ("D", 3, False)]),
        ([2, 2, 2, 5], table("abc", "d"), [("ABC", 6, False), ("D", 5, False)]),
        ([-2, 1, -3, 0], table(*"abcd", adverse="low"), [("C", -3, False), ("A", -2, False)]),
        ([-1, 0, -3, 0], table(*"abcd"), []),
        ([5, 2, 2, 0], table(*"acbd", count=2), [("A", 5, False), ("C", 2, True)]),
    ],
)
def test_the_most_adverse_codes(explain, fake, write, weights, reasons, right):
    flags = ("--reasons", write("r.yaml", json.dumps(reasons)))
    assert listed(explain(fake(lambda x: x @ weights), *ONES, *flags).lines[0]["reasons"]) == right


def test_a_column_that_helped_is_no_reason_although_its_group_hurt(explain, fake, write):
    model = fake(lambda x: 9 * x[:, 0] - 4 * x[:, 0] * x[:, 1] + x[:, 2])
    done = explain(model, *ONES, "--reasons", write("r.yaml", json.dumps(table(*"abcd"))))
    assert done.parts["a+b"] == 5
    assert listed(done.lines[0]["reasons"]) == [("A", 7, False), ("C", 1, False)]


def test_reasons_are_shapley_values_of_the_codes_whatever_the_search(client, fake):
    model, parts = fake(network(8), keep=False), ["ab", "c", "de", "f", "g", "h"]
    truth = shapley_values(
        lambda t: network(8)(t.to_numpy()), INSTANCE, BACKGROUND, [list(part) for part in parts]
    )
    found = [
        client.explain(model.ref(), INSTANCE, BACKGROUND, reasons=table(*parts), **options)
        for options in ({}, {"search": "none"}, {"max_part_size": 2, "precision": 0.05})
    ]
    assert found[0].reasons == found[1].reasons == found[2].reasons != []
    right = [k for k in np.argsort(-truth)[:4] if truth[k] > 0]
    for reason, k in zip(found[0].reasons, right, strict=True):
        assert reason.code == parts[k].upper()
        assert abs(reason.value - truth[k]) <= 4 * reason.std_error + 1e-9
    assert answer_of(found[0]) == answer_of(client.explain(model.ref(), INSTANCE, BACKGROUND))


@pytest.mark.parametrize("max_rows", [90, 400, 25_000])
def test_reasons_and_the_explanation_share_a_budget(client, fake, max_rows):
    model = fake(network(8), keep=False)
    options = {"reasons": table(*NAMES), "max_rows": max_rows}
    found = client.explain(model.ref(), INSTANCE, BACKGROUND, **options)
    assert found.reasons and model.rows <= found.message.usage.row_count <= max_rows


def test_too_small_a_budget_names_one_that_serves_both(client, fake):
    model, reasons = fake(network(8)).ref(), table(*NAMES)
    with pytest.raises(IshapError, match="minimum of") as caught:
        client.explain(model, INSTANCE, BACKGROUND, reasons=reasons, max_rows=50)
    least = int(str(caught.value).split("minimum of ")[1].split(";")[0])
    assert client.explain(model, INSTANCE, BACKGROUND, reasons=reasons, max_rows=least).reasons


GOOD = """adverse: high
codes:
  - {code: A, text: One, columns: [a, b]}
  - code: 07
    text: Two
    columns:
      - c
      - d
"""
WRONG = {
    "line 1: adverse: write 'high'": ("adverse: high", "adverse: up"),
    "line 1: count: must be": ("adverse: high", "count: 0\nadverse: high"),
    "line 2: codes: no code has 'd'": ("      - d\n", ""),
    "line 8: codes.1.columns.1: there is no column 'e'": ("- d", "- e"),
    "line 7: codes.1.columns.0: 'a' has the code 'A'": ("- c\n", "- a\n"),
    "line 4: codes.1.code: 'A' is given twice": ("07", "A"),
    "line 4: codes.1.text: missing": ("    text: Two\n", ""),
    "line 5: codes.1.wording: unknown key": ("text: Two", "wording: Two"),
}


@pytest.mark.parametrize("error", WRONG)
def test_a_wrong_table_is_refused_with_its_key_and_line(explain, fake, write, error):
    model, text = fake(), GOOD.replace(*WRONG[error])
    done = explain(model, *ONES, "--reasons", write("r.yaml", text), check=False)
    assert done.returncode == 1 and f"r.yaml: {error}" in done.stderr and not model.calls

    entry = f"models:\n  m:\n    endpoint: {model.endpoint}\n    features: [a, b, c, d]\n"
    entry += "    reasons:\n"
    config = write("c.yaml", entry + "".join(f"      {line}\n" for line in text.splitlines()))
    line, problem = error.removeprefix("line ").split(": ", 1)
    expected = f"line {int(line) + 5}: models.m.reasons.{problem}"
    assert expected in ishap("models", "--config", config, check=False).stderr


@pytest.mark.parametrize(
    ("flags", "error"),
    [
        (("--fixed", "a"), "'a' is fixed"),
        (("--group", "g=b,c"), "the group 'g' move together"),
        (("--value-function", "observational"), "gives no reasons"),
    ],
)
def test_a_table_that_contradicts_the_request_is_refused(explain, fake, write, flags, error):
    done = explain(fake(), *ONES, "--reasons", write("r.yaml", GOOD), *flags, check=False)
    assert error in done.stderr


def test_reasons_for_one_of_many_classes_need_its_name(client, fake):
    model, rows = (
        fake(lambda x: x[:, :3] * [2, 3, 4]).ref(),
        pd.DataFrame(np.eye(3), columns=[*"abc"]),
    )
    with pytest.raises(IshapError, match="which one the reasons are for"):
        client.explain(model, rows[:1], rows, reasons=table(*"abc"))
    (reason,) = client.explain(model, rows[:1], rows, reasons=table(*"abc"), class_index=0).reasons
    assert (reason.code, reason.value) == ("A", pytest.approx(4 / 3))


def test_a_named_model_gives_and_counts_its_reasons(start, fake, write):
    write("b.csv", "a,b,c,d\n0,0,0,0\n")
    entry = {
        "endpoint": fake(lambda x: x @ [1, 2, -3, 9]).endpoint,
        "background": {"file": "b.csv"},
        "fixed": ["d"],
        "reasons": table(*"abc"),
    }
    config = write("c.yaml", json.dumps({"models": {"m": entry}}))
    server = start("--config", config, "--http-listen", "127.0.0.1:0")

    def given():
        return [server.metric(f'reasons_total{{code="{code}",model="m"}}') for code in "ABC"]

    assert given() == [0, 0, 0]
    _, answer = call(server, "/v1/models/m:explain", {"instances": [[1, 1, 1, 1], [-1, 1, 1, 1]]})
    assert [listed(each["reasons"]) for each in answer["explanations"]] == [
        [("B", 2, False), ("A", 1, False)],
        [("B", 2, False)],
    ]
    instance = dict.fromkeys("abcd", 1)
    # Neither a caller's own table nor a verification gives anyone one of the model's reasons.
    request = {"named_model": "m", "instances": [instance]}
    _, own = call(server, "/v1/explain", request | {"reasons": table("a", "bc", adverse="low")})
    assert listed(own["explanations"][0]["reasons"]) == [("BC", -1, False)]
    assert call(server, "/v1/explain", request | {"verify": answer["explanations"][0]})[0] == 200
    assert given() == [1, 2, 0] and "BC" not in server.metrics_text()

    write("c.yaml", json.dumps({"models": {"m": entry | {"reasons": table("a", "bc")}}}))
    wait_for(lambda: 'code="BC"' in server.metrics_text())
    assert 'code="B"' not in server.metrics_text()


def test_reasons_come_first_and_their_wording_stays_text(explain, fake, write):
    wording = '=HYPERLINK("x") <b>&\x1b[2J ' + "長" * 90
    reasons = table("a", "b", "c", count=2)
    reasons["codes"][0] |= {"code": "<i>", "text": wording}
    flags = ("--reasons", write("r.yaml", json.dumps(reasons, ensure_ascii=False)), "--fixed", "d")
    model = fake(lambda x: x @ [5, -1, 0, 1])

    def shown(form):
        return explain(model, *ONES, *flags, "--format", form).stdout

    text, page = shown("table"), shown("html")
    assert text.index("Held fixed") < text.index("1. <i>: =HYPERLINK") < text.index("a = 1")
    assert "長" * 90 in text and "\x1b" not in text
    assert page.index("&lt;b&gt;&amp;") < page.index("<svg") and "<i>" not in page
    for line in csv.DictReader(io.StringIO(shown("csv"))):
        assert line["reason_1_text"].startswith("'=HYPERLINK") and line["fixed"] == "d: 1"
        assert (line["reason_1_value"], line["reason_1_tied"], line["reason_2_code"]) == (
            "5",
            "false",
            "",
        )
    assert json.loads(shown("json"))["reasons"][0]["text"] == wording
    model.predict = lambda x: -x.sum(1)
    assert "No code made this prediction worse" in shown("table")


def price(x):
    return x[:, 0] * x[:, 1] + x[:, 2]


@pytest.mark.parametrize("inputs", [None, {}])
@pytest.mark.parametrize("flags", [(), ("--value-function", "marginal"), ("--max-rows", 20)])
def test_the_model_sees_only_the_instances_value_of_a_fixed_column(explain, fake, inputs, flags):
    model = fake(price, inputs)
    (found,) = explain(model, "a,b,c|1,0,0|2,2,0", "a,b,c|5,3,1", "--fixed", "a", *flags).lines
    assert {value for call in model.calls for value in call.arrays[0][:, 0]} == {5}
    assert {part["features"][0]: part["value"] for part in found["parts"]} == {"b": 10, "c": 1}
    assert (found["base_value"], found["fixed"]) == (5, [{"name": "a", "value": "5"}])


def test_each_instance_has_its_own_context_and_the_background_needs_none(explain, fake):
    def refuse_nine(call):
        if (call.arrays[0][:, 0] == 9).any():
            raise ValueError("no such product")

    model = fake(price, hook=refuse_nine)
    done = explain(model, "b,c|0,0|2,0", "a,b,c|9,3,1|5,3,1|-2,3,1", "--fixed", "a", check=False)
    assert done.lines[0]["failure"]["reason"] == "MODEL_REFUSED"
    assert [(line["base_value"], line["prediction"]) for line in done.lines[1:]] == [
        (5, 16),
        (-2, -5),
    ]


@pytest.mark.parametrize(
    ("flags", "error"),
    [
        (("--fixed", "z"), "the fixed column 'z' is unknown"),
        (("--fixed", "a,b,c,d"), "every column is fixed"),
        (("--fixed", "a", "--group", "g=a,b"), "cannot be in the group"),
        (("--fixed", "a", "--value-function", "observational"), "cannot hold columns fixed"),
    ],
)
def test_fixed_columns_that_make_no_sense_are_refused(explain, fake, flags, error):
    assert error in explain(fake(), *ONES, *flags, check=False).stderr


def test_a_model_in_this_process_with_categories_text_and_context():
    seen = set()

    def risk(rows):
        seen.update(rows["product"])
        rate = np.where(rows["product"] == "car", 2, 1)
        return rate * (3 * (rows.home == "rent") + rows.note.str.count("late")) - rows.age / 10

    rows = pd.DataFrame(
        {
            "product": ["car", "boat"],
            "home": ["rent", "own"],
            "age": [40, 30],
            "note": ["late and late", ""],
        }
    )
    codes = [{"code": k, "text": name, "columns": name} for k, name in enumerate(rows.columns[1:])]
    found = ishap_client.explain(
        risk,
        rows.iloc[0],
        rows[1:],
        fixed="product",
        split={"note": "words"},
        reasons={"adverse": "high", "codes": codes},
    )
    assert seen == {"car"} and found.fixed == {"product": "car"}
    assert [(r.code, r.text, r.value) for r in found.reasons] == [
        ("0", "home", 6),
        ("2", "note", 4),
    ]


def test_a_fixed_tensor_is_never_masked(client, fake):
    inputs = {"history": ("FP64", [-1, 4]), "plan": ("FP64", [-1, 3])}
    model = fake(lambda history, plan: history.sum(1) * plan.sum(1), inputs)
    instance = {"history": np.arange(4.0), "plan": np.array([1.0, 2, 3])}
    found = client.explain(model.ref(), instance, fixed=["plan"], reference="zero")
    assert {tuple(row) for call in model.calls for row in call.arrays[1]} == {(1, 2, 3)}
    assert sorted(found.contributions.values()) == [0, 6, 12, 18] and list(found.fixed) == ["plan"]
