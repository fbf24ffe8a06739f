"""The relaxation's levels as a claim about the lottery that was built."""

import numpy as np
from scipy import sparse

from fairpost._problem import Problem
from fairpost._solvers.seats._levels import Level
from fairpost._solvers.seats._quotas import TOLERANCE, sum_by
from fairpost._timetable import Claim, Prices, Timetable
from fairpost._utils._typing import Floats, Ints

_REACHED = 1e-7  # of a chance


def make_claim(
    problem: Problem, timetable: Timetable, profile: Ints, levels: list[Level], due: Floats
) -> Claim:
    """Return what the levels prove of a timetable, where each row is `due` a chance."""
    seat = problem.worth[0] - problem.worth[-1]
    values = timetable.expected_values(problem.worth, problem.merit)
    chance = timetable.expect(1 * (problem.worth[timetable.position] > problem.worth[-1]), len(due))
    ceiling, weights, prices = _worst_off(problem, profile, levels[0], due)
    gap = max(0.0, ceiling - float(values.min()))

    seats = sum_by(profile, chance)
    is_exact = abs(chance - due).max() <= _REACHED and all(
        # What a proof leaves unused could all go to the profile that it weighs least.
        abs(proof.most - proof.weights @ seats) + 1e-14 * proof.weights[profile].sum()
        <= 10 * _REACHED * proof.weights[stuck].min()
        for _, stuck, proof in levels
    )
    if not is_exact:
        proofs = [(weights, prices)]
    else:
        # Those who were settled earlier with no chance at all add nothing to a later proof.
        proofs = [
            (proof.weights[profile] * (stuck[profile] | (chance > 0)), proof.prices)
            for _, stuck, proof in levels
        ]
    rows = sparse.csr_array(sparse.vstack([sparse.csr_array(row[None]) for row, _ in proofs]))
    by_key = tuple(_by_key(problem, prices, seat) for _, prices in proofs)
    return Claim(values, gap, bool(is_exact), rows, by_key)


def _worst_off(
    problem: Problem, profile: Ints, level: Level, due: Floats
) -> tuple[float, Floats, Floats | None]:
    """Return a ceiling on the worst value, with its weights and prices."""
    best, worst = problem.worth[0], problem.worth[-1]
    value = worst + (best - worst) * due - problem.merit
    weights = level.proof.weights[profile]
    is_worst = value <= value.min() + TOLERANCE * (best - worst) / 100
    if (is_sure := is_worst & (due == 1)).any():  # nobody can have more than a certain seat
        row = int(is_sure.argmax())
        return float(best - problem.merit[row]), np.eye(1, len(due), row)[0], None
    # Whoever the proof weighs and is better off has no chance, and can be left out of it.
    weights = weights * (is_worst | (due > 0))
    total = (best - worst) * level.proof.most + weights @ (worst - problem.merit)
    return float(total / weights.sum()), weights, level.proof.prices


def _by_key(problem: Problem, prices: Floats | None, seat: float) -> Prices:
    if prices is None:
        return {}
    last = np.eye(1, k := problem.top_k or 0, k - 1)[0]
    return {problem.binding[g].key: seat * prices[g + 2] * last for g in np.flatnonzero(prices[2:])}
