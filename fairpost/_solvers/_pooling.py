"""The fairest values that shuffling inside each group can make of its slots."""

import numpy as np
from scipy.optimize import isotonic_regression

from fairpost._utils._typing import Floats, Ints


def pool(values: Floats, group_spans: list[slice]) -> tuple[Floats, Ints]:
    """Return the levels of slots with the given values, and where each pooled block starts.

    A shuffle can pass worth down a group but never up it, so the best that it can do is to
    average every run in which the values fall. That is isotonic regression.
    """
    return rising(values, np.array([span.start for span in group_spans]))


def rising(values: Floats, starts: Ints, weights: Ints | None = None) -> tuple[Floats, Ints]:
    """Return the isotonic regression of each run of values alone, and where the blocks start."""
    if len(starts) == 1:
        fit = isotonic_regression(values, weights=weights)
        return fit.x, fit.blocks[:-1]
    # SciPy pools two neighbours if one is >= the other, so nothing is pooled across a NaN.
    walls = starts[1:] + np.arange(len(starts) - 1)
    is_value = np.ones(len(values) + len(walls), dtype=bool)
    is_value[walls] = False
    walled = np.full(len(is_value), np.nan)
    walled[is_value] = values
    if weights is not None:
        weights = np.insert(weights, starts[1:], 1)
    fit = isotonic_regression(walled, weights=weights)
    blocks = fit.blocks[:-1][is_value[fit.blocks[:-1]]]
    return fit.x[is_value], blocks - walls.searchsorted(blocks)
