"""Choose the method that fits a list."""

from dataclasses import replace

import numpy as np

from fairpost._problem import Options, Problem
from fairpost._solvers import seats
from fairpost._solvers._by_slots import solve_by_slots
from fairpost._solvers._outcome import Outcome, no_weights
from fairpost._solvers._patterns import best_single_pattern
from fairpost._solvers.relaxation import (
    best_ranking_by_search,
    check_length,
    solve_by_relaxation,
)
from fairpost._timetable import Claim, Timetable
from fairpost._utils._runs import inverse
from fairpost._utils._typing import Ints, Progress, no_progress

_MOST_TO_SEARCH = 12  # items, up to which two-sided bounds get the best order of their ties


def solve(problem: Problem, options: Options, progress: Progress) -> Outcome:
    """Return the fairest lottery that can be found, with the proof of how fair it is."""
    if problem.max_shift is None:
        if seats.fits(problem):
            return seats.solve_seats(problem, options, progress)
        if not problem.overlaps:
            return seats.spread(problem, options, solve_by_slots(problem, options, progress))
    elif outcome := _if_limit_is_simple(problem, options):
        progress(len(problem.scores))
        return outcome
    check_length(problem)
    if _has_ties_across_groups(problem):
        start = _ties_by_label(problem)
    else:
        start = best_single_ranking(problem) if problem.baseline is None else problem.baseline
    return solve_by_relaxation(problem, start, options, progress)


def best_single_ranking(problem: Problem) -> Ints:
    """Return each row's position in the valid ranking that is best for the worst-off.

    Unless it gives merit, the order of the rows changes the score at no position.
    """
    if problem.max_shift is not None:
        problem = replace(problem, max_shift=None, baseline=None)
    if problem.overlaps:
        find = seats.best_single_panel if seats.fits(problem) else best_ranking_by_search
        return find(problem)
    slots, rows = problem.slots()
    positions = best_single_pattern(slots)[inverse(rows)]
    # Under two-sided bounds, which of two tied groups goes first can change who follows them.
    if slots.is_two_sided and _has_ties_across_groups(problem):
        by_label = _ties_by_label(problem)
        if (problem.scores[inverse(positions)] != problem.scores[inverse(by_label)]).any():
            return by_label
    return positions


def _ties_by_label(problem: Problem) -> Ints:
    """Return the best single ranking in which ties go by group label, and only then by row."""
    rows = problem.profile.argsort(kind="stable")
    scores, group, merit = problem.scores[rows], problem.group[rows], problem.merit[rows]
    ordered = replace(problem, scores=scores, group=group, merit=merit, max_shift=None)
    if ordered.overlaps:
        return best_single_ranking(ordered)[inverse(rows)]
    slots, slot_rows = ordered.slots()
    if slots.is_two_sided and len(rows) <= _MOST_TO_SEARCH:
        return best_ranking_by_search(ordered)[inverse(rows)]
    return best_single_pattern(slots)[inverse(rows[slot_rows])]


def _has_ties_across_groups(problem: Problem) -> bool:
    """Return whether some score is shared by two profiles, and each score has one merit."""
    _, first, score = np.unique(problem.scores, return_index=True, return_inverse=True)
    if len(first) == len(score) or (problem.merit[first][score] != problem.merit).any():
        return False
    return bool(problem.equals.max() >= len(first))


def _if_limit_is_simple(problem: Problem, options: Options) -> Outcome | None:
    """Return the lottery if the windows leave no choice, or are wide enough to be ignored."""
    n, (first, last) = len(problem.scores), problem.windows
    if (first == last).all():
        values = problem.worth[first] - problem.merit
        return Outcome(Timetable.fixed(np.arange(n), first), Claim(values, 0, True, no_weights(n)))
    is_unlimited = not first.any() and (last == n - 1).all()
    # The two-sided solver takes too long to be tried on the chance that its lottery fits.
    if problem.overlaps or (problem.slots()[0].is_two_sided and not is_unlimited):
        return None
    outcome = solve_by_slots(problem, options, no_progress)
    item, position, _, _ = outcome.timetable
    return outcome if ((first[item] <= position) & (position <= last[item])).all() else None
