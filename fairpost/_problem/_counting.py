"""Whether a supply of people can meet demands on overlapping groups, and if not, why not.

This is an integer program over how many of each profile stand in each prefix that a demand names.
Its limits count nodes and not seconds, so that every run gives the same answer.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import highspy
import numpy as np

from fairpost._problem._demands import Demand
from fairpost._utils._highs import make_highs
from fairpost._utils._typing import Floats, Ints

# The solvers refuse overlapping bounds on more prefixes, or on more profiles times prefixes.
_MOST_PREFIXES, _MOST_COLUMNS = 200, 60_000
_MOST_NODES = 2_000
_MOST_CHECKS, _MOST_CHECKED_COLUMNS = 200, 1_000_000  # in the search for a small clash


class Supply(NamedTuple):
    """How many people there are of each profile, and which profiles are in each group."""

    size: Ints
    profiles: Mapping[Hashable, Ints]


def is_small(supply: Supply, demands: Sequence[Demand]) -> bool:
    """Return whether the program is of a size that is worth trying."""
    n = len({demand.prefix for demand in demands})
    return n == 1 or (n <= _MOST_PREFIXES and n * len(supply.size) <= _MOST_COLUMNS)


def can_meet(supply: Supply, demands: Sequence[Demand], whole: bool = True) -> bool:
    """Return False if no ranking can meet the demands, and True if one can or nobody can tell."""
    if not demands:
        return True
    highs = _program(supply, demands, whole)
    highs.run()
    return bool(highs.getModelStatus() != highspy.HighsModelStatus.kInfeasible)


def small_clash(supply: Supply, demands: list[Demand]) -> list[Demand]:
    """Return a few demands that cannot be met together: early ones, if there is a choice.

    This is Junker's QuickXplain. Unless its checks run out, each of them is needed for the clash,
    or for the clash in fractions of people, where there is one: that is much quicker to check.
    """
    whole = can_meet(supply, demands, whole=False)
    n_columns = len(supply.size) * len({demand.prefix for demand in demands})
    checks = iter(range(min(_MOST_CHECKS, _MOST_CHECKED_COLUMNS // n_columns + 20)))

    def needed(given: list[Demand], others: list[Demand], is_new: bool) -> list[Demand]:
        if is_new and next(checks, None) is None:
            return others
        if is_new and not can_meet(supply, given, whole):
            return []
        if len(others) == 1:
            return others
        early, late = others[: len(others) // 2], others[len(others) // 2 :]
        late = needed(given + early, late, True)
        return needed(given + late, early, bool(late)) + late

    return needed([], demands, False)


def least_change(
    supply: Supply, demands: Sequence[Demand], firm: Sequence[Demand] = (), bans_last: bool = True
) -> tuple[list[Demand], bool] | None:
    """Return the demands eased by the fewest seats found, if any, and whether none fewer would do.

    The `firm` demands hold as well, and are not eased. Under `bans_last`, caps of 0 give way by as
    few seats as they can, whatever that costs the others. Of equally small changes it takes the
    one that is least for the size of each demand, so that a quota of 20 gives way before one of 1.
    """
    highs, n = _program(supply, [*demands, *firm], whole=True), len(demands)
    index, ones, columns = np.arange(n), np.ones(n), highs.getNumCol() + np.arange(n)
    sign = np.array([1 if demand.side == "lower" else -1 for demand in demands])
    asked = np.array([demand.seats for demand in demands])
    highs.addCols(n, ones, 0 * ones, np.inf * ones, n, index, index, sign)
    highs.changeColsIntegrality(n, columns, np.ones(n, dtype=np.uint8))

    is_ban = (sign < 0) & (asked == 0) & bans_last
    # The second factor leaves no ties, which each version of HiGHS might break in its own way.
    tie_break = 1e4 / (asked + 0.5) * (1 + np.sqrt(index + 2.5) % 1 / 100)
    solution, is_least = None, True
    for cost in [1.0 * is_ban, ones, tie_break] if is_ban.any() else [ones, tie_break]:
        highs.changeColsCost(n, columns, cost)
        if solution is not None:
            highs.setSolution(solution)
        highs.run()
        if highs.getSolution().value_valid:
            solution = highs.getSolution()
        if solution is None:
            return None
        change = np.rint(solution.col_value[-n:]).astype(np.intp)
        if cost is not tie_break:
            is_least &= highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
            highs.addRow(0, cost @ change, n, columns, cost)  # no later aim undoes this one
    granted = (asked - sign * change).tolist()
    return [d._replace(seats=seats) for d, seats in zip(demands, granted, strict=True)], is_least


def _program(supply: Supply, demands: Sequence[Demand], whole: bool) -> highspy.Highs:
    """Return the program. Its first rows are the demands."""
    prefixes, stage = np.unique([demand.prefix for demand in demands], return_inverse=True)
    n_profiles, n_stages = len(supply.size), len(prefixes)
    n = n_profiles * n_stages
    counted = [
        supply.profiles[d.group] + n_profiles * s for d, s in zip(demands, stage, strict=True)
    ]
    ends = np.cumsum([0, *map(len, counted)])
    low: Floats = np.array([d.seats if d.side == "lower" else -np.inf for d in demands])
    high: Floats = np.array([d.seats if d.side == "upper" else np.inf for d in demands])

    highs = make_highs(mip_max_nodes=_MOST_NODES, mip_rel_gap=0.0)
    highs.addVars(n, np.zeros(n), np.tile(supply.size, n_stages))
    highs.changeColsIntegrality(n, np.arange(n), np.full(n, whole, dtype=np.uint8))
    highs.addRows(
        len(low), low, high, ends[-1], ends[:-1], np.concatenate(counted), np.ones(ends[-1])
    )
    # Each prefix holds as many people as it is long, and all whom the one before it holds.
    highs.addRows(
        n_stages, prefixes, prefixes, n, np.arange(0, n, n_profiles), np.arange(n), np.ones(n)
    )
    later = np.arange(n_profiles, n)
    pairs, signs = np.c_[later - n_profiles, later].ravel(), np.tile([-1.0, 1], len(later))
    highs.addRows(
        len(later), 0 * later, np.inf + later, len(pairs), np.arange(0, len(pairs), 2), pairs, signs
    )
    return highs
