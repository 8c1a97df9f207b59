"""Text as people have it: emoji, punctuation, models that cut it short, and odd replies."""

import math
import random
import re
import sys
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from grpc import StatusCode

from ishap_client import IshapError, explain, verify
from support.forks import needs_fork
from support.programs import ROOT, run
from support.texts import parts_of

MAIL = "claim your free voucher now"
FILLER = "We walked to the harbour and back before lunch. " * 9
REVIEW = f"The room was good. {FILLER}But breakfast was awful."
TEXT_INPUT = {"x": ("BYTES", [-1])}


def adding(weights, most_words=None):
    def predict(texts):
        words = (re.findall(r"[A-Za-z]+", text)[:most_words] for text in texts)
        return [float(sum(weights.get(word, 0) for word in each)) for each in words]

    return predict


def warned(explanation):
    return {warning.reason: warning.message for warning in explanation.message.warnings}


def units_of(explanation):
    (column,) = explanation.message.split_columns
    return [column.text.encode()[span.start : span.end].decode() for span in column.spans]


@pytest.mark.parametrize("mask", ["", "UNK"])
def test_the_model_gets_the_text_itself_and_hiding_a_word_changes_no_other(mask):
    words = ["great", "it", "3", "15", "é", "送", "好", "カメラ", "🔥", "👍🏽", "🇩🇪", "שלום", "ดี"]
    gaps = ["", "", "", " ", "  ", "\n", ",", ".", "'", ":", "-", ", ", "\t"]
    draw = random.Random(mask)

    def lengths(texts):
        return [len(text) for text in texts]

    for _ in range(12):
        text = "".join(draw.choice(words) + draw.choice(gaps) for _ in range(4))
        seen = set()
        found = explain(lambda t, seen=seen: seen.update(t) or lengths(t), text, mask=mask)
        assert text in seen
        units = units_of(found)
        # Each text that the model has got is split again, which must give some of the same words.
        mixed = sorted(each for each in seen if any(unit in each for unit in units))
        for again in explain(lengths, mixed, search="none"):
            left, own = iter(units), units_of(again)
            assert all(unit in left for unit in own if unit != mask), (text, own)
            assert not mask or len(own) == len(units)


def test_hiding_what_stands_between_two_words_does_not_join_them():
    found = explain(adding({"great": 2, "value": 1}), "great🔥value")
    assert parts_of(found) == {"text[0]": 2, "text[2]": 1}
    found = explain(lambda t: [sum(map(int, re.findall(r"\d+", x))) for x in t], "买3送1")
    assert parts_of(found) == {"text[1]": 3, "text[3]": 1}


def test_a_chinese_word_is_not_torn_apart():
    found = explain(lambda texts: [2.0 * ("好吃" in text) for text in texts], "这家店很好吃")
    assert parts_of(found) == {"text[4]+text[5]": 2} and not found.warnings


def test_punctuation_that_matters_is_told_of_and_can_be_a_feature():
    def mood(texts):
        return [("came" in text) - 3.0 * (":(" in text) for text in texts]

    message = warned(explain(mood, "The parcel came :("))["PUNCTUATION_MATTERS"]
    assert "':('" in message and "would be 1 and not -2" in message
    found = explain(mood, "The parcel came :(", split="tokens")
    assert (parts_of(found), found.base_value) == ({"text[2]": 1, "text[3]": -3}, 0)
    assert not found.warnings and not explain(mood, "Well, it came 👍 (really)!").warnings


@pytest.mark.parametrize("options", [{}, {"mask": "[MASK]"}, {"split": "sentences"}])
@pytest.mark.parametrize("weights", [{"good": 1, "awful": -5}, {"awful": -5}])
def test_words_that_the_model_never_reads_get_no_blame(options, weights):
    model, seen = adding(weights, most_words=64), []
    found = explain(lambda texts: seen.extend(texts) or model(texts), REVIEW, **options)
    assert list(parts_of(found).values()) == [1] * ("good" in weights)
    limit = 64 if "good" in weights else 88
    assert f"at most {limit} of its 89 words" in warned(found)["UNREAD_TEXT"]
    assert REVIEW in seen and len(seen) == found.message.usage.row_count
    assert verify(model, found, REVIEW, **options)


@pytest.mark.parametrize(
    "model",
    [
        adding({"good": 1}),
        lambda texts: [float("was good" in text) for text in texts],
        # The first word decides, and the last one is lost in the rounding.
        lambda texts: [round(math.tanh(9 * t.startswith("The") + len(t) / 999), 4) for t in texts],
    ],
)
def test_a_text_whose_end_is_read_but_does_not_matter_gets_no_warning(model):
    assert "UNREAD_TEXT" not in warned(explain(model, REVIEW))


def test_the_checks_of_a_text_keep_to_the_budget():
    model, seen = adding({"good": 1}, most_words=64), []
    for max_rows in (99, 104, 130):
        seen.clear()
        explain(lambda texts: seen.extend(texts) or model(texts), REVIEW, max_rows=max_rows)
        assert len(seen) <= max_rows + 1  # the client's own call with the text alone


def test_a_served_model_that_pads_badly_is_caught_by_the_text_alone(client, fake):
    def padded(texts):
        return [len(text) + 9 * (len(texts) == 1) for text in texts]

    with pytest.raises(IshapError, match="depends on the other rows"):
        client.explain(fake(padded, TEXT_INPUT).ref(), MAIL)


def test_a_failure_on_the_empty_text_names_it(client, fake):
    def share(texts):
        return [text.count("free") / len(text.split()) for text in texts]

    def refuse(call):
        if "" in call.arrays[0]:
            call.context.abort(StatusCode.INVALID_ARGUMENT, "no tokens")

    named = r"5 of its 5 features hidden, which leaves the empty text.*give a mask"
    with pytest.raises(ZeroDivisionError) as caught:
        explain(share, MAIL)
    assert re.search(named, " ".join(caught.value.__notes__))
    with pytest.raises(IshapError, match=f"{named}.*no tokens"):
        client.explain(fake(share, TEXT_INPUT, hook=refuse).ref(), MAIL)
    with pytest.raises(IshapError, match=f"NaN.*{named}"):
        explain(lambda texts: [len(text) or math.nan for text in texts], MAIL)
    assert parts_of(explain(share, MAIL, mask="[MASK]")) == {"text[2]": 0.2}


def ranked(text):
    spam = 0.2 + 0.6 * ("free" in text) + 0.1 * ("now" in text)
    return sorted([("ham", 1 - spam), ("spam", spam)], key=lambda pair: -pair[1])


def labels_and_scores(texts, count=2):
    rows = [ranked(text)[:count] for text in texts]
    return [[label for label, _ in r] for r in rows], [np.array([s for _, s in r]) for r in rows]


@dataclass
class Verdict:
    logits: np.ndarray
    loss: float | None = None


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (labels_and_scores, {"class_name": "spam"}),
        (
            lambda texts: tuple(map(np.array, labels_and_scores(texts)))[::-1],
            {"class_name": "spam"},
        ),
        (lambda texts: labels_and_scores(texts, 1), {"class_names": ["ham", "spam"]}),
        (lambda texts: [ranked(text) for text in texts], {"class_name": "spam"}),
        (lambda texts: Verdict(np.array([dict(ranked(t))["spam"] for t in texts])), {}),
        (lambda texts: [SimpleNamespace(**dict(ranked(t))) for t in texts], {"class_name": "spam"}),
    ],
)
def test_scores_are_matched_to_their_labels(model, options):
    assert parts_of(explain(model, MAIL, **options)) == {"text[2]": 0.6, "text[4]": 0.1}


def test_the_winners_score_alone_is_refused():
    with pytest.raises(IshapError, match="whichever 'label' won"):
        explain(lambda texts: labels_and_scores(texts, 1), MAIL)


def test_a_function_of_one_text_is_told_that_it_gets_a_list():
    with pytest.raises(ValueError, match="shape") as caught:
        explain(lambda text: float("free" in text), MAIL)
    assert "a list of texts" in " ".join(caught.value.__notes__)


@pytest.mark.parametrize(("step", "shown"), [(1e-17, "0.100"), (1e-8, "0.10000005")])
def test_tiny_values_do_not_set_the_digits_of_the_prediction(step, shown):
    table = str(explain(lambda texts: [0.1 + step * len(text.split()) for text in texts], MAIL))
    assert re.search(rf"\nprediction +{shown}\n", table)


@needs_fork
def test_a_model_with_a_worker_process_adds_nothing_to_stderr(monkeypatch):
    script = """
import multiprocessing, warnings, ishap_client
warnings.simplefilter("ignore", DeprecationWarning)  # Python's own, of a fork beside threads
def in_worker(texts):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.map(len, texts)
print(ishap_client.explain(in_worker, "a bc").prediction)"""
    monkeypatch.delenv("GRPC_VERBOSITY", raising=False)
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "client/python/src"))
    done = run(sys.executable, "-c", script)
    assert (done.stdout, done.stderr) == ("4.0\n", "")
