"""Choose the fastest solver that fits the bounds."""

from fairpost._problem._slots import Slots
from fairpost._solvers._greedy import make_greedy
from fairpost._solvers._solution import Solution
from fairpost._solvers.one_sided._solve import solve_one_sided
from fairpost._solvers.two_sided._solve import solve_approximately, solve_exactly
from fairpost._utils._typing import Prefer, Progress, no_progress

MOST_ITEMS_EXACT = 2_000


def solve(slots: Slots, epsilon: float, prefer: Prefer, progress: Progress) -> Solution:
    """Return the maxmin-fair timetable, or one whose worst level is within `epsilon` of it."""
    if not slots.is_two_sided:
        return solve_one_sided(slots, epsilon, prefer, progress)

    # The answer for one side alone is the answer, if it happens to meet the other side too.
    # Failing that, it is a ceiling for an approximate one.
    is_exact = epsilon <= 1e-9 * slots.scale
    relaxed = []
    for side in (slots.without_releases(), slots.without_deadlines()):
        if is_exact and not slots.allows(slice(None), make_greedy(side)(slots.score_order)):
            continue
        relaxed.append(solution := solve_one_sided(side, epsilon / 4, prefer, no_progress))
        if slots.allows(solution.lanes.item, solution.lanes.position):
            progress(len(slots))
            return solution

    if not is_exact:
        solution = solve_approximately(slots, epsilon, min(relaxed, key=lambda s: s.ceiling))
        progress(len(slots))
        return solution
    if len(slots) > MOST_ITEMS_EXACT:
        raise ValueError(
            "With both lower and upper bounds on three or more groups, a list is solved exactly "
            f"only up to {MOST_ITEMS_EXACT:,} items, and this one has {len(slots):,}. Allow an "
            "error with epsilon (epsilon=0.5 is half a place when the value is the rank), rank a "
            "shortlist, or drop one side of the bounds."
        )
    return solve_exactly(slots, progress)
