"""A limit on the work of an exact expectation, and the estimate that stands in past it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fairpost._distribution import draw
from fairpost._utils._typing import Floats
from fairpost._utils._warn import warn
from fairpost.metrics._ranked import Ranked

# Work is counted in the numbers that are written out, so that it is the same on any machine.
_MOST_AT_ONCE = 2**24  # which limits memory
_MOST_IN_ALL = 2**27  # a few seconds
_MORE_FOR_EACH_RESULT = 200
_FEWEST_DRAWS, _MOST_DRAWS = 20, 5000  # for an estimate, which gets about the same work


class TooManyOutcomes(Exception):
    """The shuffles of a lottery have too many outcomes to be added up."""


class Work:
    """What one expectation may still spend. The limit grows with the size of its result."""

    def __init__(self, n_results: int) -> None:
        self.left = _MOST_IN_ALL + _MORE_FOR_EACH_RESULT * n_results

    def spend(self, size: int) -> None:
        """Ask before making arrays of this size."""
        self.left -= size
        if size > _MOST_AT_ONCE or self.left < 0:
            raise TooManyOutcomes

    def foresee(self, size: float) -> None:
        """Give up early if this much work is still to come."""
        if size > self.left:
            raise TooManyOutcomes


def exact_or_estimated(ranked: Ranked, metric: Callable[[Ranked], Any], size: int) -> Floats:
    """Return a metric, or warn and return its mean over seeded draws, each of `size` counts."""
    try:
        return np.asarray(metric(ranked))
    except TooManyOutcomes:
        n_draws = _MOST_IN_ALL // (4 * (size + ranked.n_items))
    n_draws, rng = min(max(n_draws, _FEWEST_DRAWS), _MOST_DRAWS), np.random.default_rng(0)
    draws = (draw(ranked.timetable, ranked.shuffle, 1, rng) for _ in range(n_draws))
    results = np.array([metric(Ranked.of_draws(ranks)) for ranks in draws])
    error = np.nan_to_num(results, neginf=0).std(axis=0, ddof=1).max() / np.sqrt(n_draws)
    warn(
        "The lottery can order these groups in too many ways to add them all up, so this is the "
        f"mean of {n_draws:,} draws, with a standard error of {error:.2g}. A smaller top_k or "
        "fewer groups is easier. To choose the draws, pass lottery.sample(n).",
        UserWarning,
    )
    return results.mean(axis=0)
