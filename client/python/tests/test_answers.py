"""The shapes in which a function may answer, and which of its numbers is explained."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pytest

from ishap_client import IshapError, explain
from support.truth import assert_true_to

TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 2)), columns=["debt", "score"])
Answer = namedtuple("Answer", "embedding logits")


def risk(rows):
    return 1 / (1 + np.exp(-2 * rows.debt - rows.score).to_numpy())


def ranked(p):
    return sorted({"good": 1 - p, "risky": p}.items(), key=lambda pair: -pair[1])


def doubts(explanation):
    return [w.reason for w in explanation.message.warnings if w.reason != "BENT_SCALE"]


def winners(rows):
    return [dict(zip(("label", "confidence"), ranked(p)[0], strict=True)) for p in risk(rows)]


def numbered_winners(rows):
    return [{"label": int(p > 0.5), "score": max(p, 1 - p)} for p in risk(rows)]


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (lambda t: [[{"label": k, "score": v} for k, v in ranked(p)] for p in risk(t)], {}),
        (lambda t: [dict(ranked(p)) for p in risk(t)], {"class_name": "risky"}),
        (lambda t: [{"p": p, "threshold": 0.5} for p in risk(t)], {}),
        (
            lambda t: [{"label": ranked(p)[0][0], "all": dict(ranked(p))} for p in risk(t)],
            {"class_name": "risky"},
        ),
        (lambda t: pd.DataFrame({"stay": 1 - risk(t), "churn": risk(t)}), {}),
        (lambda t: pd.DataFrame({"z": risk(t), "score": t.debt**2}), {"class_index": 0}),
        (lambda t: pd.DataFrame({"z": risk(t), "y": t.debt**2}), {"output": "z"}),
        (lambda t: t.assign(p=risk(t), note="x")[["p", "note", "debt", "score"]], {}),
        (lambda t: {"score": t.score, "risk": risk(t), "version": 3, "name": "m"}, {}),
        (lambda t: {"label": risk(t) > 0.5, "risk": risk(t)}, {}),
        (lambda t: (risk(t), np.zeros((2, len(t), 3))), {}),
        (lambda t: ((risk(t) > 0.5).astype(int), risk(t)), {}),
        (lambda t: tuple(risk(t)), {}),
        (lambda t: [np.array([[p]]) for p in risk(t)], {"batch_size": 5}),
        (lambda t: risk(t).squeeze(), {"batch_size": 1}),
        (lambda t: np.c_[1 - risk(t), risk(t)].squeeze(), {"batch_size": 1}),
        (winners, {"class_names": ["good", "risky"]}),
        (numbered_winners, {"class_names": [0, 1]}),
    ],
)
def test_the_risk_is_found_without_a_warning(model, options):
    found = explain(model, TABLE[:1], TABLE, **options)
    assert_true_to(risk, found, TABLE[:1], TABLE)
    assert not doubts(found)


@pytest.mark.parametrize(
    "model", [lambda t: (risk(t), t.to_numpy() ** 2), lambda t: Answer((t**2).to_numpy(), risk(t))]
)
def test_a_choice_by_place_or_by_name_is_told(model):
    found = explain(model, TABLE[:1], TABLE)
    assert_true_to(risk, found, TABLE[:1], TABLE)
    assert doubts(found) == ["OTHER_FIELDS"]
    assert not doubts(explain(model, TABLE[:1], TABLE, output=found.output))


@pytest.mark.parametrize(
    ("model", "error", "words"),
    [
        (winners, IshapError, "class_names"),
        (numbered_winners, IshapError, "class_names"),
        (lambda t: {"mean": risk(t), "spread": t.debt**2}, IshapError, "'mean', 'spread'"),
        (lambda t: pd.DataFrame({"x": risk(t), "y": t.debt**2}), IshapError, "'/x', '/y'"),
        (lambda t: [dict(ranked(p)[:1]) for p in risk(t)], ValueError, "all classes"),
        (lambda t: np.where(risk(t) > 0.5, "yes", "no"), TypeError, "predict_proba"),
        (lambda t: risk(t)[:1], ValueError, r"shape \(1,\) for"),
        (lambda t: None, ValueError, "shape"),
        (lambda t: np.sort(risk(t)), IshapError, "other rows"),
    ],
)
def test_what_is_not_clear_is_refused(model, error, words):
    with pytest.raises(error, match=words):
        explain(model, TABLE[:1], TABLE)
