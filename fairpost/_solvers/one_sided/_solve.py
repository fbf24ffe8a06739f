"""The exact solver for one-sided bounds, or for two groups."""

import numpy as np

from fairpost._problem._slots import Slots
from fairpost._solvers._pooling import pool
from fairpost._solvers._solution import Solution
from fairpost._solvers.one_sided._chain import Chain
from fairpost._utils._typing import Prefer, Progress


def solve_one_sided(slots: Slots, epsilon: float, prefer: Prefer, progress: Progress) -> Solution:
    """Return the maxmin-fair timetable of the slots, or one within `epsilon` of every level."""
    # Dealing runs from the bottom up, which favours relevance; upside down it favours stability.
    # Two groups can be solved either way up. More must be turned so that they have no deadlines.
    is_mirrored = prefer == "stability" if len(slots.group_spans) <= 2 else slots.has_deadlines
    chain = Chain(slots.mirrored() if is_mirrored else slots, epsilon)
    chain.solve(progress)
    if is_mirrored != (prefer == "stability"):
        chain.replace_deals(prefer)

    lanes, levels = chain.lanes(), chain.levels()
    if is_mirrored:
        flip = np.arange(len(slots))[::-1]
        lanes, levels = lanes.relabel(flip, flip), -levels[::-1]
        worst_off = flip[chain.order[chain.starts[-1] :]]
    else:
        worst_off = chain.order[: chain.sizes[0]]

    is_exact = not (chain.results or epsilon)  # then every block is level by construction
    if not is_exact:
        value = lanes.expect(slots.worth[lanes.position], len(slots)) - slots.merit
        error = np.abs(pool(value, slots.group_spans)[0] - levels).max()
        is_exact = error <= 4 * chain.tolerance
    weights = np.bincount(worst_off, minlength=len(slots)) / len(worst_off)
    return Solution(lanes, float(levels[worst_off[0]]), weights, () if is_exact else None)
