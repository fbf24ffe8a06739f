"""The best pattern for weighted slots, under any bounds."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from fairpost._problem import Slots
from fairpost._utils._typing import Floats, Ints


def best_assignment(slots: Slots, weights: Floats) -> Ints:
    """Return the pattern with the highest weighted total of worth."""
    positions = np.arange(len(slots))
    gain = np.outer(weights, slots.worth)
    gain[(positions < slots.release[:, None]) | (positions > slots.deadline[:, None])] = -np.inf
    return linear_sum_assignment(gain, maximize=True)[1]
