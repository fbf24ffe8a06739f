"""Exact lotteries under `max_shift` for lists of up to 60, by code that knows nothing of heads.

Rankings are paths through the sets of the people placed so far, over the whole list. Seats are
found by going through every set that can be seated.
"""

from itertools import combinations

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from fairpost.constraints import ColumnLabel


def members_and_bounds(lottery):
    """A row for each bound: who counts towards it, and its two sides for each prefix."""
    n, (lower, upper), names = lottery.n_items, lottery.bounds, lottery._problem.names
    keys, depth = list(lower | upper), min(lottery._problem.top_k or n, n)

    def counts(key, label):
        return (
            label[names.index(key.column)] == key.label
            if type(key) is ColumnLabel
            else label == key
        )

    member = np.array([[counts(key, label) for label in lottery.groups.tolist()] for key in keys])
    least = np.array([lower.get(key, np.zeros(depth)) for key in keys])
    most = np.array([upper.get(key, np.full(depth, n)) for key in keys])
    return member.astype(int), least, most


def leximin(values, known, better=lambda weights: []):
    """The maxmin-fair mix of some rows of values, and of any that `better` offers for the duals."""
    levels = known.copy()
    while (is_free := np.isnan(levels)).any():
        result = linprog(
            np.r_[np.zeros(len(values)), -1],
            A_ub=np.c_[-values.T, is_free],
            b_ub=np.where(is_free, 0, 1e-11 - levels),
            A_eq=[np.r_[np.ones(len(values)), 0]],
            b_eq=[1],
            bounds=[(0, None)] * len(values) + [(None, None)],
            options={"presolve": False},
        )
        if not result.success:  # a level was fixed a hair too high
            levels -= 1e-9
            continue
        weights = -result.ineqlin.marginals
        best = (values @ weights).max()
        if found := [each for each in better(weights) if each @ weights > best + 1e-9]:
            values = np.vstack([values, found])
        else:
            levels[is_free & (weights > 1e-4 * weights[is_free].max())] = -result.fun
    return levels


def exact_ranking_values(lottery):
    n, (first, last) = lottery.n_items, lottery._problem.windows
    member, least, most = members_and_bounds(lottery)
    bit, sets, arcs = 1 << np.arange(n), np.zeros(1, dtype=np.int64), []
    # People who differ in nothing enter in row order, and then share what they get.
    traits = np.column_stack([lottery.merit, first, last, member.T])
    is_same = (traits[:, None] == traits).all(axis=2)
    ahead, sharing = np.tril(is_same, -1) @ bit, is_same / is_same.sum(axis=1)
    for position in range(n):
        is_placed, is_next = sets[:, None] & bit > 0, sets[:, None] & ahead == ahead
        source, item = (~is_placed & is_next & (first <= position)).nonzero()
        after = is_placed[source] | (np.arange(n) == item[:, None])
        is_valid = after[:, last <= position].all(axis=1)
        if position < least.shape[1]:
            count = after @ member.T
            is_valid &= ((least[:, position] <= count) & (count <= most[:, position])).all(axis=1)
        source, item = source[is_valid], item[is_valid]
        sets, target = np.unique(sets[source] | bit[item], return_inverse=True)
        arcs.append((source, item, target))

    scale = n / np.ptp(lottery.position_worth)
    worth, merit = lottery.position_worth * scale, lottery.merit * scale

    def best(weights):
        reach, totals, weights = np.zeros(1), [], sharing @ weights
        for (source, item, target), own in zip(arcs, worth, strict=True):
            totals.append(reach[source] + weights[item] * own)
            reach = np.full(target.max() + 1, -np.inf)
            np.maximum.at(reach, target, totals[-1])
        values, state = -merit, 0
        for position in reversed(range(n)):
            source, item, target = arcs[position]
            arc = np.where(target == state, totals[position], -np.inf).argmax()
            values[item[arc]] += worth[position]
            state = source[arc]
        return sharing @ values

    def better(weights):
        """The best ranking, and two that are as good and keep the rest near the single ranking."""
        return [best(weights + nudge * (2 * n - first - last) / n) for nudge in (0, 1e-7, 1e-2)]

    start = np.array([best(-1.0 * (first + last))])
    known = np.where(worth[first] == worth[last], worth[first] - merit, np.nan)
    return leximin(start, known, better) / scale


def exact_seat_values(lottery):
    n, k, (first, last) = lottery.n_items, lottery._problem.top_k, lottery._problem.windows
    member, least, most = members_and_bounds(lottery)
    is_sure, may_stand = (
        last < k,
        (first[:, None] <= np.arange(n)) & (np.arange(n) <= last[:, None]),
    )
    panels = []
    for chosen in combinations(np.flatnonzero(~is_sure & (first < k)), k - is_sure.sum()):
        is_seated = is_sure.copy()
        is_seated[list(chosen)] = True
        count = member @ is_seated
        if ((least[:, -1] <= count) & (count <= most[:, -1])).all():
            on_own_side = may_stand & (is_seated[:, None] == (np.arange(n) < k))
            if (maximum_bipartite_matching(csr_array(on_own_side)) >= 0).all():
                panels.append(is_seated)
    values = np.array(panels) - lottery.merit
    return leximin(values, np.where(np.ptp(values, axis=0) == 0, values[0], np.nan))
