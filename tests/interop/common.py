"""What the interop tests share. Each runs in its server's environment."""

import subprocess
from contextlib import contextmanager

import numpy as np
import pandas as pd

from ishap_client import Explanation, IshapError
from support.programs import ROOT, background_process, ishap, wait_for
from support.truth import assert_true_to


def numbers(count=300):
    """Features, and a target in which a and b interact."""
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(count, 5)), columns=list("abcde"))
    return table, table.a * table.b + table.c


def loans(count=300):
    """Text, whole numbers and fractions, and a label in which housing and amount interact."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "age": rng.integers(18, 80, count),
            "housing": rng.choice(["own", "rent", "frée"], count),
            "amount": rng.uniform(0, 10, count),
            "purpose": rng.choice(["car", "radio/TV", "007"], count),
        }
    )
    return table, np.where((table.housing == "rent") & (table.amount > 4), "bad", "good")


def pipeline(table, labels):
    """A scikit-learn classifier that needs a DataFrame with text columns."""
    from sklearn.compose import make_column_transformer
    from sklearn.ensemble import GradientBoostingClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import OneHotEncoder

    texts = list(table.select_dtypes(exclude="number"))
    encoder = make_column_transformer((OneHotEncoder(), texts), remainder="passthrough")
    classifier = GradientBoostingClassifier(n_estimators=20, random_state=0)
    return make_pipeline(encoder, classifier).fit(table, labels)


REVIEW = "Not good, but très cheap"
WINDOWS = np.random.default_rng(0).normal(size=(200, 4, 3)).astype(np.float32)


def text_classifier():
    """A scikit-learn pipeline that takes a list of texts."""
    from sklearn.feature_extraction.text import CountVectorizer
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline

    texts = ["good", "très good", "cheap", "not good", "not cheap", "but no"]
    steps = CountVectorizer(ngram_range=(1, 2)), LogisticRegression(C=100)
    return make_pipeline(*steps).fit(texts, ["pos"] * 3 + ["neg"] * 3)


def window_regressor():
    """One that takes windows of steps by variables."""
    from sklearn.ensemble import RandomForestRegressor
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer

    last_step = FunctionTransformer(np.take, kw_args={"indices": 3, "axis": 1})
    forest = RandomForestRegressor(10, random_state=0)
    return make_pipeline(last_step, forest).fit(WINDOWS, WINDOWS[:, 3, 0] * WINDOWS[:, 3, 1])


def assert_true_of_review(predict, explanation):
    """Against `predict` called directly, with each word there or not."""
    words = pd.DataFrame({f"text[{k}]": [1, 0] for k in range(5)})

    def of_words(table):
        pieces = ["Not ", "good", " but", " très", " cheap"]
        rows = (np.where(shown, pieces, "").tolist() for shown in table.to_numpy())
        return predict(["".join(row[:2]).strip() + "," + "".join(row[2:]) for row in rows])

    assert_true_to(of_words, explanation, words[:1], words[1:], 1e-6)


def assert_true_of_window(predict, explanation):
    """For the first of WINDOWS, split by variables, against the next nine."""
    rows = pd.DataFrame({f"x[:,{k}]": range(10) for k in range(3)})

    def of_rows(table):
        return predict(np.stack([WINDOWS[table.iloc[:, k], :, k] for k in range(3)], axis=2))

    assert_true_to(of_rows, explanation, rows[:1], rows[1:], 1e-6)


@contextmanager
def running(command, folder, is_ready, **options):
    log = folder / "server.log"
    with (
        log.open("w") as output,
        background_process(
            *command, cwd=folder, stdout=output, stderr=subprocess.STDOUT, **options
        ) as process,
    ):
        wait_for(lambda: process.poll() is not None or is_ready(), seconds=240)
        assert process.poll() is None, log.read_text()
        yield log


def answers(client, model, sample):
    try:
        return client.check(model, sample)
    except IshapError:
        return None


def explain_by_command(model, table, folder, *flags):
    """Row 1 of the table, with nothing said of the model but its endpoint and name."""
    table.to_csv(folder / "table.csv", index=False)
    done = ishap(
        *("explain", "--endpoint", model.endpoint, "--format", "json"),
        *(("--model", model.name) if model.name else ()),
        *("--background", folder / "table.csv", "--row", 1, *flags),
    )
    return Explanation.from_json(done.stdout)


def example_container(name):
    """The model's container in deploy/examples, its variables, and ishap's endpoint for it."""
    import yaml

    folder = ROOT / "deploy/examples" / name
    deployment = next(yaml.safe_load_all((folder / "model.yaml").read_text()))
    (container,) = deployment["spec"]["template"]["spec"]["containers"]
    variables = {entry["name"]: entry["value"] for entry in container.get("env", ())}
    (entry,) = yaml.safe_load((folder / "config.yaml").read_text())["models"].values()
    return container, variables, entry["endpoint"]
