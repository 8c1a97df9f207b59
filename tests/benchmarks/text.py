"""Words of short sentences under DistilBERT, against exact Shapley values and beside shap.

Every subset of each sentence's words is predicted once and kept under build/, so all explainers
play the same game: the log-odds of POSITIVE, with hidden words deleted.
"""

import json
import math
import sys
from collections import defaultdict
from itertools import compress, product

import numpy as np
import shap

from ishap_client import explain
from report import print_table, progress
from support.programs import ROOT

MODEL = "distilbert/distilbert-base-uncased-finetuned-sst-2-english"
SEEDS = range(5)
MASK = "..."  # shap cannot delete a word, so the model's side deletes this
# Written for this benchmark by a language model, and not used for tuning.
SENTENCES = """\
the food was not bad at all
i would never recommend this hotel
hardly the worst film of the year
nothing about this phone feels cheap
the plot is thin but the acting shines
delivery was slow yet the coffee tasted great
i cannot say that i enjoyed it much
a charming story ruined by a lazy ending
the room was small but clean and very quiet
it never gets boring and never feels too long
not a single joke in this comedy really lands
the battery died after two days of light use
far from perfect although i loved every minute here
we expected a disaster and got a lovely evening instead
the staff did not seem to care about our problem
this book is less dull than its cover would suggest
good ideas are wasted on a script with no heart
the update fixed one bug and broke three other things
no one could call this warm and funny show a failure
the seats were hard but the music made up for it
i wanted to like it but the characters left me cold
support answered quickly and solved my problem without any further fuss
it is too loud too long and not nearly as clever either
after a weak start the series turns into something quite wonderful indeed""".splitlines()


def subsets(count):
    """Row k holds the bits of k, the lowest first."""
    return np.array(list(product((0, 1), repeat=count)))[:, ::-1]


def predict_all(texts):
    import torch
    from transformers import AutoModelForSequenceClassification, AutoTokenizer

    tokenizer = AutoTokenizer.from_pretrained(MODEL)
    model = AutoModelForSequenceClassification.from_pretrained(MODEL).eval()
    texts, known = sorted(texts, key=len), {}
    for start in range(0, len(texts), 256):
        print(f"\rPredicted {start} of {len(texts)} texts", end="", file=sys.stderr)
        batch = texts[start : start + 256]
        with torch.no_grad():
            logits = model(**tokenizer(batch, padding=True, return_tensors="pt")).logits
        known |= zip(batch, (logits[:, 1] - logits[:, 0]).tolist(), strict=True)
    print(file=sys.stderr)
    return known


def texts_of(words):
    return [" ".join(compress(words, shown)) for shown in subsets(len(words))]


def load_answers(sentences):
    path = ROOT / "build/text-benchmark.json"
    known = json.loads(path.read_text()) if path.exists() else {}
    if lacking := {text for each in sentences for text in texts_of(each.split())} - set(known):
        known |= predict_all(lacking)
        path.write_text(json.dumps(known))
    return known


def shapley_values(worth):
    shown = subsets(int(math.log2(len(worth))))
    count, sizes = shown.shape[1], shown.sum(1)
    weights = np.array([1 / (count * math.comb(count - 1, size)) for size in range(count)] + [0])
    return (worth * (shown.T * weights[sizes - 1] - (1 - shown.T) * weights[sizes])).sum(1)


def game_of(parts, worth):
    """The worth of each union of parts."""
    return worth[subsets(len(parts)) @ [sum(1 << word for word in part) for part in parts]]


def squared_gap(worth, values):
    """Between the worth of each set of players and the sum of their values."""
    return np.mean((worth - worth[0] - subsets(len(values)) @ values) ** 2)


def distance(values, exact):
    return 100 * np.linalg.norm(values - exact) / np.linalg.norm(exact)


class Counted:
    def __init__(self, known):
        self.known, self.rows = known, 0

    def __call__(self, texts):
        self.rows += len(texts)
        return np.array([self.known[" ".join(text.replace(MASK, " ").split())] for text in texts])


def by_ishap(model, sentence, seed, **options):
    found = explain(model, sentence, seed=seed, progress=False, **options)
    words = [f"text[{k}]" for k in range(len(sentence.split()))]
    parts = [[words.index(name) for name in part.features] for part in found.parts]
    values = [found.contributions[word] for word in words]
    return values, parts, [part.value for part in found.parts]


def by_shap(model, sentence, seed, rows, algorithm):
    masker = shap.maskers.Text(r"\W+", mask_token=MASK)
    explainer = shap.Explainer(model, masker, algorithm=algorithm, seed=seed)
    values = explainer([sentence], max_evals=rows, silent=True).values[0]
    return values, [[word] for word in range(len(values))], values


def score(known, sentence, explainer, *arguments, **options):
    model = Counted(known)
    values, parts, of_parts = explainer(model, sentence, *arguments, **options)
    worth = np.array([known[text] for text in texts_of(sentence.split())])
    exact, by_parts = shapley_values(worth), game_of(parts, worth)
    return {
        "Words": len(exact),
        "Rows": model.rows,
        "Parts' distance, %": distance(of_parts, shapley_values(by_parts)),
        "Words' distance, %": distance(values, exact),
        "Left": squared_gap(by_parts, of_parts) / squared_gap(worth, exact),
    }


def measure(sentences):
    """For each explainer, a line for each sentence and seed. shap may take as many rows as we."""
    known, lines = load_answers(sentences), defaultdict(list)
    for sentence, seed in product(sentences, SEEDS):
        if seed == SEEDS[0]:
            progress(sentence)
        lines["ishap"].append(ours := score(known, sentence, by_ishap, seed))
        lines['ishap, search="none"'].append(score(known, sentence, by_ishap, seed, search="none"))
        for algorithm in ("partition", "permutation"):
            theirs = score(known, sentence, by_shap, seed, ours["Rows"], algorithm)
            lines[f"shap, {algorithm}"].append(theirs)
    return lines


def means(lines):
    return {figure: float(np.mean([line[figure] for line in lines])) for figure in lines[0]}


if __name__ == "__main__":
    results = measure(SENTENCES)
    for title, least in (("All sentences", 0), ("Those that are too long to be exact", 9)):
        chosen = {
            n: [line for line in each if line["Words"] >= least] for n, each in results.items()
        }
        print_table(title, [{"Explainer": name, **means(lines)} for name, lines in chosen.items()])
