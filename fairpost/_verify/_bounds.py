"""A problem's bounds as two plain tables."""

import numpy as np

from fairpost._problem import Problem
from fairpost._utils._typing import Floats, Ints


def bound_tables(problem: Problem) -> tuple[Ints, Ints, Ints, list[str]]:
    """Return each row's group, the `lower` and `upper` tables, and the groups' names.

    ``lower[g, k]`` and ``upper[g, k]`` bound group ``g`` in the top ``k``, for k from 0 to n.
    Groups whose bounds no ranking could break are counted together, as group 0.
    """
    n = len(problem.scores)
    k = np.arange(n + 1)
    group, lowers, uppers, names = np.zeros(n, dtype=np.intp), [0 * k], [k], ["the others"]
    for code, label in enumerate(problem.labels):
        is_member = problem.group == code
        lower, upper, size = 0 * k, k.copy(), is_member.sum()
        for table, stated in [(lower, problem.lower), (upper, problem.upper)]:
            counts = stated.get(label, k[:0])
            table[1 : len(counts) + 1] = counts
        if (lower > np.maximum(k - n + size, 0)).any() or (upper < np.minimum(k, size)).any():
            group[is_member] = len(names)
            lowers.append(lower)
            uppers.append(upper)
            names.append(f"group {label!r}")
    uppers[0] = np.minimum(k, (group == 0).sum())
    return group, np.array(lowers), np.array(uppers), names


def value_tolerance(worth: Floats, merit: Floats) -> float:
    """Return how far two values may differ by rounding: in the main, 1e-9 of the worths' range."""
    return float(1e-9 * np.ptp(worth) + 2e-13 * max(np.abs(worth).max(), np.abs(merit).max()))
