"""Plain SHAP values beside shap and shapiq at equal model rows, against the exact values."""

import warnings
from collections import defaultdict
from functools import partial
from itertools import product
from math import comb

import numpy as np
import shap
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.preprocessing import scale

import datasets
import ishap_client
import shapiq_peers
import support.programs  # noqa: F401 - finds the built programs
from report import print_table, progress

BACKGROUND, INSTANCES, MOST_FEATURES = 100, 6, 13
SMALL_BUDGET = 1_000
# The peers spend a row on each coalition for each background row. With a small budget they do
# better on a part of the background, so each is reported at its best of these sizes.
PEERS_BACKGROUNDS = (100, 30, 10)


class Counted:
    def __init__(self, function):
        self.function, self.rows = function, 0

    def __call__(self, rows):
        self.rows += len(rows)
        return self.function(rows)


def exact_values(f, x, background):
    width = len(x)
    masks = (np.arange(2**width)[:, None] >> np.arange(width)) & 1 == 1
    worth = np.concatenate(
        [
            f(np.where(block[:, None], x, background).reshape(-1, width))
            .reshape(len(block), -1)
            .mean(1)
            for block in np.array_split(masks, 2**width // 16)
        ]
    )
    weight = np.array([1 / (width * comb(width - 1, k)) for k in range(width)] + [0])
    sizes = masks.sum(1)[:, None]
    return (worth[:, None] * np.where(masks, weight[sizes - 1], -weight[sizes])).sum(0)


def kernel(f, x, background, coalitions):
    return shap.KernelExplainer(f, background).shap_values(
        x, nsamples=coalitions, l1_reg=False, silent=True
    )


def permutation(f, x, background, coalitions):
    explainer = shap.PermutationExplainer(
        f, shap.maskers.Independent(background, len(background)), seed=0
    )
    permutation_rows = 2 * len(x) + 1
    return explainer(
        x[None], max_evals=-(-coalitions // permutation_rows) * permutation_rows, silent=True
    ).values[0]


def sampling(f, x, background, coalitions):
    explainer = shap.SamplingExplainer(f, background)
    return explainer.shap_values(
        x, nsamples=coalitions * len(background) // 2, min_samples_per_feature=20, silent=True
    )


def nearly_exact_values(f, x, background):
    """For a wide model: 200 orders and their reverses on every background row."""
    rng, width, total = np.random.default_rng(0), len(x), 0
    for _ in range(200):
        places = rng.random(background.shape).argsort(1)
        for rank in (places, width - 1 - places):
            rows = np.where(rank[:, None] < np.arange(width + 1)[:, None], x, background[:, None])
            contributions = np.diff(f(rows.reshape(-1, width)).reshape(len(rank), -1))
            total += np.take_along_axis(contributions, rank, 1).mean(0)
    return total / 400


def by_shapiq(name, f, x, background, coalitions):
    def game(shown):
        rows = np.where(shown[:, None], x, background).reshape(-1, len(x))
        return f(rows).reshape(len(shown), -1).mean(1)

    return shapiq_peers.estimate(name, game, len(x), coalitions + 2)


PEERS = {
    "shap": {"Kernel": kernel, "Permutation": permutation, "Sampling": sampling},
    "shapiq": {name: partial(by_shapiq, name) for name in shapiq_peers.ESTIMATORS},
}


def at_least(rows, peer, f, x, background):
    """The peer's values from no fewer rows than ours: it may skip some, and is then given more."""
    for coalitions in range(rows // len(background), 2 * rows // len(background) + 50, 10):
        counted = Counted(f)
        values = peer(counted, x, background, coalitions)
        if counted.rows >= rows or coalitions >= 2 ** len(x):
            break
    return values


def distance(values, truth):
    return 100 * np.linalg.norm(values - truth) / np.linalg.norm(truth)


def best_of(peers, f, background, cases):
    """The least mean error of these peers, and its name. A case is (instance, truth, rows)."""
    errors = {
        f"{name}, {size}": np.mean(
            [
                distance(at_least(rows, peer, f, x, background[:size]), truth)
                for x, truth, rows in cases
            ]
        )
        for (name, peer), size in product(peers.items(), PEERS_BACKGROUNDS)
    }
    return min((float(error), name) for name, error in errors.items())


def compare(client, f, data):
    """A line for the default budget, and one for the small budget."""
    background, instances = data[:BACKGROUND], data[BACKGROUND : BACKGROUND + INSTANCES]
    find_truth = exact_values if data.shape[1] <= MOST_FEATURES else nearly_exact_values
    truths = [find_truth(f, x, background) for x in instances]
    for max_rows in (None, SMALL_BUDGET):
        with ishap_client.serve(f) as model:
            options = {"search": "none", "max_rows": max_rows}
            ours = [client.explain(model, x, background, **options) for x in instances]
        rows = [each.message.usage.row_count for each in ours]
        values = [[each.contributions[f"x{k}"] for k in range(data.shape[1])] for each in ours]
        line = {
            "Rows": int(np.mean(rows)),
            "ishap": float(np.mean([*map(distance, values, truths)])),
        }
        cases = list(zip(instances, truths, rows, strict=True))
        for package, peers in PEERS.items():
            line[package], line[f"{package}'s best"] = best_of(peers, f, background, cases)
        yield max_rows, line | {"Ours / best": line["ishap"] / min(line[name] for name in PEERS)}


def models():
    def network():
        return MLPRegressor(hidden_layer_sizes=(64, 32), random_state=0)

    for name, features, target in datasets.available("bike", "diabetes", "cancer", "life"):
        data, target = scale(features.to_numpy()), scale(target)
        narrow = data[:, :MOST_FEATURES]
        boosting = GradientBoostingRegressor(max_depth=5, random_state=0)
        yield name, "boosting", boosting.fit(narrow, target), narrow
        yield name, "MLP", network().fit(narrow, target), narrow
        if name == "cancer":
            yield name, "MLP", network().fit(data, target), data


def main():
    warnings.simplefilter("ignore")
    results = defaultdict(list)
    with ishap_client.local_server() as client:
        for name, kind, model, data in models():
            labels = {"Data": f"{name} ({data.shape[1]})", "Model": kind}
            progress(*labels.values())
            for max_rows, line in compare(client, model.predict, data):
                results[max_rows].append(labels | line)
    for max_rows, lines in results.items():
        print_table(f"Error of plain SHAP values in %, with max_rows={max_rows}", lines)


if __name__ == "__main__":
    main()
