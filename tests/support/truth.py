"""Right answers by brute force, and comparisons with them."""

from itertools import combinations
from math import comb

import numpy as np


def shapley_values(f, instance, background, parts):
    """`instance` is a one-row DataFrame, and `parts` holds lists of its column names."""
    count = len(parts)
    values = np.zeros(count)
    for size in range(count + 1):
        for members in combinations(range(count), size):
            fixed = {name: instance[name].iloc[0] for k in members for name in parts[k]}
            worth = np.asarray(f(background.assign(**fixed)), float).mean()
            for k in range(count):
                others = size - (k in members)
                values[k] += (worth if k in members else -worth) / (count * comb(count - 1, others))
    return values


def assert_true_to(f, explanation, instance, background, tolerance=1e-9):
    """The prediction, the base value and every part agree with `f` called directly."""
    assert abs(explanation.prediction - float(np.asarray(f(instance))[0])) <= tolerance
    assert abs(explanation.base_value - np.asarray(f(background), float).mean()) <= tolerance
    truth = shapley_values(f, instance, background, [part.features for part in explanation.parts])
    for part, value in zip(explanation.parts, truth, strict=True):
        assert abs(part.value - value) <= 5 * part.std_error + tolerance, (part, value)


def answer_of(explanation):
    """All that must be the same on every replica."""
    return explanation.prediction, explanation.base_value, explanation.parts, explanation.edges
