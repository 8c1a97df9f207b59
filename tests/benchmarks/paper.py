"""The paper's experiments, beside SHAP, n-SHAP, LIME and the authors' package.

Usage: paper.py [FOLDER_FOR_PLOTS]
"""

import sys
import warnings
from itertools import combinations
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import networkx
import numpy as np
import pandas as pd
import shapiq
from ishap import IShapExplainer
from lime.lime_tabular import LimeTabularExplainer
from sklearn import ensemble, linear_model, neighbors, neural_network, svm
from sklearn.preprocessing import scale

import datasets
import ishap_client
from accuracy import Counted, kernel
from report import print_table, progress, timed

COALITIONS = 1024
MODELS = {
    "linear": linear_model.LinearRegression,
    "SVM": svm.SVR,
    "forest": lambda: ensemble.RandomForestRegressor(30, max_depth=8, random_state=0),
    "MLP": lambda: neural_network.MLPRegressor(hidden_layer_sizes=(64, 32), random_state=0),
    "k-NN": lambda: neighbors.KNeighborsRegressor(algorithm="brute"),
}
COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"]


def ours(client, f, x, background, **options):
    """Every method's terms map tuples of features to their values."""
    with ishap_client.serve(f) as model:
        parts = client.explain(model, x, background, **options).parts
    return {tuple(int(name[1:]) for name in part.features): part.value for part in parts}


def by_shap(f, x, background):
    return {(k,): value for k, value in enumerate(kernel(f, x, background, COALITIONS))}


def by_nshap(f, x, background):
    """All orders exactly where that takes at most COALITIONS, else pairs from as many."""
    game = shapiq.MarginalImputer(f, background, x=x, sample_size=len(background), random_state=0)
    if 2 ** len(x) <= COALITIONS:
        values = shapiq.ExactComputer(game=game, n_players=len(x)).moebius_transform
    else:
        values = shapiq.KernelSHAPIQ(len(x), max_order=2, random_state=0).approximate(
            COALITIONS, game
        )
    return {term: value for term, value in values.dict_values.items() if term}


def by_lime(f, x, background):
    """Its local linear model, as a function of a row."""
    explainer = LimeTabularExplainer(
        background,
        mode="regression",
        discretize_continuous=False,
        sample_around_instance=True,
        random_state=0,
    )
    fit = explainer.explain_instance(x, f, num_features=len(x))
    slopes = np.array([slope for _, slope in sorted(fit.local_exp[1])])
    scaler = explainer.scaler
    return lambda row: fit.intercept[1] + (row - scaler.mean_) / scaler.scale_ @ slopes


def by_authors(f, x, background):
    explainer = IShapExplainer(SimpleNamespace(predict=f), background)
    return explainer.explain(x, alpha_additivity=0.01, lambd=0.005).partition


def strongest_disjoint(terms, width):
    parts = []
    for term in sorted(terms, key=lambda term: -abs(terms[term])):
        if len(term) > 1 and abs(terms[term]) > 1e-9 and not any(set(term) & set(p) for p in parts):
            parts.append(term)
    return parts + [(k,) for k in range(width) if not any(k in part for part in parts)]


def additive_model(width, trial):
    """As in the paper's appendix: products or sines over parts of Poisson size."""
    rng = np.random.default_rng([2024, width, trial])
    ends = np.unique(np.cumsum(rng.poisson(1.5, 4 * width)))
    parts = np.split(rng.permutation(width), ends[(ends > 0) & (ends < width)])
    factors = rng.uniform(0.5, 1.5, width) * rng.choice([-1, 1], width)
    data = rng.uniform(0, 3, (101, width))
    if trial % 4 < 2:
        data = data[0] + rng.uniform(0.5, 1.5, width) * rng.normal(size=data.shape)

    def f(rows):
        scaled = rows * factors
        return sum(
            np.sin(scaled[:, p].sum(1)) if trial % 2 else scaled[:, p].prod(1) for p in parts
        )

    return f, data[0], data[1:], parts


def recover(method, width, trials):
    progress("recovery at", width, "features")
    results = []
    for trial in range(trials):
        f, x, background, truth = additive_model(width, trial)
        counted = Counted(f)
        found, truth = (
            {frozenset(part) for part in parts} for parts in (method(counted, x, background), truth)
        )
        results.append((2 * len(found & truth) / (len(found) + len(truth)), counted.rows))
    return np.mean(results, 0).tolist()


def recovery(client):
    methods = {
        "ishap": lambda *task: ours(client, *task),
        "ishap, paper's method": lambda *task: ours(client, *task, method="paper"),
        "authors' package": by_authors,
        "n-SHAP": lambda *task: strongest_disjoint(by_nshap(*task), len(task[1])),
    }
    return pd.DataFrame(
        {
            name: {w: recover(method, w, 12)[0] for w in (6, 10, 20, 30)}
            for name, method in methods.items()
        }
    ).rename_axis("Features")


def ablation(client):
    rows = []
    for method, skip in (("paired", False), ("paper", False), ("paper", True)):
        row = {"Test": "none" if skip else method}
        for search in ("greedy", "exact"):
            options = {"method": method, "search": search, "skip_test": skip}
            f1, spent = recover(lambda *task, o=options: ours(client, *task, **o), 10, 20)
            row |= {f"F1, {search}": f1, f"Rows, {search}": spent}
        rows.append(row)
    return rows


def mixes(first, second, rng):
    """Sides for each feature that split no part of either explanation, as the paper draws them."""
    graph = networkx.Graph()
    for part in (*first, *second):
        networkx.add_path(graph, part)
    sides = np.zeros((12, len(graph)), bool)
    for block in networkx.connected_components(graph):
        sides[:, list(block)] = rng.random((len(sides), 1)) < 0.5
    return [side for side in sides if side.any() and not side.all()]


def surrogate_scores(client, f, data):
    background, xs, rng = data[:50], data[50:58], np.random.default_rng(0)
    with ishap_client.serve(f) as model:
        found = client.explain_many(model, xs, background)
    parts = [[[int(name[1:]) for name in part.features] for part in e.parts] for e in found]
    terms = {
        "ishap": [{(int(name[1:]),): v for name, v in e.contributions.items()} for e in found],
        "SHAP": [by_shap(f, x, background) for x in xs],
        "n-SHAP": [by_nshap(f, x, background) for x in xs],
    }
    limes, base, records = [by_lime(f, x, background) for x in xs], f(background).mean(), []
    for a, b in combinations(range(len(xs)), 2):
        whole = mixes(parts[a], parts[b], rng)
        for kind, sides in (("whole", whole), ("any", rng.random((12, data.shape[1])) < 0.5)):
            for side in sides:
                row = np.where(side, xs[a], xs[b])
                actual = f(row[None])[0]
                record = {"kind": kind, "actual": actual}
                for name, explanations in terms.items():
                    # Our contributions add up to their part, so they serve whole parts too.
                    record[name] = base + sum(
                        value * own[list(term)].all()
                        for k, own in ((a, side), (b, ~side))
                        for term, value in explanations[k].items()
                    )
                record["LIME"] = min(
                    (limes[k](row) for k in (a, b)), key=lambda y, t=actual: abs(y - t)
                )
                records.append(record)
    return {
        kind: 1
        - group[[*terms, "LIME"]].sub(group.actual, axis=0).pow(2).mean() / group.actual.var(ddof=0)
        for kind, group in pd.DataFrame(records).groupby("kind")
    }


def surrogate(client):
    scores = {}
    names = ("california", "diabetes", "insurance", "credit", "life", "student", "cancer")
    for name, features, target in datasets.available(*names):
        data = scale(features.to_numpy()[:500])
        for kind, make in MODELS.items():
            progress("surrogate of", name, kind)
            f = make().fit(data[58:], scale(target[:500])[58:]).predict
            for mixing, r2 in surrogate_scores(client, f, data).items():
                scores[mixing, name, kind] = r2
    return pd.DataFrame(scores).T.rename_axis(["Mixing", "Data", "Model"])


def run_time(client):
    methods = {
        "ishap": lambda *task: ours(client, *task),
        "SHAP": by_shap,
        "n-SHAP": by_nshap,
        "LIME": by_lime,
        "authors' package": by_authors,
    }
    seconds = {name: {} for name in methods}
    for width in (5, 10, 20, 40, 80):
        progress("run time at", width, "features")
        for name, method in methods.items():
            if name != "n-SHAP" or width <= 40:
                times = [timed(method, *additive_model(width, trial)[:3])[1] for trial in range(3)]
                seconds[name][width] = np.median(times)
    return pd.DataFrame(seconds).rename_axis("Features")


def main(folder="build"):
    warnings.simplefilter("ignore")
    plt.switch_backend("agg")
    with ishap_client.local_server() as client:
        print_table("Ablation, 10 features", ablation(client))
        found, r2, seconds = recovery(client), surrogate(client), run_time(client)
    figure, axes = plt.subplots(2, 2, figsize=(11, 7.5), layout="constrained")
    colours = dict(zip(dict.fromkeys([*seconds, *found]), COLOURS, strict=True))
    plots = {
        "Recovery of true parts, set F1": (found, {"marker": "o", "ylim": (0, 1.05)}),
        "Seconds per explanation": (seconds, {"marker": "o", "logy": True}),
        "Surrogate R², mixing whole parts": (
            r2.loc["whole"],
            {"kind": "bar", "ylim": (0, 1.25), "rot": 0},
        ),
        "Surrogate R², mixing any features": (
            r2.loc["any"],
            {"kind": "bar", "ylim": (0, 1.25), "rot": 0},
        ),
    }
    for axis, (title, (table, style)) in zip(axes.flat, plots.items(), strict=True):
        shown = table.groupby("Model", sort=False).median() if "kind" in style else table
        shown.plot(ax=axis, title=title, color=[colours[name] for name in shown], **style)
        axis.legend(ncols=4 if "kind" in style else 1, frameon=False, fontsize="small")
        print_table(title, shown.reset_index().to_dict("records"))
    figure.savefig(Path(folder, "paper-experiments.png"), dpi=80)


if __name__ == "__main__":
    main(*sys.argv[1:])
