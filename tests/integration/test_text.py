"""Text: its features, its cost, and the servers that take it."""

import json
import math
import os
import random
import sys
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from ishap_client import Explanation, IshapError, explain
from support.http_model import Raw
from support.programs import ishap, run
from support.texts import ITS_PARTS, NEGATION, parts_of, sentiment

WORDS = [f"w{k}" for k in range(600)]


def tangled(texts):
    """Every word matters, and changes what the others do."""
    weights = [
        [math.sin(int(word[1:])) for word in text.replace(".", "").split()] for text in texts
    ]
    return [math.tanh(sum(each) / 2) + 0.1 * len(each) for each in weights]


def page(planted):
    words = [planted.get(k, word) for k, word in enumerate(WORDS)]
    return " ".join(" ".join(words[k : k + 15]) + "!" for k in range(0, len(words), 15))


def by_command(model, write, *flags, texts=(NEGATION,), check=True):
    rows = write("texts.jsonl", "".join(json.dumps({"text": text}) + "\n" for text in texts))
    done = ishap(
        *("explain", *model.flags, "--instances", rows, "--split", "text=words"),
        *("--format", "json", *flags),
        check=check,
    )
    return Explanation.from_json(done.stdout) if check else done.stderr


def ranked(text):
    chance = 1 / (1 + math.exp(-sentiment([text])[0]))
    scores = [{"label": "NEG", "score": 1 - chance}, {"label": "POS", "score": chance}]
    return sorted(scores, key=lambda entry: -entry["score"])


def test_a_short_sentence_has_its_exact_shapley_values():
    found = explain(tangled, " ".join(WORDS[:7]), search="none")
    for k in range(7):
        others = WORDS[:k] + WORDS[k + 1 : 7]
        right = sum(
            np.diff(tangled([" ".join(rest), " ".join((*rest, WORDS[k]))]))[0] / math.comb(6, size)
            for size in range(7)
            for rest in combinations(others, size)
        )
        assert found.contributions[f"text[{k}]"] == pytest.approx(right / 7)
    assert found.stop_reason == "exact"


@pytest.mark.parametrize("end", ["", "."])
def test_eight_words_are_still_exact(end):
    found = explain(tangled, " ".join(WORDS[:8]) + end)
    assert (found.estimator, found.stop_reason) == ("enumeration", "exact")


def test_twenty_words_take_160_rows_in_five_round_trips_and_are_not_cut_short():
    batches = []
    found = explain(
        lambda texts: batches.append(len(texts)) or tangled(texts), " ".join(WORDS[:20])
    )
    assert sum(batches) == found.message.usage.row_count == 160 and max(batches) <= 64
    assert found.message.usage.round_trip_count == 5
    assert found.estimator == "surrogate" and not found.cut_short
    assert "the values come from a fit" in " ".join(found.render("table").split())


def test_three_sentences_take_their_eight_subsets_and_at_most_eight_rows_more():
    seen = []
    found = explain(
        lambda texts: seen.extend(texts) or tangled(texts), "w1 w2.\nw3.\nw4.", split="sentences"
    )
    assert len(set(seen)) == 8 and len(seen) == found.message.usage.row_count <= 16
    assert (found.estimator, found.stop_reason) == ("enumeration", "exact")


def test_the_same_seed_gives_the_same_digits_on_an_older_processor(monkeypatch):
    text = " ".join(WORDS[:20])
    usual = explain(tangled, text)
    # The C library then takes other code for exp and log in the engine that this starts.
    script = (
        "from test_text import *; import sys; known = json.load(sys.stdin);"
        f"print(explain(lambda texts: [known[t] for t in texts], {text!r}).to_json())"
    )
    known = {}
    explain(
        lambda texts: known.update(zip(texts, tangled(texts), strict=True)) or tangled(texts), text
    )
    monkeypatch.setenv("GLIBC_TUNABLES", "glibc.cpu.hwcaps=-AVX2,-FMA,-AVX512F")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(sys.path))
    done = run(sys.executable, "-c", script, input=json.dumps(known))
    assert Explanation.from_json(done.stdout).parts == usual.parts


@pytest.mark.parametrize("count", [12, 20, 40, 90])
def test_the_default_effort_finds_several_phrases(count):
    phrases = [(0, 1, 2, 3), (5, 7, 8), (10, count - 1)]

    def model(texts):
        shown = [{int(word[1:]) for word in text.split()} for text in texts]
        return [
            sum(map(math.sin, each)) / 3 + 2 * sum(map(each.issuperset, phrases)) for each in shown
        ]

    groups = {part.features for part in explain(model, " ".join(WORDS[:count])).parts}
    assert {each for each in groups if len(each) > 1} == {
        tuple(f"text[{k}]" for k in phrase) for phrase in phrases
    }


def test_the_model_sees_the_text_as_typed_and_its_words_are_found_in_it():
    typed = "\ufeff  Größe:\t42 €\r\n<b>tre\u0300s</b>\x00 bien 👍 "
    found = explain(lambda texts: [float(text == typed) for text in texts], typed)
    assert (found.prediction, found.base_value) == (1, 0)
    (column,) = found.message.split_columns
    words = [column.text.encode()[span.start : span.end].decode() for span in column.spans]
    assert words == ["Größe", "42", "b", "tre\u0300s", "b", "bien", "👍"]


def test_a_background_of_texts_changes_nothing():
    (found,) = explain(sentiment, [NEGATION], ["good", "cheap"], split="words")
    assert parts_of(found) == ITS_PARTS


def test_a_mask_stands_for_each_hidden_word():
    seen = set()
    explain(lambda texts: seen.update(texts) or sentiment(texts), "not good!", mask="<m>")
    # The last is the check whether the punctuation matters.
    assert seen == {"not good!", "<m> good!", "not <m>!", "<m> <m>!"} | {"not good"}


def test_each_text_is_explained_as_it_would_be_alone_and_fails_alone():
    texts = pd.Series([" ".join(WORDS[:12]), "", " ".join(WORDS[3:20]), None], index=list("abcd"))
    with pytest.warns(UserWarning, match="2 of 4 rows failed.*empty"):
        many = explain(tangled, texts)
    assert [each.parts for each in many] == [explain(tangled, texts[k]).parts for k in "ac"]
    wide = many.to_wide()
    assert list(wide.index) == ["a", "c"] and list(wide) == [f"text[{k}]" for k in range(17)]


def test_a_page_goes_by_sentences_first_and_opens_those_that_matter():
    found = explain(sentiment, page({100: "not", 101: "good", 590: "cheap"}))
    assert parts_of(found) == {"text[100]+text[101]": -3, "text[590]": 1}
    assert "text[0:15]" in found.contributions
    assert found.message.usage.row_count < 800
    assert "LONG_TEXT" in [warning.reason for warning in found.message.warnings]


def test_sentences_are_ranked_on_the_scale_and_for_the_class_that_is_explained():
    def model(texts):
        odds = np.exp(
            [[0, 9, -9 + 3 * ("good" in text)] for text in texts]
            + np.outer([text.count("w1") for text in texts], [0.001, 0, 0])
        )
        return pd.DataFrame(odds / odds.sum(1, keepdims=True), columns=["a", "b", "rare"])

    found = explain(model, page({400: "good"}), link="logit", class_name="rare")
    assert (found.parts[0].features, len(found.contributions)) == (("text[400]",), 54)


@pytest.mark.parametrize(("max_rows", "features"), [(300, 40), (620, 54), (16_000, 600)])
def test_a_budget_decides_how_much_of_a_page_is_opened(max_rows, features):
    found = explain(lambda texts: [len(text) for text in texts], page({}), max_rows=max_rows)
    assert len(found.contributions) == features
    assert found.message.usage.row_count <= max_rows
    assert sum(found.contributions.values()) == pytest.approx(found.prediction - found.base_value)


def test_a_book_is_refused_with_a_coarser_split_that_works():
    book = "\n\n".join(["It is cheap. " * 100] * 6)
    with pytest.raises(IshapError, match=r"600 features, above the limit of 500.*paragraphs"):
        explain(sentiment, book)
    assert set(parts_of(explain(sentiment, book, split="paragraphs")).values()) == {100}


@pytest.mark.parametrize("drops_text", [False, True])
def test_text_beside_columns_keeps_their_types_and_order(drops_text):
    shop = pd.Categorical(["a", "b", "b"])
    table = pd.DataFrame({"shop": shop, "review": ["not good", "x", None], "price": [4, 1, 1]})

    def model(rows):
        assert list(rows.dtypes) == list(table.dtypes) and list(rows) == list(table)
        return sentiment(rows.review) - rows.price + 5 * (rows.shop == "a")

    background = table.drop(columns="review") if drops_text else table
    found = explain(model, table[:1], background, split={"review": "words"}, weights=[0, 1, 1])
    assert parts_of(found) == {"review[0]+review[1]": -3, "price": -3, "shop": 5}


def test_two_texts_need_no_background_and_their_words_can_join():
    def model(rows):
        return 1.0 * rows.question.str.contains("red") * rows.answer.str.contains("red")

    pair = {"question": "is it red", "answer": "red indeed"}
    found = explain(model, pair, split={"question": "words", "answer": "words"})
    assert parts_of(found) == {"question[2]+answer[0]": 1}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"split": {"price": "words"}}, "neither text nor tensors"),
        ({"split": {"nothing": "words"}}, "must name another of the columns"),
        ({"split": "words", "groups": {"g": ["review", "price"]}}, "has a column that is split"),
        ({"split": {"review": "patches"}}, "split by words, sentences or paragraphs"),
        ({"split": "words", "value_function": "observational"}, "is for tables"),
    ],
)
def test_a_split_that_cannot_be_is_refused(fake, client, options, words):
    table = pd.DataFrame({"review": ["good", "bad"], "price": [1, 2]})
    with pytest.raises(IshapError, match=words):
        client.explain(fake().ref(), table[:1], table, **options)


def test_other_columns_still_need_a_background():
    table = pd.DataFrame({"review": ["good"], "price": [1]})
    with pytest.raises(IshapError, match="no rows in the background"):
        explain(lambda rows: rows.price, table, split="words")


def test_a_model_that_sorts_its_texts_by_length_is_refused():
    with pytest.raises(IshapError, match="depends on the other rows"):
        explain(lambda texts: tangled(sorted(texts, key=len)), " ".join(WORDS[:9]))


@pytest.mark.parametrize("shape", [[-1], [-1, 1]])
@pytest.mark.parametrize("encoding", ["raw", "typed"])
def test_a_bytes_tensor(fake, write, shape, encoding):
    model = fake(lambda texts: sentiment(texts.ravel()), {"INPUT": ("BYTES", shape)})
    assert parts_of(by_command(model, write, "--tensor-encoding", encoding)) == ITS_PARTS


def test_a_model_of_tokens_is_told_to_bring_its_tokenizer(fake, write):
    model = fake(inputs={"input_ids": ("INT64", [-1, -1])})
    assert "with its tokenizer" in by_command(model, write, check=False)


@pytest.mark.parametrize(
    "route",
    [
        ("/predict",),
        ("/invocations",),
        ("/", "--protocol", "json"),
        ("/predict", "--request-format", "rows", "--request-pointer", "/inputs", "--input", "t="),
    ],
)
def test_text_embeddings_inference(http, write, route):
    def answer(call):
        inputs = call.json["inputs"]
        if len(inputs) > 32 or not all(isinstance(each, list) and each[0] for each in inputs):
            return Raw(422, b'{"error": "`inputs` cannot be empty"}')
        return [ranked(text) for (text,) in inputs]

    model = http(answer, {"/info": {"max_client_batch_size": 32}}).at(*route)
    found = by_command(model, write, "--link", "logit", texts=["not good but cheap a b c"])
    assert (found.class_name, parts_of(found)) == ("POS", ITS_PARTS)
    assert max(len(call.json["inputs"]) for call in model.calls) <= 32


def test_kserves_encoder_with_probabilities(http, write):
    def answer(call):
        chances = (ranked(text + "") for text in call.json["instances"])
        by_index = [{str(int(e["label"] == "POS")): e["score"] for e in row} for row in chances]
        return {"predictions": by_index}

    model = http(answer, {"/v1/models/m": {"name": "m"}}).at("", "--model", "m")
    found = by_command(model, write, "--link", "logit", "--class-name", "1")
    assert parts_of(found) == ITS_PARTS


def test_mlflows_pipeline_gives_only_the_winner_until_both_classes_are_named(http, write):
    model = http(lambda call: {"predictions": [ranked(text)[0] for text in call.json["inputs"]]})
    model.at("/invocations")
    assert "whichever 'label' won" in by_command(model, write, check=False)
    found = by_command(model, write, "--class-names", "NEG,POS", "--link", "logit")
    assert parts_of(found) == ITS_PARTS


def test_sorted_scores_of_two_classes_with_one_name_are_refused(http, write):
    def answer(call):
        extra = {"label": "NEG", "score": 0.0}
        return [[*ranked(text), extra] for text in call.json]

    model = http(answer).at("/score", "--request-format", "values")
    assert "two are named 'NEG'" in by_command(model, write, check=False)


@pytest.mark.parametrize("is_list", [True, False])
def test_a_route_that_describes_its_only_field(http, write, is_list):
    field = {"type": "array", "items": {"type": "string"}} if is_list else {"type": "string"}
    schema = {"properties": {"review": field}, "required": ["review"]}
    body = {"requestBody": {"content": {"application/json": {"schema": schema}}}}

    def answer(call):
        given = call.json["review"]
        return {"score": sentiment(given) if is_list else sentiment([given])[0]}

    model = http(answer, {"/openapi.json": {"paths": {"/score": {"post": body}}}}).at("/score")
    assert parts_of(by_command(model, write)) == ITS_PARTS


def test_a_csv_cell_reaches_the_model_whole(fake, write):
    typed = ' 007, "true"\n NA '
    model = fake(lambda texts: 1.0 * (texts == typed), {"x": ("BYTES", [-1])})
    rows = write("t.csv", 'review\n"' + typed.replace('"', '""') + '"\n')
    done = ishap(
        "explain", *model.flags, "--instances", rows, "--split", "words", "--format", "json"
    )
    assert Explanation.from_json(done.stdout).prediction == 1


def test_a_named_model_splits_for_every_caller(fake, start, write):
    model = fake(sentiment, {"x": ("BYTES", [-1])})
    entry = {"endpoint": model.endpoint, "splits": [{"column": "text", "by": "words", "mask": "_"}]}
    config = write("c.yaml", json.dumps({"models": {"m": entry}}))
    server = start("--config", config, "--http-listen", "127.0.0.1:0")
    with server.client() as client:
        assert parts_of(client.explain("m", NEGATION)) == ITS_PARTS
        assert [parts_of(each) for each in client.explain_many("m", [NEGATION] * 2)] == [
            ITS_PARTS
        ] * 2
        assert any("_ _, _ _." in call.arrays[0] for call in model.calls)
        assert parts_of(client.explain("m", NEGATION, split="sentences")) == {"text[0]": -2}
    url = f"http://127.0.0.1:{server.started['http_port']}/v1/models/m:explain"
    for instance in (NEGATION, [NEGATION], {"text": NEGATION}):
        reply = run(
            "curl", "-sS", "--noproxy", "*", url, "--json", json.dumps({"instances": [instance]})
        )
        assert json.loads(reply.stdout)["predictions"] == [-2]


def test_stated_errors_cover_the_exact_values_of_a_longer_sentence():
    words, inside = random.Random(0).sample(WORDS, 11), []
    exact = explain(tangled, " ".join(words), search="none", max_rows=3_000)
    assert exact.stop_reason == "exact"
    for seed in range(30):
        for part in explain(tangled, " ".join(words), search="none", seed=seed).parts:
            inside.append(
                abs(part.value - exact.contributions[part.features[0]]) <= 2 * part.std_error
            )
    assert np.mean(inside) >= 0.9
