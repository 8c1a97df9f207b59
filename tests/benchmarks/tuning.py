"""What the constants do. Each argument is one trial, such as "strength_weight=0 step_share=0.5".

Without arguments, every constant of the choice of parts is halved and doubled in turn. Narrow
models are tabulated once, which gives their whole game and makes a trial take seconds.

A trial may also set max_rows, which selects the surrogate if it is small, and background_rows.
"""

import os
import pickle
import sys
import warnings
from functools import cache
from itertools import combinations
from math import comb
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn import datasets, ensemble, neural_network, preprocessing

import core_library
from report import print_table, progress

ROWS, INSTANCES, SEEDS = 100, 10, (11, 12)
SWEPT = ["strength_weight", "prior_contexts", "pair_penalty", "features_in_price"]
SWEPT += ["heaviest_pair_in_price", "separate_discount", "island_share", "most_summed_effects"]
CACHE = core_library.ROOT / "build/tuning-cases.pickle"
MIXERS = np.random.default_rng(0).integers(1 << 62, size=64, dtype=np.uint64) * np.uint64(
    2
) + np.uint64(1)


def keys_of(rows):
    bits = np.ascontiguousarray(rows).view(np.uint64)
    return (bits ^ bits >> np.uint64(29)) @ MIXERS[: rows.shape[1]]


@cache
def subsets(count):
    return np.arange(2**count)[:, None] >> np.arange(count) & 1


@cache
def shapley_weights(count):
    sizes = subsets(count).sum(1)[:, None]
    share = np.array([1 / (count * comb(count - 1, k)) for k in range(count)] + [0])
    return np.where(subsets(count), share[sizes - 1], -share[sizes])


class Tabulated:
    """A model's answers for all mixes of one instance with the background."""

    def __init__(self, f, instance, background):
        rows = np.where(subsets(len(instance))[:, None], instance, background).reshape(
            -1, len(instance)
        )
        self.keys, first, places = np.unique(keys_of(rows), return_index=True, return_inverse=True)
        self.answers = f(rows[first])
        self.by_mix = self.answers[places].reshape(-1, len(background))

    def __call__(self, rows):
        return self.answers[np.searchsorted(self.keys, keys_of(rows))]

    def values_and_infidelity(self, parts, background_rows):
        mixes = subsets(len(parts)) @ [sum(1 << k for k in part) for part in parts]
        unions = self.by_mix[mixes, :background_rows].mean(1)
        unions -= unions[0]
        values = unions @ shapley_weights(len(parts))
        return values, np.mean((unions - subsets(len(parts)) @ values) ** 2)


def public(name, target, unused):
    path = Path(os.environ.get("ISHAP_DATA", ""), f"{name}.csv")
    if not path.exists():
        print(f"Skipped {name}: there is no {path}")
        return None
    table = pd.read_csv(path).drop(columns=unused).dropna().sample(frac=1, random_state=5)[:1_500]
    table = table.apply(lambda c: c if c.dtype.kind in "if" else c.astype("category").cat.codes)
    return table.drop(columns=target).to_numpy(float), table[target].to_numpy(float)


def learned(seed):
    """A network that has learned known groups, and those groups."""
    rng = np.random.default_rng(seed)
    rows = rng.uniform(0.2, 2.5, (6_000, 9))
    groups = [tuple(sorted(g)) for g in np.split(rng.permutation(9), [3, 5, 7, 8])]
    join = (lambda block: block.prod(1)) if seed % 2 else (lambda block: np.sin(block.sum(1)))
    return rows, sum(join(rows[:, group]) for group in groups), groups


def make_cases():
    def network(kind=neural_network.MLPRegressor):
        return kind(
            hidden_layer_sizes=(48, 48), max_iter=80, learning_rate_init=0.004, random_state=1
        )

    boosted = ensemble.GradientBoostingRegressor(max_depth=5, n_estimators=50, random_state=1)
    forest = ensemble.ExtraTreesRegressor(25, random_state=1)
    wine, cancer = datasets.load_wine(), datasets.load_breast_cancer()
    trials = {
        "diabetes": (datasets.load_diabetes(return_X_y=True), forest),
        "wine": ((wine.data[:, :9], wine.target == 1), network(neural_network.MLPClassifier)),
        "friedman": (datasets.make_friedman1(1_500, 8, random_state=1), boosted),
        "bike": (
            public("bike", "cnt", ["index", "instant", "dteday", "casual", "registered", "yr"]),
            boosted,
        ),
        "california": (public("california", "MedHouseVal", []), network()),
        "credit": (public("credit", "Risk", ["Unnamed: 0"]), boosted),
        "wide network": ((cancer.data[:, 1:25], np.sin(cancer.data[:, 0])), network()),
        "learned 1": (learned(1), network()),
        "learned 2": (learned(2), network()),
        "wide": (
            (cancer.data, cancer.target == 1),
            ensemble.GradientBoostingClassifier(max_depth=5, n_estimators=60),
        ),
    }
    for name, (data, model) in trials.items():
        if data is None:
            continue
        progress("training on", name)
        rows = preprocessing.scale(data[0])
        model = pickle.loads(pickle.dumps(model))
        model.fit(rows, data[1] if data[1].dtype == bool else preprocessing.scale(data[1]))
        background, instances = np.split(
            np.random.default_rng(9).permutation(rows)[: ROWS + INSTANCES], [ROWS]
        )
        f = Predictor(model)
        models = [Tabulated(f, x, background) if len(x) <= 10 else f for x in instances]
        yield name, background, instances, models, data[2] if len(data) > 2 else None


class Predictor:
    def __init__(self, model):
        self.model = model

    def __call__(self, rows):
        return (
            self.model.predict_proba(rows)[:, 1]
            if hasattr(self.model, "classes_")
            else self.model.predict(rows)
        )


def curvature(f, x, background, parts):
    """Most of the infidelity, where the game is too large: how far complements fail to add up."""
    sides = np.random.default_rng(0).random((12, len(parts))) < 0.5
    owners = [next(k for k, part in enumerate(parts) if j in part) for j in range(len(x))]
    masks = np.vstack([sides[:, owners], ~sides[:, owners]])
    worth = (
        f(np.where(masks[:, None], x, background).reshape(-1, len(x))).reshape(2, 12, -1).mean(2)
    )
    return np.mean((worth.sum(0) - f(x[None])[0] - f(background).mean()) ** 2)


def pairs(parts):
    return {pair for part in parts for pair in combinations(part, 2)}


def agreement(a, b):
    return 2 * len(a & b) / (len(a) + len(b)) if a or b else 1


def measure(constants, max_rows, background, instances, models, groups):
    seen = []
    for x, f in zip(instances, models, strict=True):
        single = [(k,) for k in range(len(x))]
        answers = [
            core_library.explain(f, x, background, constants, seed, max_rows=max_rows)
            for seed in SEEDS
        ]
        for answer in answers:
            figures = {"Rows": answer.rows, "Round trips": answer.round_trips}
            if groups:
                seen.append({"Set F1": agreement(set(groups), set(answer.parts))})
                continue
            figures |= {
                "Largest": max(map(len, answer.parts)),
                "Pairs": len(pairs(answer.parts)) / len(x),
                "Stability": agreement(*(pairs(each.parts) for each in answers)),
            }
            if isinstance(f, Tabulated):
                values, figures["Left"] = f.values_and_infidelity(answer.parts, len(background))
                figures["alone"] = f.values_and_infidelity(single, len(background))[1]
                misses = np.abs(answer.values - values)
                figures["Coverage"] = np.mean(misses <= 1.96 * answer.std_errors + 1e-9)
                figures["Error %"] = (
                    100 * np.linalg.norm(answer.values - values) / np.linalg.norm(values)
                )
            else:
                figures["Largest, wide"] = figures["Largest"]
                figures["Error %, wide"] = (
                    100 * np.linalg.norm(answer.std_errors) / np.linalg.norm(answer.values)
                )
                figures["Left, wide"] = curvature(f, x, background, answer.parts) / curvature(
                    f, x, background, single
                )
            seen.append(figures)
    means = pd.DataFrame(seen).mean()
    if "alone" in means:
        means["Left"] /= means.pop("alone")
    return means


def trial(words):
    progress("trying", words or "the defaults")
    changes = {name: float(value) for name, value in (word.split("=") for word in words.split())}
    max_rows, rows = int(changes.pop("max_rows", 0)), int(changes.pop("background_rows", ROWS))
    constants = core_library.tuning(changes)
    means = pd.DataFrame(
        measure(constants, max_rows, background[:rows], *rest) for _, background, *rest in CASES
    ).mean()
    return {"Change": words or "none", **means.to_dict()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if not CACHE.exists():
        CACHE.write_bytes(pickle.dumps(list(make_cases())))
    CASES = pickle.loads(CACHE.read_bytes())
    defaults = core_library.tuning()
    usual = [f"{name}={getattr(defaults, name) * k:g}" for name in SWEPT for k in (0.5, 2)]
    with Pool(2) as pool:
        print_table("Constants", pool.map(trial, sys.argv[1:] or ["", *usual], 1))
