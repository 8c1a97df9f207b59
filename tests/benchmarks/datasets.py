"""The paper's data sets as numbers. All but scikit-learn's two come from the folder ISHAP_DATA."""

import os
from pathlib import Path

import pandas as pd
from sklearn.datasets import load_breast_cancer, load_diabetes

# The target, then the columns that give it away or only number the rows.
FILES = {
    "bike": ["cnt", "index", "instant", "dteday", "yr", "casual", "registered"],
    "california": ["MedHouseVal"],
    "credit": ["Risk", "Unnamed: 0"],
    "insurance": ["charges"],
    "life": ["Life expectancy"],
    "student": ["G3", "G1", "G2"],
}


def available(*names):
    """Yields (name, features, target) with shuffled rows, and says which are skipped."""
    for name in names:
        if name in FILES:
            path = Path(os.environ.get("ISHAP_DATA", "/nonexistent")) / f"{name}.csv"
            if not path.exists():
                print(f"Skipped {name}: ISHAP_DATA names no folder with {path.name}.")
                continue
            table = pd.read_csv(path, sep=None, engine="python").dropna()
            texts = table.select_dtypes(exclude="number")
            table = table.assign(**{c: texts[c].astype("category").cat.codes for c in texts})
            features, target = table.drop(columns=FILES[name]), table[FILES[name][0]]
        else:
            load = {"cancer": load_breast_cancer, "diabetes": load_diabetes}[name]
            features, target = load(return_X_y=True, as_frame=True)
        features = features.sample(frac=1, random_state=1).astype(float)
        yield name, features, target[features.index]
