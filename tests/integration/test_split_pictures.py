"""Pictures of text, windows and images."""

import base64
import json
import re
import xml.etree.ElementTree as ET

import numpy as np
import pytest

from ishap_client import Explanation, explain
from support.programs import ishap
from support.texts import NEGATION, sentiment

SVG = "{http://www.w3.org/2000/svg}"


def drawn(explanation):
    root = ET.fromstring(explanation.render("svg"))
    texts = [("".join(e.itertext()), float(e.get("x"))) for e in root.iter(f"{SVG}text")]
    return root, texts


def test_the_terminal_underlines_each_part_and_joins_words_that_stand_apart():
    lines = explain(sentiment, "It is not all that good, but cheap").render("table").splitlines()
    start = lines.index("It is not all that good, but cheap")
    assert lines[start + 1 : start + 3] == [
        "      ━━━┄┄┄┄┄┄┄┄┄┄━━━━      ━━━━━",
        "      -3.00                  +1.00",
    ]
    assert "against 0 with all hidden?" in lines[1]


def test_a_letter_joins_a_part_across_lines():
    table = explain(sentiment, "not " + "really " * 14 + "good").render("table")
    assert "\nA -3.00\n" in table and re.search(r"━━━━\n +A\n", table)
    assert max(map(len, table.splitlines())) <= 80


def test_words_are_tinted_by_their_own_contributions():
    root, texts = drawn(explain(sentiment, NEGATION))
    tints = [
        (p.get("class"), float(p.get("fill-opacity")))
        for p in root.iter(f"{SVG}path")
        if p.get("fill-opacity")
    ]
    assert tints == [("down", 0.55), ("down", 0.11), ("down", 0), ("up", 0.22)]
    assert [text for text, _ in texts[2:8]] == ["Not", "good", ",", "but", "cheap", "."]


def test_hebrew_runs_from_the_right():
    _, texts = drawn(explain(lambda texts: [len(text) for text in texts], "לא טוב"))
    assert dict(texts)["לא"] > dict(texts)["טוב"]


@pytest.mark.parametrize("split", ["words", "sentences"])
def test_a_users_text_stays_text(split):
    hostile = "good \x1b[2J<script>alert(1)</script> ]]> &amp; \u202e=cmd() " + "x" * 3_000
    found = explain(sentiment, hostile, split=split, mask="<i>")
    many = explain(sentiment, [hostile, NEGATION], split=split)
    for page in (found.render("html"), many.render("html")):
        assert not re.search("<script|<i>|\x1b|\u202e", page)
    assert not re.search("\x1b|\u202e", found.render("table"))
    assert drawn(found) and drawn(many)


def test_many_texts_have_an_overview_of_words_and_phrases():
    texts = ["Not good at all", "not good, not cheap", "cheap and good", "very cheap"]
    _, shown = drawn(explain(sentiment, texts))
    words = [text for text, _ in shown]
    assert words[words.index("cheap") + 1] == "+3.00 (3×)"
    assert "Not good" in words and not any("text[" in text for text in words)


def test_a_window_is_a_map_of_variables_by_time():
    def model(windows):
        return windows[:, -1, 0] * windows[:, 0, 1]

    found = explain(model, np.full((24, 2), 2.0), np.zeros((1, 24, 2)), columns=["<load>", "wind"])
    places = dict(drawn(found)[1])
    assert {"<load>", "wind"} <= set(places)
    assert places["A +4.00"] > 750 and places["A"] < 200


def test_an_image_is_shown_under_the_outline_of_a_part():
    labels = np.zeros((30, 300), int)
    labels[:10, :100] = labels[10:20, :200] = 1
    image = np.random.default_rng(0).integers(1, 256, (30, 300, 3)).astype(np.uint8)
    found = explain(lambda b: b[:, 0, 0, 0], image, features=labels[..., None], reference="zero")
    root, _ = drawn(found)
    link = next(root.iter(f"{SVG}image")).get("href")
    assert base64.b64decode(link.split(",")[1]).startswith(b"\xff\xd8") and len(link) < 10_000
    (outline,) = (p.get("d") for p in root.iter(f"{SVG}path") if p.get("class") == "raises")
    assert outline.count("M") == 6  # the sides of an L
    assert Explanation.from_json(found.to_json()).render("html") == found.render("html")


@pytest.mark.parametrize("text", ["short", "ééééééééééé"])
def test_a_saved_file_whose_words_do_not_fit_its_text_is_refused(write, text):
    saved = json.loads(explain(sentiment, NEGATION).to_json())
    saved["split_columns"][0]["text"] = text
    done = ishap("render", write("e.json", json.dumps(saved)), check=False)
    assert done.returncode != 0 and "do not fit its text" in done.stderr
