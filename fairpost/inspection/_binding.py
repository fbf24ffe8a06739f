"""Which groups' bounds make a difference."""

from collections.abc import Hashable

import numpy as np
from scipy.optimize import isotonic_regression

from fairpost._problem import Bound, Problem
from fairpost._utils._typing import Floats
from fairpost.metrics import Ranked, ScoreOrder

_ROUNDING = 1e-7


def binding_groups(problem: Problem, ranked: Ranked) -> set[Hashable]:
    """Return the groups whose bounds make the lottery differ from one without bounds.

    Those are the bounds that the score order breaks on average over its ties. One that holds on
    average costs nothing: some lottery over valid rankings gives everyone the same chances.
    """
    order = ScoreOrder.of(problem)

    def with_less_slack(least: float, ranking: Ranked | ScoreOrder) -> set[Hashable]:
        return {bound.key for bound in problem.binding if _slack(bound, ranking) < least}

    # A merit of the user's own can shuffle the list even without bounds, and so can the bounds on
    # another column. A bound that the score order meets can then bind all the same. Such a bound
    # is met with no room to spare.
    in_order = (order.expect(problem.worth) - problem.merit)[order.rows]
    free = isotonic_regression(in_order).x
    actual = (ranked.expect(problem.worth) - problem.merit)[order.rows]

    def are_same(first: Floats, second: Floats) -> bool:
        return np.abs(first - second).max() <= _ROUNDING * np.abs(problem.worth).max()

    if are_same(actual, in_order) or (are_same(free, in_order) and not problem.overlaps):
        return with_less_slack(-_ROUNDING, order)
    if are_same(actual, free):
        return set()
    return with_less_slack(_ROUNDING, ranked) or with_less_slack(-_ROUNDING, order)


def _slack(bound: Bound, ranking: Ranked | ScoreOrder) -> float:
    """Return the least room between a group's prefix counts and any bound that could be broken."""
    size, n = len(bound.rows), ranking.n_items
    counts = ranking.prefix_counts(np.bincount(bound.rows, minlength=n) > 0)
    slack = np.inf
    for limit, sign in ((bound.lower, 1), (bound.upper, -1)):
        if limit is not None:
            k = np.arange(1, len(limit) + 1)
            extreme = np.maximum(size - n + k, 0) if sign > 0 else np.minimum(size, k)
            room = sign * (counts[: len(k)] - limit)
            slack = room.min(initial=slack, where=sign * (limit - extreme) > 0)
    return slack
