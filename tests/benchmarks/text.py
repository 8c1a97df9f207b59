"""Words of short sentences under DistilBERT, against exact values and beside shap and shapiq.

All explainers play the game that sentences.py has recorded, in which hidden words are deleted.
"""

import json
import math
import warnings
from collections import defaultdict
from itertools import compress, product

import numpy as np
import shap

import shapiq_peers
from ishap_client import explain
from report import print_table, progress
from sentences import RECORD, SENTENCES, subsets, texts_of

SEEDS = range(5)
MASK = "..."  # shap cannot delete a word, so the model's side deletes this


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


def by_shapiq(model, sentence, seed, rows, name):
    words = sentence.split()

    def game(coalitions):
        return model([" ".join(compress(words, shown)) for shown in coalitions])

    values = shapiq_peers.estimate(name, game, len(words), rows, seed)
    return values, [[word] for word in range(len(values))], values


def score(known, sentence, explainer, *arguments, **options):
    model = Counted(known)
    values, parts, of_parts = explainer(model, sentence, *arguments, **options)
    worth = np.array([known[text] for text in texts_of(sentence.split())])
    exact, by_parts = shapley_values(worth), game_of(parts, worth)
    return {
        "Rows": model.rows,
        "Parts' distance, %": distance(of_parts, shapley_values(by_parts)),
        "Words' distance, %": distance(values, exact),
        "Left": squared_gap(by_parts, of_parts) / squared_gap(worth, exact),
    }


def compare(known, sentence, seed):
    """Yields each explainer's figures, with ishap's default rows and then with shap's."""
    ours = score(known, sentence, by_ishap, seed)
    theirs = score(known, sentence, by_shap, seed, 500, "partition")
    for title, rows in (("ishap's rows", ours["Rows"]), ("shap's rows", theirs["Rows"])):
        if title == "shap's rows":
            yield title, "shap, partition", theirs
            ours = score(known, sentence, by_ishap, seed, max_rows=rows)
        yield title, "ishap", ours
        plain = score(known, sentence, by_ishap, seed, max_rows=rows, search="none")
        yield title, 'ishap, search="none"', plain
        yield title, "shap, permutation", score(known, sentence, by_shap, seed, rows, "permutation")
        for name in shapiq_peers.ESTIMATORS:
            yield title, f"shapiq, {name}", score(known, sentence, by_shapiq, seed, rows, name)


def means(lines):
    return {figure: float(np.mean([line[figure] for line in lines])) for figure in lines[0]}


def main():
    warnings.simplefilter("ignore")
    known, results = json.loads(RECORD.read_text()), defaultdict(lambda: defaultdict(list))
    for sentence, seed in product(SENTENCES, SEEDS):
        if seed == SEEDS[0]:
            progress(sentence)
        for title, explainer, figures in compare(known, sentence, seed):
            results[title][explainer].append(figures)
    for title, lines in results.items():
        print_table(title, [{"Explainer": name, **means(each)} for name, each in lines.items()])


if __name__ == "__main__":
    main()
