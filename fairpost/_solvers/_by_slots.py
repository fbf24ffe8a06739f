"""The lottery of a list whose groups do not overlap: first the slots, and then the items."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fairpost._problem import Options, Problem, Slots
from fairpost._solvers._outcome import Outcome, no_weights
from fairpost._solvers._patterns import make_greedy
from fairpost._solvers.items import place_items, shuffle_groups, thin_each, ties_to_mix
from fairpost._solvers.one_sided import level_lists, solve_one_sided
from fairpost._solvers.two_sided import solve_two_sided
from fairpost._timetable import Claim, Timetable
from fairpost._utils._runs import inverse
from fairpost._utils._typing import Bools, Floats, Ints, Progress


def solve_by_slots(problem: Problem, options: Options, progress: Progress) -> Outcome:
    """Return the maxmin-fair lottery, or one within `epsilon` of it, with no limit on shifts."""
    slots, rows = problem.slots()
    if problem.shuffles:
        slots = slots.interleaved()
    solve = solve_two_sided if slots.is_two_sided else solve_one_sided
    solution = solve(slots, options.epsilon, options.prefer, progress)
    # Where any order of the seats and of the rest will do, each draw can shuffle whole ties.
    if relists := _may_relist(problem, slots):
        timetable = shuffle_groups(slots, solution.lanes, options.prefer).relabel(rows).canonical()
    else:
        timetable = _timetable(slots, solution.lanes, rows, options, problem.shuffles)

    values = timetable.expected_values(problem.worth, problem.merit)
    gap = max(0.0, solution.ceiling - float(values.min()))
    is_exact = solution.level_weights is not None
    proofs = solution.level_weights if is_exact else [solution.ceiling_weights]
    weights = proof([weights[inverse(rows)] for weights in proofs or ()], len(rows))
    return Outcome(timetable, Claim(values, gap, is_exact, weights), relists)


class Outcomes(NamedTuple):
    """The lotteries of lists that are laid end to end, in rows and positions alike."""

    timetable: Timetable
    values: Floats
    gap: Floats  # of each list
    is_exact: Bools  # of each list
    is_worst_off: Bools  # the rows which, weighted alike, prove the gap of an inexact list


def solve_together(slots: Slots, rows: Ints, options: Options, progress: Progress) -> Outcomes:
    """Return what `solve_by_slots` does for each of some lists of one `kind_of`, bit for bit."""
    if shuffles := options.ties == "average":
        slots = slots.interleaved()
    lanes, ceiling, is_exact, is_worst_off = level_lists(
        slots, options.epsilon, options.prefer, progress
    )
    timetable, slot = _timetable(slots, lanes, rows, options, shuffles), inverse(rows)
    values = timetable.expected_values(slots.worth, slots.merit[slot])
    gap = np.maximum(ceiling - np.minimum.reduceat(values, slots.starts), 0)
    return Outcomes(timetable, values, gap, is_exact, is_worst_off[slot])


def fix_together(slots: Slots, rows: Ints) -> Outcomes:
    """Return the best single ranking of each of some lists of one `kind_of`, with no proof."""
    slot, starts = inverse(rows), slots.starts
    timetable = Timetable.fixed(np.arange(len(rows)), make_greedy(slots)(slots.score_order)[slot])
    values = timetable.expected_values(slots.worth, slots.merit[slot])
    gap = np.add.reduceat(values, starts) / slots.sizes - np.minimum.reduceat(values, starts)
    return Outcomes(timetable, values, gap.clip(0), starts < 0, rows < 0)


def kind_of(problem: Problem) -> tuple[int, bool] | None:
    """Return what lists must share to be solved together, or None if this one cannot be."""
    if problem.overlaps or (problem.worth[1:] == problem.worth[:-1]).any():
        return None
    sizes = [len(bound.rows) for bound in problem.binding]
    if (n_groups := len(sizes) + (sum(sizes) < len(problem.scores))) <= 2:
        return n_groups, False
    slots, _ = problem.slots()
    return None if slots.is_two_sided else (3, slots.has_deadlines)


def proof(weightings: Sequence[Floats], n_items: int) -> sparse.csr_array:
    """Return weightings of the rows as a claim holds them."""
    return sparse.csr_array(np.array(weightings)) if weightings else no_weights(n_items)


def _may_relist(problem: Problem, slots: Slots) -> bool:
    """Return whether ties span groups, and only who is in the top k decides bounds and values."""
    k, worth = problem.top_k, problem.worth
    if not problem.shuffles or problem.max_shift is not None or k is None or k >= len(worth):
        return False
    is_flat = worth[0] == worth[k - 1] and worth[k] == worth[-1]
    return bool(is_flat and slots.has_ties_across_groups and (slots.bounded_prefixes == k).all())


def _timetable(
    slots: Slots, lanes: Timetable, rows: Ints, options: Options, shuffles: bool
) -> Timetable:
    tie = ties_to_mix(slots, lanes, options.epsilon) if shuffles else None
    items = place_items(slots, lanes, options.prefer, tie)
    return thin_each(slots, items.relabel(rows).canonical())
