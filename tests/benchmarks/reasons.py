"""Reason codes on the German credit data, against the exact list and beside shap's sampling."""

import json
import math
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import shap
from xgboost import XGBClassifier

from report import print_table, progress, timed
from support.fake_model import FakeModel
from support.programs import Server

APPLICANTS, SEEDS, COUNT = 100, 5, 4


def load():
    """Gives the model, some applicants that it refuses, and those that it approves."""
    path = Path(os.environ.get("ISHAP_DATA", "/nonexistent")) / "credit.csv"
    if not path.exists():
        raise SystemExit("ISHAP_DATA names no folder with credit.csv.")
    table = pd.read_csv(path, index_col=0, keep_default_na=False)
    is_bad = table.pop("Risk") == "bad"
    texts = table.select_dtypes(exclude="number")
    table = table.assign(**{c: texts[c].astype("category").cat.codes for c in texts}).astype(float)
    booster = XGBClassifier(n_estimators=100, max_depth=4, learning_rate=0.1, n_jobs=1)
    predict = booster.fit(table.to_numpy(), is_bad).get_booster().inplace_predict
    is_refused = predict(table.to_numpy()) > 0.5
    return predict, table[is_refused].sample(APPLICANTS, random_state=0), table[~is_refused]


def exact_values(predict, instance, background):
    width = len(instance)
    masks = (np.arange(2**width)[:, None] >> np.arange(width) & 1).astype(bool)
    worth = np.array(
        [predict(np.where(mask, instance, background)).mean(dtype=float) for mask in masks]
    )
    values = np.zeros(width)
    for members, mask in enumerate(masks):
        for player in np.flatnonzero(~mask):
            gain = worth[members | 1 << player] - worth[members]
            values[player] += gain / (width * math.comb(width - 1, int(mask.sum())))
    return values


def top(values):
    return [int(k) for k in np.argsort(-values, kind="stable")[:COUNT] if values[k] > 0]


def agrees_apart_from_ties(found, right):
    """`found` holds each listed player with its mark. A missing reason is never excused."""
    return len(found) >= len(right) and all(
        tied or (place < len(right) and player == right[place])
        for place, (player, tied) in enumerate(found)
    )


def measure(predict, applicants, background, folder):
    names = list(background.columns)
    codes = [{"code": str(k), "text": name, "columns": [name]} for k, name in enumerate(names)]
    background.to_csv(folder / "approved.csv", index=False)
    truths = [top(exact_values(predict, x, background.to_numpy())) for x in applicants.to_numpy()]
    sampler = shap.SamplingExplainer(predict, background.to_numpy())
    lines = []
    with FakeModel(predict, output="FP32", keep=False) as model:
        entry = {"endpoint": model.endpoint, "name": "m", "background": {"file": "approved.csv"}}
        entry["reasons"] = {"adverse": "high", "count": COUNT, "codes": codes}
        (folder / "config.yaml").write_text(json.dumps({"models": {"credit": entry}}))
        with (
            Server(folder, "--config", folder / "config.yaml") as server,
            server.client() as client,
        ):
            for search in ("none", "greedy"):
                progress(len(background), "background rows, search", search)
                runs = []
                for seed in range(SEEDS):
                    for (_, applicant), right in zip(applicants.iterrows(), truths, strict=True):
                        found, seconds = timed(
                            client.explain, "credit", applicant, seed=seed, search=search
                        )
                        listed = [(int(reason.code), reason.tied) for reason in found.reasons]
                        rows = found.message.usage.row_count
                        runs.append((applicant.to_numpy(), right, listed, rows, seconds))
                lines.append(ours(f'ishap, search="{search}"', runs))
                if search == "none":
                    peer = theirs(sampler, runs)
    return [{"Background": len(background)} | line for line in (*lines, peer)]


def summary(name, same, rows, seconds, **more):
    return {
        "Explainer": name,
        "Exact list, %": 100 * np.mean(same),
        **more,
        "Median rows": int(np.median(rows)),
        "Mean rows": int(np.mean(rows)),
        "Median ms": 1000 * np.median(seconds),
        "p95 ms": 1000 * np.percentile(seconds, 95),
    }


def ours(name, runs):
    _, rights, lists, rows, seconds = zip(*runs, strict=True)
    pairs = list(zip(lists, rights, strict=True))
    marks = {
        "Apart from ties, %": 100 * np.mean([agrees_apart_from_ties(*pair) for pair in pairs]),
        "With a tie, %": 100 * np.mean([any(tied for _, tied in found) for found in lists]),
    }
    same = [[player for player, _ in found] == right for found, right in pairs]
    return summary(name, same, rows, seconds, **marks)


def theirs(sampler, runs):
    """With as many model rows as we took for that applicant and seed, explanation included."""
    same, seconds = [], []
    for seed, (applicant, right, _, rows, _) in enumerate(runs):
        np.random.seed(seed)
        values, taken = timed(sampler.shap_values, applicant, nsamples=rows, silent=True)
        same.append(top(np.ravel(values)) == right)
        seconds.append(taken)
    return summary("shap, sampling", same, [run[3] for run in runs], seconds)


def main():
    predict, applicants, approved = load()
    with tempfile.TemporaryDirectory() as folder:
        lines = [
            line
            for background in (approved.sample(100, random_state=0), approved)
            for line in measure(predict, applicants, background, Path(folder))
        ]
    print_table("Reason codes", lines)


if __name__ == "__main__":
    main()
