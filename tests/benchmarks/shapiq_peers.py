"""shapiq's best estimators of Shapley values, with their default settings."""

from collections.abc import Callable
from functools import partial

import numpy as np
from shapiq import approximator

ESTIMATORS = {
    "LeverageSHAP": approximator.LeverageSHAP,
    "OddSHAP": approximator.OddSHAP,
    "RegressionMSR": partial(approximator.RegressionMSR, index="SV"),
    "ProxySHAP": partial(approximator.ProxySHAP, max_order=1, index="SV"),
}


def estimate(
    name: str, game: Callable[[np.ndarray], np.ndarray], players: int, budget: int, seed: int = 0
) -> np.ndarray:
    """`game` takes a Boolean row for each coalition, and may be asked for `budget` of them."""
    estimator = ESTIMATORS[name](players, random_state=seed)
    values = estimator.approximate(min(budget, 2**players), game)
    return np.array([values[(player,)] for player in range(players)])
