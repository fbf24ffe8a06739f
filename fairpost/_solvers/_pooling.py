"""The fairest values that shuffling inside each group can make of its slots."""

import numpy as np
from scipy.optimize import isotonic_regression

from fairpost._problem import Slots
from fairpost._timetable import Timetable
from fairpost._utils._typing import Floats, Ints


def levels_of(slots: Slots, lanes: Timetable) -> Floats:
    """Return the level that each slot has in a timetable, once its group has shared out worth."""
    return rising(lanes.expected_values(slots.worth, slots.merit), slots.group_starts)[0]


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
    return Pooling(starts, len(values))(values, weights)


class Pooling:
    """Does what `rising` does, more quickly where the same runs come again and again."""

    def __init__(self, starts: Ints, n: int) -> None:
        # SciPy pools two neighbours if one is >= the other, so nothing is pooled across a NaN.
        self.starts, self.walls = starts, starts[1:] + np.arange(len(starts) - 1)
        self.walled = np.full(n + len(self.walls), np.nan)
        self.is_value = np.ones(len(self.walled), dtype=bool)
        self.is_value[self.walls] = False

    def __call__(self, values: Floats, weights: Ints | None = None) -> tuple[Floats, Ints]:
        self.walled[self.is_value] = values
        if weights is not None:
            weights = np.insert(weights, self.starts[1:], 1)
        fit = isotonic_regression(self.walled, weights=weights)
        blocks = fit.blocks[:-1]
        blocks = blocks[self.is_value[blocks]]
        return fit.x[self.is_value], blocks - self.walls.searchsorted(blocks)
