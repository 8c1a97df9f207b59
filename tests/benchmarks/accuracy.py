"""Plain SHAP values beside shap and shapiq at equal model rows, against the exact values."""

import warnings
from math import comb

import numpy as np
import shap
import shapiq
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.preprocessing import scale

import datasets
import ishap_client
import support.programs  # noqa: F401 - finds the built programs
from report import print_table, progress

BACKGROUND, INSTANCES, MOST_FEATURES = 100, 6, 13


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
        f, shap.maskers.Independent(background, BACKGROUND), seed=0
    )
    walk = 2 * len(x) + 1
    return explainer(x[None], max_evals=-(-coalitions // walk) * walk, silent=True).values[0]


def sampling(f, x, background, coalitions):
    explainer = shap.SamplingExplainer(f, background)
    return explainer.shap_values(
        x, nsamples=coalitions * BACKGROUND // 2, min_samples_per_feature=20, silent=True
    )


def nearly_exact_values(f, x, background):
    """For a wide model: 200 orders and their reverses on every background row."""
    rng, width, total = np.random.default_rng(0), len(x), 0
    for _ in range(200):
        places = rng.random(background.shape).argsort(1)
        for rank in (places, width - 1 - places):
            rows = np.where(rank[:, None] < np.arange(width + 1)[:, None], x, background[:, None])
            gains = np.diff(f(rows.reshape(-1, width)).reshape(len(rank), -1))
            total += np.take_along_axis(gains, rank, 1).mean(0)
    return total / 400


def by_shapiq(f, x, background, coalitions):
    imputer = shapiq.MarginalImputer(f, background, x=x, sample_size=BACKGROUND, random_state=0)
    approximator = shapiq.KernelSHAP(len(x), pairing_trick=True, random_state=0)
    values = approximator.approximate(coalitions + 2, imputer)
    return np.array([values[(k,)] for k in range(len(x))])


def at_least(rows, peer, f, x, background):
    """The peer's values from no fewer rows than ours: it may skip some, and is then given more."""
    for coalitions in range(rows // BACKGROUND, 2 ** len(x) + 50, 10):
        counted = Counted(f)
        values = peer(counted, x, background, coalitions)
        if counted.rows >= rows:
            break
    return values


def compare(client, f, data):
    background, errors, rows = data[:BACKGROUND], {}, []
    with ishap_client.serve(f) as model:
        for x in data[BACKGROUND : BACKGROUND + INSTANCES]:
            truth = (exact_values if len(x) <= MOST_FEATURES else nearly_exact_values)(
                f, x, background
            )
            ours = client.explain(model, x, background, search="none")
            rows.append(ours.message.usage.row_count)
            by_name = {part.features[0]: part.value for part in ours.parts}
            found = {"ishap": np.array([by_name[f"x{k}"] for k in range(len(x))])}
            for name, peer in (
                ("Kernel", kernel),
                ("Permutation", permutation),
                ("Sampling", sampling),
                ("shapiq", by_shapiq),
            ):
                found[name] = at_least(rows[-1], peer, f, x, background)
            for name, values in found.items():
                errors.setdefault(name, []).append(
                    100 * np.linalg.norm(values - truth) / np.linalg.norm(truth)
                )
    means = {name: float(np.mean(values)) for name, values in errors.items()}
    best_peer = min(error for name, error in means.items() if name != "ishap")
    return {"Rows": int(np.mean(rows)), **means, "Ours / best peer": means["ishap"] / best_peer}


def main():
    warnings.simplefilter("ignore")
    results = []
    with ishap_client.local_server() as client:
        for name, features, target in datasets.available("bike", "diabetes", "cancer", "life"):
            data = scale(features.to_numpy()[:, :MOST_FEATURES])
            for kind, model in (
                ("boosting", GradientBoostingRegressor(max_depth=5, random_state=0)),
                ("MLP", MLPRegressor(hidden_layer_sizes=(64, 32), random_state=0)),
            ):
                progress(name, kind)
                model.fit(data, scale(target))
                row = compare(client, model.predict, data)
                results.append({"Data": f"{name} ({data.shape[1]})", "Model": kind, **row})
        progress("cancer, all 30 features")
        ((name, features, target),) = datasets.available("cancer")
        data = scale(features.to_numpy())
        model = MLPRegressor(hidden_layer_sizes=(64, 32), random_state=0).fit(data, scale(target))
        results.append(
            {"Data": f"{name} (30)", "Model": "MLP", **compare(client, model.predict, data)}
        )
    print_table("Error of plain SHAP values, in %", results)


if __name__ == "__main__":
    main()
