"""How much of a list has to take part in a lottery under `max_shift`."""

import numpy as np

from fairpost._problem import Problem
from fairpost._utils._runs import run_starts
from fairpost._utils._typing import Bools, Ints

_LEAST_TAIL = 300  # the fewest positions past the last bound that are worth leaving out
_MOST_SHARING = 2_000  # the most that are kept only to share what is passed down to them


def count_moving(problem: Problem, baseline: Ints, tie: Ints, is_counted: Bools) -> int:
    """Return how many positions from the top take part, where the rest has next to nothing to gain.

    All the worth that can pass one point of the list is that of `max_shift` items falling as many
    places. Shared among four times that many items, it is at most a quarter of a place each.
    Whoever `is_counted` by a bound takes part, and so does the worst-off.
    """
    n, shift = len(baseline), problem.max_shift
    if shift is None or len(np.unique(tie)) + len(run_starts(problem.worth)) < 2 * _LEAST_TAIL:
        return n
    holder = baseline.argsort()
    value = problem.worth - problem.merit[holder]
    value = (np.bincount(tie[holder], value) / np.bincount(tie).clip(1))[tie[holder]]
    is_uneven = np.abs(value - value[-1]) > 1e-12 * np.ptp(problem.worth)
    needed = max(baseline[is_counted].max(initial=0), value.argmin()) + 1
    sharing = int(np.clip(4 * min(shift, n) ** 2, _LEAST_TAIL, _MOST_SHARING))
    useful = min(is_uneven.nonzero()[0].max(initial=0), needed + sharing)
    span_end = np.zeros(n, dtype=np.intp)  # no tie is cut in two
    np.maximum.at(span_end, tie, baseline)
    ends = (np.maximum.accumulate(span_end[tie[holder]]) == np.arange(n)).nonzero()[0] + 1
    count = int(ends[ends.searchsorted(min(max(needed, useful) + 4 * min(shift, n), n))])
    return count if n - count >= _LEAST_TAIL else n
