"""ishap_client.explain beside shap.Explainer, both with the model's predict function."""

import lightgbm
import numpy as np
import pandas as pd
import shap
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import ishap_client
from report import print_table, progress, timed

INSTANCES = 10


def error(values, truth):
    return float(
        100 * np.mean(np.linalg.norm(values - truth, axis=1) / np.linalg.norm(truth, axis=1))
    )


def compare(name, model, table):
    background, rows = table.sample(100, random_state=0), table[:INSTANCES]
    trees, scale = (
        (model[-1], model[0].transform)
        if hasattr(model, "steps")
        else (model, pd.DataFrame.to_numpy)
    )
    exact = shap.TreeExplainer(trees, scale(background))
    truth, tree_seconds = timed(exact.shap_values, scale(rows), check_additivity=False)
    theirs = shap.Explainer(model.predict, background)
    # Both start their machinery outside the timing.
    theirs(table[-1:], silent=True)
    ishap_client.explain(model.predict, table.iloc[-1], background)
    by_shap, shap_seconds = timed(theirs, rows, silent=True)
    _, seconds = timed(ishap_client.explain, model.predict, rows, background, progress=False)
    # Contributions inside groups are not SHAP values, so the error is that of single features.
    alone, alone_seconds = timed(
        ishap_client.explain, model.predict, rows, background, search="none", progress=False
    )
    return {
        "Model": name,
        "Features": table.shape[1],
        "Time / shap's": seconds / shap_seconds,
        "Without groups": alone_seconds / shap_seconds,
        "Error %": error(alone.to_wide().to_numpy(), truth),
        "shap's error %": error(by_shap.values, truth),
        "TreeSHAP's time / ours": tree_seconds / seconds,
    }


def main():
    rows = []
    for load in (load_diabetes, load_breast_cancer):
        progress(load.__name__)
        table, target = load(return_X_y=True, as_frame=True)
        table.columns = table.columns.str.replace(" ", "_")
        pipeline = make_pipeline(StandardScaler(), GradientBoostingRegressor(random_state=0))
        rows.append(compare("scikit-learn pipeline", pipeline.fit(table, target), table))
        rows.append(
            compare("LightGBM", lightgbm.LGBMRegressor(verbose=-1).fit(table, target), table)
        )
    print_table("In Python", rows)


if __name__ == "__main__":
    main()
