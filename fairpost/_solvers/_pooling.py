"""The fairest values that shuffling inside each group can make of its slots."""

import numpy as np
from scipy.optimize import isotonic_regression

from fairpost._utils._typing import Floats, Ints


def pool(values: Floats, group_spans: list[slice]) -> tuple[Floats, Ints]:
    """Return the levels of slots with the given values, and where each pooled block starts.

    A shuffle can pass worth down a group but never up it, so the best that it can do is to
    average every stretch in which the values fall. That is isotonic regression.
    """
    fits = [isotonic_regression(values[span]) for span in group_spans]
    starts = [fit.blocks[:-1] + span.start for fit, span in zip(fits, group_spans, strict=True)]
    return np.concatenate([fit.x for fit in fits]), np.concatenate(starts)
