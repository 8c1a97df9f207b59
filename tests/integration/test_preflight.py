"""The check before every explanation: which number is meant, and whether rows affect each other."""

import json
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ishap_client import Explanation, IshapError
from ishap_client._messages import inference
from support.fake_model import PREFLIGHT_CALLS
from support.http_model import Raw
from support.programs import ishap
from support.truth import assert_true_to

RNG = np.random.default_rng(0)
LOANS = pd.DataFrame({"credit_score": RNG.integers(400, 800, 24), "debt": RNG.random(24).round(3)})
RECORDS = ("--request-format", "records")


def risk(rows):
    return np.asarray(0.4 + 0.5 * rows.debt - (rows.credit_score - 400) / 1200)


def ranked(p):
    return sorted({"good": 1 - p, "risky": p}.items(), key=lambda pair: -pair[1])


def each(shape):
    """A reply with one item for each row, made of the row and its risk."""
    return lambda t: [shape(row, p) for row, p in zip(t.to_dict("records"), risk(t), strict=True)]


def tensors(**outputs):
    message = inference.InferReply()
    for name, values in outputs.items():
        values = np.asarray(values)
        is_text = values.dtype.kind == "U"
        message.outputs.add(name=name, datatype="BYTES" if is_text else "FP64", shape=values.shape)
        texts = (len(text).to_bytes(4, "little") + text.encode() for text in values.flat)
        message.raw_outputs.append(b"".join(texts) if is_text else values.astype("<f8").tobytes())
    return message.SerializeToString()


def frame_of(call):
    return pd.DataFrame(call.arrays[0], columns=LOANS.columns)


@pytest.fixture
def run(explain):
    def run_on_loans(model, *flags, check=True):
        tables = (t.to_csv(index=False).strip() for t in (LOANS, LOANS[:1]))
        done = explain(model, *tables, *flags, check=check)
        if check:
            done.explanation = Explanation.from_json(done.stdout)
            done.reasons = [warning["reason"] for warning in done.lines[0]["warnings"]]
        return done

    return run_on_loans


@pytest.fixture
def route(http):
    return lambda f: http(lambda call: f(pd.DataFrame(call.json))).at("/score", *RECORDS)


@pytest.fixture(params=["grpc", "http"])
def served(request, route, fake):
    """A function of a frame that gives an array, on either transport."""
    if request.param == "http":
        return lambda f: route(lambda t: np.asarray(f(t), float).tolist())
    return lambda f: fake(lambda x: np.asarray(f(pd.DataFrame(x, columns=LOANS.columns))))


def assert_is_risk(done):
    assert_true_to(risk, done.explanation, LOANS[:1], LOANS)


@pytest.mark.parametrize(
    ("reply", "flags"),
    [
        (each(lambda row, p: {**row, "p": p}), ()),
        (each(lambda row, p: {"score": row["credit_score"], "p": p}), ()),
        (each(lambda row, p: {"request": row, "response": {"p": p}}), ()),
        (each(lambda row, p: {"p": p, "probability_threshold": 0.5, "status": 200}), ()),
        (each(lambda row, p: {"p": p, "approved": int(p < 0.5), "took_ms": RNG.random()}), ()),
        (each(lambda row, p: [{"label": k, "score": v} for k, v in ranked(p)]), ()),
        (
            each(
                lambda row, p: dict(
                    zip(("labels", "scores"), zip(*ranked(p), strict=True), strict=True)
                )
            ),
            (),
        ),
        (each(lambda row, p: dict(ranked(p))), ()),
        (
            each(lambda row, p: dict(zip(("label", "score"), ranked(p)[0], strict=True))),
            ("--class-names", "good,risky"),
        ),
        (each(lambda row, p: {"label": ranked(p)[0][0], "score": p}), ()),
        (each(lambda row, p: json.dumps({"p": p})), ()),
        (lambda t: json.dumps({"result": risk(t).tolist()}), ()),
        (lambda t: {"statusCode": 200, "body": json.dumps(risk(t).tolist())}, ()),
        (lambda t: np.c_[t, risk(t)][:, [0, 2, 1]].tolist(), ()),
    ],
)
def test_the_risk_is_found_in_json(route, run, reply, flags):
    done = run(route(reply), *flags)
    assert_is_risk(done)
    assert done.reasons == []


@pytest.mark.parametrize(
    "reply",
    [
        lambda t: tensors(score=t.credit_score, y=risk(t), cutoff=np.full(len(t), 0.5)),
        lambda t: tensors(label=risk(t) > 0.5, y=risk(t)),
        lambda t: tensors(
            labels=[[k for k, _ in ranked(p)] for p in risk(t)],
            scores=[[v for _, v in ranked(p)] for p in risk(t)],
        ),
        lambda t: tensors(
            output=[json.dumps([{"label": k, "score": v} for k, v in ranked(p)]) for p in risk(t)]
        ),
    ],
)
def test_the_risk_is_found_in_tensors(fake, run, reply):
    done = run(fake(hook=lambda call: reply(frame_of(call))))
    assert_is_risk(done)
    assert done.reasons == []


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (each(lambda row, p: {"pd": p, "lgd": p * p}), "'/lgd', '/pd'"),
        (each(lambda row, p: {"fraud_score": p, "risk_score": p * p}), "'/fraud_score', '/risk"),
        (each(lambda row, p: dict(zip(("label", "score"), ranked(p)[0], strict=True))), "won"),
        (each(lambda row, p: {**row, "decision": ranked(p)[0][0]}), "repeat its inputs"),
        (each(lambda row, p: {"probability": 0.0, "x": p}), "'/probability', '/x'"),
    ],
)
def test_an_unclear_reply_is_refused_with_its_readings(route, run, reply, words):
    done = run(route(reply), check=False)
    assert done.returncode == 1 and words in done.stderr


def test_a_winners_score_in_tensors_is_refused(fake, run):
    def reply(call):
        labels, scores = zip(*(ranked(p)[0] for p in risk(frame_of(call))), strict=True)
        return tensors(label=labels, score=scores)

    assert "whichever 'label' won" in run(fake(hook=reply), check=False).stderr
    assert_is_risk(run(fake(hook=reply), "--class-names", "good,risky"))


def test_a_choice_by_name_is_told_until_it_is_confirmed(route, run):
    model = route(each(lambda row, p: {"probability": p, "limit": 1000 * p * p}))
    assert run(model).reasons == ["OTHER_FIELDS"]
    assert run(model, "--output", "probability").reasons == []
    assert run(model, "--output", "limit").explanation.prediction > 1


def test_check_says_what_it_passed_over(route, write):
    model = route(each(lambda row, p: {"credit_score": row["credit_score"], "p": p, "k": 3}))
    sample = write("loans.csv", LOANS.to_csv(index=False))
    printed = ishap("check", *model.flags, "--background", sample).stdout
    assert "'/credit_score' repeats an input" in printed and "'/k' never varies" in printed


MIXING = {
    "sorts": lambda t: risk(t.sort_values("debt")),
    "reverses": lambda t: risk(t)[::-1],
    "centres": lambda t: risk(t - t.mean()),
    "ranks": lambda t: t.debt.rank(),
    "encodes": lambda t: pd.factorize(t.credit_score > 600, sort=True)[0] + t.debt,
    "remembers": lambda t: pd.Series(risk(t)).ewm(alpha=0.7).mean(),
    "normalises": lambda t: risk(t) / risk(t).sum(),
    "centres in noise": lambda t: risk(t - t.mean()) + RNG.normal(0, 0.002, len(t)),
    "drops duplicates": lambda t: risk(t.drop_duplicates()),
}


@pytest.mark.parametrize("kind", MIXING)
def test_rows_that_affect_each_other_are_refused(served, run, kind):
    done = run(served(MIXING[kind]), check=False)
    assert done.returncode == 1 and "other rows" in done.stderr and "get_dummies" in done.stderr


def test_check_refuses_them_too(served, write):
    sample = write("loans.csv", LOANS.to_csv(index=False))
    done = ishap("check", *served(MIXING["sorts"]).flags, "--background", sample, check=False)
    assert done.returncode == 1 and "other rows" in done.stderr


def test_one_row_a_call_is_a_way_out(served, run):
    assert_is_risk(run(served(MIXING["sorts"]), "--max-batch-rows", 1))


@pytest.mark.parametrize(
    "noise",
    [
        lambda rng, n: rng.normal(0, 0.05, n),
        lambda rng, n: rng.standard_t(2, n) / 50,
        lambda rng, n: 0.3 * (rng.random(n) < 0.05),
    ],
)
def test_noise_is_no_reason_to_refuse(fake, client, noise):
    rng = np.random.default_rng(0)
    model = fake(lambda x: x[:, 1] + noise(rng, len(x)))
    for _ in range(40):
        try:
            client.check(model.ref(), LOANS)
        except IshapError as error:
            pytest.fail(str(error))


def test_two_spikes_of_noise_in_one_place_are_no_reason_to_refuse(fake, client):
    spikes = [0.3, 0.3]

    def predict(x):
        answers = x[:, 1].copy()
        if len(x) == 4 and spikes:  # the call with rows in reverse
            answers[0] += spikes.pop()
        return answers

    client.check(fake(predict).ref(), LOANS)
    assert not spikes


def test_the_repeats_before_a_refusal_keep_to_max_rows(fake, client):
    model = fake(lambda x: x[:, 0] - x[:, 0].mean())
    with pytest.raises(IshapError, match="other rows"):
        client.explain(model.ref(), [5.0], [[0.0], [1.0]], max_rows=80)
    assert model.rows <= 80


def test_a_slight_effect_of_the_batch_is_told(served, run):
    assert "BATCH_EFFECT" in run(served(lambda t: risk(t) + 0.02 * t.debt.mean())).reasons


@pytest.mark.parametrize(
    ("predict", "reason"),
    [
        (lambda t: np.full(len(t), 0.25), "CONSTANT_OUTPUT"),
        (lambda t: risk(t) > 0.5, "LABEL_OUTPUT"),
    ],
)
def test_a_result_that_looks_like_a_mistake_says_so(served, run, predict, reason):
    assert reason in run(served(predict)).reasons


def test_a_named_model_is_checked_once_and_answers_the_same(fake, start, write):
    model = fake(hook=lambda call: tensors(score=call.arrays[0][:, 0], y=risk(frame_of(call))))
    write("loans.csv", LOANS.to_csv(index=False))
    entry = f"{{endpoint: '{model.endpoint}', background: {{file: loans.csv}}}}"
    client = start("--config", write("c.yaml", f"models: {{m: {entry}}}")).client()
    rounds = []
    for _ in range(2):
        model.calls.clear()
        found = client.explain("m", LOANS[:1])
        rounds.append(SimpleNamespace(parts=found.parts, rows=sum(c.rows for c in model.calls)))
    assert rounds[0].parts == rounds[1].parts and rounds[0].rows - rounds[1].rows >= 24
    assert_true_to(risk, found, LOANS[:1], LOANS)


def test_its_calls_are_counted(fake, client):
    model = fake()
    usage = client.explain(model.ref(), LOANS[:1], LOANS).message.usage
    assert (usage.row_count, usage.call_count) == (model.rows, len(model.calls))
    assert sum(call.rows for call in model.calls[:PREFLIGHT_CALLS]) == 24


def test_names_that_the_model_refuses_are_not_dropped(http, run):
    trace = "Traceback (most recent call last):\n" + '  File "x.py", line 1\n    f()\n' * 200
    refusal = {
        "error_code": "BAD_REQUEST",
        "message": "Encountered an unexpected error while evaluating the model.",
        "stack_trace": trace + "ValueError: Feature names must be in the same order as in fit.\n",
    }

    def answer(call):
        if "json" not in call.headers["content-type"]:
            return Raw(415, b"This predictor only supports JSON")
        if "inputs" in call.json or "instances" in call.json:
            return {"predictions": [7900.0] * len(next(iter(call.json.values())))}
        return Raw(400, json.dumps(refusal).encode())

    done = run(http(answer).at("/invocations"), check=False)
    assert done.returncode == 1 and "same order as in fit" in done.stderr
    said = re.sub(r"127\.0\.0\.1:\d+", "", done.stderr)  # a port can hold any digits
    assert "415" not in said and len(done.stderr) < 1500
