"""Pretrained models, against their own answers."""

import os
import sys

import pytest
from PIL import Image
from skimage import data
from transformers import pipeline

from ishap_client import Split, explain
from support.programs import ROOT, run


@pytest.fixture(scope="module")
def classifier():
    return pipeline(model="distilbert/distilbert-base-uncased-finetuned-sst-2-english")


def score_of(label, answers):
    return next(answer["score"] for answer in answers if answer["label"] == label)


def test_a_text_pipeline_is_explained_for_one_class_whichever_wins(classifier):
    texts = ["the food was not bad at all", "the food was bad"]
    good, bad = explain(classifier, texts)
    for found, answers in zip((good, bad), classifier(texts, top_k=None), strict=True):
        assert found.class_name == "POSITIVE"
        assert found.prediction == pytest.approx(score_of("POSITIVE", answers), abs=1e-5)
    assert good.prediction > 0.9 > 0.1 > bad.prediction


def test_a_negation_is_one_part(classifier):
    parts = explain(classifier, "the food was not bad at all", link="logit").parts
    assert any({"not", "bad"} <= set(part.feature_values) for part in parts)


def test_what_lies_beyond_the_tokenizers_limit_is_left_out(classifier):
    def cut_short(texts):
        answers = classifier(texts, top_k=None, truncation=True, max_length=32)
        return [score_of("POSITIVE", each) for each in answers]

    start = "The room was good and we walked to the harbour and back before lunch. " * 2
    text = start + "But breakfast was awful, and the rude staff ruined it all."
    found = explain(cut_short, text, link="logit")
    assert "at most 28 of its 39 words" in " ".join(found.warnings)
    assert all(found.contributions[f"text[{k}]"] == 0 for k in range(28, 39))
    assert "UNREAD_TEXT" not in [w.reason for w in explain(classifier, text).message.warnings]


def test_a_photo_is_explained_as_the_pipeline_sees_its_file(tmp_path):
    model, tags = pipeline(model="microsoft/resnet-50"), Image.Exif()
    tags[0x0112] = 6  # a phone was held upright
    Image.fromarray(data.chelsea()).rotate(90, expand=True).save(tmp_path / "cat.jpg", exif=tags)
    found = explain(model, Image.open(tmp_path / "cat.jpg"), split=Split("patches", size=230))
    (best,) = model(str(tmp_path / "cat.jpg"), top_k=1)
    assert found.prediction == pytest.approx(best["score"], 1e-4)


def test_an_image_pipeline_takes_a_picture_as_it_is():
    model, image = pipeline(model="microsoft/resnet-50"), Image.fromarray(data.chelsea())
    found = explain(model, image, split=Split("patches", size=230))
    (best,) = model(image, top_k=1)
    assert (found.class_name, found.prediction) == (
        best["label"],
        pytest.approx(best["score"], 1e-4),
    )


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("sentiment", "“waited”"),
        ("forecast", "wind[21:24]"),
        ("image", "espresso"),
        ("answer", "stand in for each other"),
    ],
)
def test_the_examples(name, words):
    paths = {"PYTHONPATH": str(ROOT / "client/python/src")}
    done = run(sys.executable, ROOT / f"examples/{name}.py", env={**os.environ, **paths})
    assert words in done.stderr and done.stdout.startswith("<!doctype html>")
