"""The lottery of a list whose groups do not overlap: first the slots, and then the items."""

import numpy as np
from scipy import sparse

from fairpost._problem import Options, Problem
from fairpost._solvers._outcome import Outcome, no_weights
from fairpost._solvers.items import place_items, thin, ties_to_mix
from fairpost._solvers.one_sided._solve import solve_one_sided
from fairpost._solvers.two_sided._solve import solve_two_sided
from fairpost._timetable import Claim
from fairpost._utils._runs import inverse
from fairpost._utils._typing import Progress


def solve_by_slots(problem: Problem, options: Options, progress: Progress) -> Outcome:
    """Return the maxmin-fair lottery, or one within `epsilon` of it, with no limit on shifts."""
    slots, rows = problem.slots()
    if problem.shuffles:
        slots = slots.interleaved()
    solve = solve_two_sided if slots.is_two_sided else solve_one_sided
    solution = solve(slots, options.epsilon, options.prefer, progress)
    tie = ties_to_mix(slots, solution.lanes, options.epsilon) if problem.shuffles else None
    timetable = place_items(slots, solution.lanes, options.prefer, tie)
    timetable = thin(slots, timetable.relabel(rows).canonical())
    values = timetable.expected_values(problem.worth, problem.merit)
    gap = max(0.0, solution.ceiling - float(values.min()))
    proofs = (
        [solution.ceiling_weights] if solution.level_weights is None else solution.level_weights
    )
    weights = (
        sparse.csr_array(np.array(proofs)[:, inverse(rows)]) if proofs else no_weights(len(rows))
    )
    return Outcome(timetable, Claim(values, gap, solution.level_weights is not None, weights))
