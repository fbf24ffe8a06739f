"""Relax the bounds, round the result to valid patterns, and mix those."""

from itertools import islice

import numpy as np
from scipy import sparse

from fairpost._problem import Options, Problem
from fairpost._solvers._outcome import Outcome
from fairpost._solvers.relaxation._finish import finish
from fairpost._solvers.relaxation._grid import Grid
from fairpost._solvers.relaxation._matchings import Matchings
from fairpost._solvers.relaxation._rankings import Rankings
from fairpost._solvers.relaxation._relaxed import Proof, Relaxation
from fairpost._solvers.relaxation._rounding import round_pattern
from fairpost._solvers.relaxation._taste import Taste
from fairpost._timetable import Claim, Timetable
from fairpost._utils._runs import inverse
from fairpost._utils._typing import Floats, Ints, Progress

SECOND = 2e7


def solve_by_relaxation(
    problem: Problem, baseline: Ints, options: Options, progress: Progress
) -> Outcome:
    """Return the fairest lottery that is found, with a proof of its gap or of every level."""
    grid = Grid.of(problem, baseline)
    taste = Taste(problem, grid, options.prefer)
    relaxed = Relaxation(grid)
    assert relaxed.lift()
    proofs = [relaxed.proof()]
    if problem.max_shift is None or len(baseline) <= 12:
        while len(relaxed.fix_stuck()) and relaxed.is_free.any() and relaxed.lift():
            proofs.append(relaxed.proof())
        ceilings = np.where(relaxed.is_free, -np.inf, relaxed.floors)
        relaxed.choose(taste)
        patterns = [] if problem.max_shift is not None else _rounded(grid, relaxed.pattern(), 8)
        mix = Rankings(grid, patterns, 5 * SECOND)
        mix.lift_all(ceilings, lambda n: 0)
    else:
        mix = Matchings(grid, [])
        mix.lift()
        if (
            relaxed.levels[0] - mix.levels.min() > 0.25
            or grid.profile.max() > 1
            or taste.has_bounded_ties
        ):
            relaxed.lift_rest(SECOND)
            relaxed.choose(taste)
            mix = Matchings(grid, _rounded(grid, relaxed.pattern(), 4))
            mix.lift()
        mix.lift_rest(5 * SECOND)
    mix.choose(taste)
    timetable = finish(problem, grid, mix.timetable(), options.prefer)
    progress(len(baseline))
    return Outcome(timetable, _claim(problem, grid, timetable, proofs))


def _rounded(grid: Grid, mean: Floats, count: int) -> list[Ints]:
    if not grid.n_bounded:
        return []
    patterns = {pattern.tobytes(): pattern for pattern in islice(round_pattern(grid, mean), count)}
    patterns.pop(grid.start_pattern.tobytes(), None)
    return list(patterns.values())


def _claim(problem: Problem, grid: Grid, timetable: Timetable, proofs: list[Proof]) -> Claim:
    values = timetable.expected_values(problem.worth, problem.merit)
    own, tolerance = values[grid.rows], min(1e-6 * np.ptp(problem.worth), 1e-3 * grid.unit)
    is_proven = own >= own.max() - tolerance
    for weights, _, ceiling in proofs:
        excess = abs(ceiling - weights @ own) + 1e-14 * np.ptp(problem.worth) * weights.sum()
        is_proven |= (own >= own[weights > 0].max() - tolerance) & (excess < tolerance * weights)
    is_exact = bool(is_proven.all())
    kept = proofs if is_exact else proofs[:1]
    gap = max(0.0, proofs[0].ceiling / proofs[0].weights.sum() - float(values.min()))
    weights = sparse.csr_array(np.array([proof.weights for proof in kept])[:, inverse(grid.rows)])
    return Claim(values, gap, is_exact, weights, tuple(proof.prices for proof in kept))
