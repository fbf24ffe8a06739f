"""Mend a panel that misses some quotas, by swapping one seat at a time."""

import numpy as np

from fairpost._solvers.seats._quotas import Quotas
from fairpost._utils._typing import Floats, Ints

_MOST_SWAPS = 300
_MOST_JOINERS = 2_000  # to choose among in one swap


def mend(
    quotas: Quotas, panel: Ints, limits: Floats, gain: Floats, rng: np.random.Generator
) -> int:
    """Change a panel in place until it meets the quotas, or give up. Return the number of swaps.

    `limits` has a row for the least and one for the most seats of each profile and each group.
    Each swap is the one that does most for the quotas, and `gain` only breaks ties. When no swap
    helps, the quotas that are missed become more urgent, until one does.
    """
    group, count = quotas.group, quotas.member @ panel
    (least, most), (low, high) = np.hsplit(limits, [len(panel)])
    urgency = np.ones(len(count))
    urgency[1] = 0  # it stands for no group
    liking = 0.2 * gain / (abs(gain) + np.median(abs(gain)) + 1e-12)
    most_swaps = min(_MOST_SWAPS, 3 * int(np.count_nonzero(least < most)))
    for n_swaps in range(most_swaps):
        is_missed = (count < low) | (count > high)
        leavers, joiners = np.flatnonzero(panel > least), np.flatnonzero(panel < most)
        if not (is_missed.any() and len(leavers) and len(joiners)):
            return n_swaps
        # What one seat more, or one fewer, adds to the seats by which each quota is missed.
        up = urgency * ((count >= high) - 1.0 * (count < low))
        down = urgency * ((count <= low) - 1.0 * (count > high))
        leave = (
            down[group[:, leavers]].sum(axis=0) + liking[leavers] + rng.random(len(leavers)) / 10
        )
        join = up[group[:, joiners]].sum(axis=0) - liking[joiners] + rng.random(len(joiners)) / 10
        if len(joiners) > _MOST_JOINERS:
            keep = np.sort(np.argpartition(join, _MOST_JOINERS)[:_MOST_JOINERS])
            joiners, join = joiners[keep], join[keep]

        # Nothing changes in a group that holds both.
        shared = np.flatnonzero((up + down) * count)
        holds = group[quotas.column[shared]] == shared[:, None]
        cost = (holds[:, leavers].T * -(up + down)[shared]) @ holds[:, joiners]
        cost += leave[:, None] + join
        cost[leavers[:, None] == joiners] = np.inf
        i, j = np.unravel_index(cost.argmin(), cost.shape)
        urgency[is_missed] += cost[i, j] > -0.5
        for profile, change in (leavers[i], -1), (joiners[j], 1):
            panel[profile] += change
            count[group[:, profile]] += change
            liking[profile] = 0.3 * change  # so that the next swap does not undo this one
        count[1] = 0
    return most_swaps
