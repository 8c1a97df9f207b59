"""The table and the model that the tests of Parquet and of Spark share."""

import numpy as np
import pandas as pd
import pytest

from ishap_client import explain

TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 3)), columns=list("abc"))
BACKGROUND = TABLE[:10]
REASONS = {
    "adverse": "high",
    "codes": [{"code": name.upper(), "text": f"={name}", "columns": [name]} for name in "ab"],
}


def product(rows):
    return rows.a * rows.b + rows.c


def assert_as_local(results):
    wide = pd.DataFrame([dict(pairs) for pairs in results.contributions])[list("abc")]
    assert wide.to_numpy() == pytest.approx(
        explain(product, TABLE, BACKGROUND).to_wide().to_numpy()
    )
