"""Bounds on several columns that can each be met, but not all together."""

from dataclasses import replace

import numpy as np

from fairpost._problem._asked import Asked
from fairpost._problem._counting import (
    Change,
    Demand,
    Supply,
    can_meet,
    is_small,
    least_change,
    list_demands,
    name_clash,
)
from fairpost._problem._easing import CANNOT_HOLD, list_easings
from fairpost._problem._problem import Problem
from fairpost._utils._typing import Ints
from fairpost.constraints import Bounds, tighten
from fairpost.exceptions import InfeasibleConstraintsError

_MOST_GREEDY_POSITIONS = 1_000  # each is a step in Python, so past this the program is quicker

# The way out, for any message about overlapping bounds that are too hard.
FEWER_PREFIXES = (
    "A share binds every prefix. If only the whole selection or page matters, say so with "
    "AtPrefixes(rule, [k]), or --only-at K on the command line, which is far easier to solve."
)


def ease_jointly(problem: Problem, asked: Asked) -> Problem:
    """Return the problem with bounds that some ranking meets all at once, eased if need be.

    Each column of `problem` has been eased so that it can be met by itself.
    """
    if not problem.overlaps or _is_met(problem):
        return problem

    # Which caps give way is open again, as another column may make a different choice cheaper.
    stated = replace(problem, upper=asked.bounds[1])
    change, cause = _search_for_change(stated, asked)
    lower, upper = _grant(stated, change)
    tighten(lower, asked.firm[0].items(), np.maximum)  # at the prefixes that no demand names
    tighten(upper, asked.firm[1].items(), np.minimum)

    # A lower bound that its own column had eased keeps its reason, unless it gave way again.
    earlier = {easing.group: easing for easing in problem.easings if easing.side == "lower"}
    lowered = {key for key in lower if not np.array_equal(lower[key], stated.lower[key])}
    clauses = dict.fromkeys([*(str(earlier[key]) for key in earlier if key in lowered), cause])
    easings = [
        easing._replace(clash=" and ".join(clauses), is_least=change.is_least)
        if easing.side == "upper" or easing.group in lowered
        else earlier[easing.group]
        for easing in list_easings(asked.bounds, (lower, upper))
    ]
    return replace(problem, lower=lower, upper=upper, easings=tuple(easings))


def _search_for_change(problem: Problem, asked: Asked) -> tuple[Change, str]:
    """Return how to ease bounds that cannot be met together, and a clause that says why and how."""
    # A search that reaches its limit ends where the order of the profiles has led it.
    supply = _supply(problem if asked.by_spelling else problem.blind())
    bounds = problem.lower, problem.upper
    firm = _demands_of(problem, asked.firm)
    if not can_meet(supply, firm):
        clash = name_clash(supply, firm)
        raise InfeasibleConstraintsError(f"{CANNOT_HOLD}: no ranking of the list has {clash}.")

    demands = _demands_of(problem, bounds)
    clash = name_clash(supply, demands)
    if len({demand.prefix for demand in demands}) > 1:
        # Once a demand gives way, those that it implied have to be counted by themselves.
        each = _demands_of(problem, bounds, every_prefix=True)
        demands = each if is_small(supply, each) else demands
    turn = {key: n for n, key in enumerate(asked.in_order(sorted(supply.profiles, key=repr)))}
    for some in demands, firm:
        some.sort(key=lambda demand: (demand.prefix, turn[demand.group]))
    if (change := least_change(supply, demands, firm, bans_last=not asked.by_spelling)) is None:
        raise InfeasibleConstraintsError(
            f"No ranking of the list has {clash}. The search for a way to ease the bounds gave up, "
            f"though there may be one. {FEWER_PREFIXES}"
        )
    return change, f"no ranking of the list has {clash}, and the {change}"


def _is_met(problem: Problem) -> bool:
    """Return whether some ranking meets the bounds, or else whether nobody can tell."""
    supply, demands = _supply(problem), _demands_of(problem, (problem.lower, problem.upper))
    if not is_small(supply, demands):
        return True
    depth = demands[-1].prefix
    if depth <= _MOST_GREEDY_POSITIONS and _is_met_greedily(problem, supply, depth):
        return True
    return can_meet(supply, demands)


def _is_met_greedily(problem: Problem, supply: Supply, depth: int) -> bool:
    """Try giving each position to the profile whose groups are most pressed for seats."""
    bounds, left = problem.binding, supply.size.copy()
    profiles = [supply.profiles[bound.key] for bound in bounds]
    profile, group = np.concatenate(profiles), np.arange(len(bounds)).repeat([*map(len, profiles)])
    # The members of all the groups in one row. Each group ends in one who is never released or due.
    release = np.concatenate([np.append(bound.release, depth) for bound in bounds])
    deadline = np.concatenate([np.append(bound.deadline, depth) for bound in bounds])
    n_due = np.concatenate([np.append(_due_together(bound.deadline), 0) for bound in bounds])
    n_due[deadline >= depth] = 0
    coming = np.cumsum([0, *(len(bound.rows) + 1 for bound in bounds[:-1])])  # each group's next
    for position in range(depth):
        pressure = n_due[coming] / (deadline[coming] + 1 - position)
        pressure[release[coming] > position] = -np.inf
        liking = np.where(left, np.bincount(profile, pressure[group], len(left)), -np.inf)
        if liking[best := liking.argmax()] == -np.inf:
            return False
        left[best] -= 1
        coming[group[profile == best]] += 1
        if (deadline[coming] <= position).any():
            return False
    return True


def _due_together(deadline: Ints) -> Ints:
    """Return for each member how many, from that one on, share its deadline."""
    return deadline.searchsorted(deadline, "right") - np.arange(len(deadline))


def _supply(problem: Problem) -> Supply:
    profile = problem.profile
    profiles = {bound.key: np.unique(profile[bound.rows]) for bound in problem.binding}
    return Supply(np.bincount(profile), profiles)


def _demands_of(problem: Problem, bounds: Bounds, every_prefix: bool = False) -> list[Demand]:
    """Return the demands that some ranking of the list would break."""
    n, sizes = len(problem.scores), {bound.key: len(bound.rows) for bound in problem.binding}
    return [
        demand
        for demand in list_demands(bounds, sizes, every_prefix)
        if (
            demand.seats > demand.prefix - n + sizes[demand.group]
            if demand.side == "lower"
            else demand.seats < sizes[demand.group]
        )
    ]


def _grant(problem: Problem, change: Change) -> Bounds:
    """Return the bounds, where a demand was eased, cut down to what the granted ones imply."""
    lower, upper, n = dict(problem.lower), dict(problem.upper), len(problem.scores)
    sizes = {bound.key: len(bound.rows) for bound in problem.binding}
    prefix = np.arange(1, min(problem.top_k or n, n) + 1)
    for group, side in {(d.group, d.side) for d in set(change.granted) - set(change.asked)}:
        own = [d for d in change.granted if (d.group, d.side) == (group, side)]
        at, seats = [d.prefix - 1 for d in own], [d.seats for d in own]
        # Where no demand is made, the group is sure only of what every ranking gives it.
        if side == "lower":
            sure = (prefix - n + sizes[group]).clip(0)
            sure[at] = seats
            lower[group] = np.minimum(lower[group], np.maximum.accumulate(sure))
        else:
            sure = prefix.clip(max=sizes[group])
            sure[at] = seats
            upper[group] = np.maximum(upper[group], np.minimum.accumulate(sure[::-1])[::-1])
    return lower, upper
