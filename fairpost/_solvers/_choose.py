"""Choose the method that fits a list."""

from fairpost._problem import Options, Problem
from fairpost._solvers import seats
from fairpost._solvers._baseline import best_single_pattern
from fairpost._solvers._by_slots import solve_by_slots
from fairpost._solvers._outcome import Outcome
from fairpost._utils._runs import inverse
from fairpost._utils._typing import Ints, Progress


def solve(problem: Problem, options: Options, progress: Progress) -> Outcome:
    """Return the fairest lottery that can be found, with the proof of how fair it is."""
    if problem.max_shift is None and seats.fits(problem):
        return seats.solve_seats(problem, options, progress)
    if problem.overlaps or problem.max_shift is not None:
        raise ValueError("No method solves overlapping bounds or max_shift.")
    return solve_by_slots(problem, options, progress)


def best_single_ranking(problem: Problem) -> Ints:
    """Return each row's position in the valid ranking that is best for the worst-off."""
    if seats.fits(problem):
        return seats.best_single_panel(problem)
    if problem.overlaps:
        raise ValueError("No method solves overlapping bounds.")
    slots, rows = problem.slots()
    return best_single_pattern(slots)[inverse(rows)]
