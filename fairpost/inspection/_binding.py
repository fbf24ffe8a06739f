"""Which groups' bounds make a difference."""

from collections.abc import Hashable

import numpy as np
from scipy.optimize import isotonic_regression

from fairpost._problem import Problem
from fairpost._utils._typing import Floats
from fairpost.metrics._ranked import Ranked
from fairpost.metrics._score_order import ScoreOrder

_ROUNDING = 1e-7


def binding_groups(problem: Problem, ranked: Ranked) -> set[Hashable]:
    """Return the groups whose bounds make the lottery differ from one without bounds.

    Those are the bounds that the score order breaks on average over its ties. One that holds on
    average costs nothing: some lottery over valid rankings gives everyone the same chances.
    """
    order = ScoreOrder.of(problem)
    members = {label: problem.group == code for code, label in enumerate(problem.labels)}
    # A merit of the user's own can shuffle the list even without bounds, and a bound that the
    # score order meets can then bind all the same. Such a bound is met with no room to spare.
    in_order = (order.expect(problem.worth) - problem.merit)[order.rows]
    free = isotonic_regression(in_order).x
    actual = (ranked.expect(problem.worth) - problem.merit)[order.rows]
    tolerance = _ROUNDING * np.abs(problem.worth).max()
    if min(np.abs(free - in_order).max(), np.abs(actual - in_order).max()) <= tolerance:
        return {g for g in members if _slack(problem, g, order.prefix_counts(members[g])) < 0}
    if np.abs(actual - free).max() <= tolerance:
        return set()
    return {g for g in members if _slack(problem, g, ranked.prefix_counts(members[g])) < _ROUNDING}


def _slack(problem: Problem, label: Hashable, counts: Floats) -> float:
    """Return the least room between a group's prefix counts and any bound that could be broken."""
    size, k = round(counts[-1]), np.arange(1, len(counts) + 1)
    fewest, most = np.maximum(size - k[-1] + k, 0), np.minimum(size, k)
    slack = np.inf
    for side, sign, extreme in ((problem.lower, 1, fewest), (problem.upper, -1, most)):
        if (bound := side.get(label)) is not None:
            is_breakable = sign * (bound - extreme[: len(bound)]) > 0
            slack = (sign * (counts[: len(bound)] - bound)).min(initial=slack, where=is_breakable)
    return slack
