"""The linear program that mixes the solutions found so far."""

from typing import NamedTuple

import highspy
import numpy as np

from fairpost._utils._highs import DUAL, PRIMAL, make_highs
from fairpost._utils._typing import Bools, Floats
from fairpost.search._oracle import Answer

# HiGHS's tolerance is absolute, so satisfactions are rescaled to span about _SPAN.
_TOLERANCE = 1e-9
_SPAN = 100.0
# A warm start is tried first. If rounding defeats it, these follow: (strategy, easing of floors).
_RESTARTS = [(DUAL, 0.0), *((s, 10.0**e) for e in range(-10, -3) for s in (DUAL, PRIMAL))]


class Mix(NamedTuple):
    """A lottery over answers."""

    answers: list[Answer]
    probabilities: Floats
    expected_value: Floats


class StalledError(Exception):
    """Rounding keeps the linear program from being solved, even with its floors eased."""


class Master:
    """Maximise the level of the free individuals while the others keep their floors.

    Column 0 is the rise in the level, and each further column is the probability of an answer.
    There is a row for each individual, and a last one that makes the probabilities sum to 1.

    Attributes
    ----------
    free : ndarray of bool
        Who has no floor yet.
    floors : ndarray
        What each of the others has been promised.
    mix : Mix
        The latest solution. It keeps the floors, so the program is never truly infeasible.
    """

    def __init__(self, first: Answer) -> None:
        self._n = first.satisfactions.size
        self.free = np.ones(self._n, dtype=bool)
        self.floors = np.zeros(self._n)
        self.mix = Mix([first], np.ones(1), first.satisfactions)
        self._lowest = self._highest = self._origin = first.satisfactions
        self._answers = {first.satisfactions.tobytes(): first}
        self._level_at_last_purge = -np.inf
        self._build()

    @property
    def level(self) -> float:
        """The least that the mix gives a free individual."""
        return float(self.mix.expected_value[self.free].min())

    @property
    def claims(self) -> Floats:
        """What each individual is due so far: their floor, or the level if they are free."""
        return np.where(self.free, self.level, self.floors)

    @property
    def n_answers(self) -> int:
        """How many distinct answers there are to mix."""
        return len(self._answers)

    @property
    def resolution(self) -> float:
        """The least difference in satisfaction that is more than rounding."""
        return 1e-12 * self.spread + 2 * float(np.spacing(abs(self.level)))

    @property
    def spread(self) -> float:
        """The widest range seen in one individual's satisfactions."""
        return float((self._highest - self._lowest).max())

    def add(self, answer: Answer) -> None:
        """Offer an answer to the next `solve`."""
        self._answers.setdefault(answer.satisfactions.tobytes(), answer)
        self._lowest = np.minimum(self._lowest, answer.satisfactions)
        self._highest = np.maximum(self._highest, answer.satisfactions)

    def fix(self, individuals: Bools) -> None:
        """Promise these individuals the current level."""
        self.floors[individuals] = np.nextafter(self.level, -np.inf)  # it may have rounded up
        self.free &= ~individuals
        self._level_at_last_purge = -np.inf
        for row in np.flatnonzero(individuals):
            self._lp.changeCoeff(row, 0, 0.0)

    def solve(self) -> Floats:
        """Update `mix`, and return the dual weights: what each individual costs the level."""
        if self.spread == 0:  # there is nothing to mix, and no unit to measure it in
            return np.where(self.free & (self.mix.expected_value == self.level), 1.0, 0.0)
        if not 0.5 <= self._natural_unit() / self._unit <= 2:
            self._build()
        if not self._run(PRIMAL, 0.0) and not any(self._restart(*how) for how in _RESTARTS):
            raise StalledError
        solution = self._lp.getSolution()
        self._purge(np.array(solution.col_dual[1:]))
        return np.maximum(solution.row_dual[:-1], 0.0)

    def _natural_unit(self) -> float:
        return (self.spread or 1.0) / _SPAN

    def _build(self) -> None:
        """Start a program with no answers in it; `_run` adds them and sets the rows' bounds."""
        self._unit = self._natural_unit()
        self._lp = make_highs(
            presolve="off",
            primal_feasibility_tolerance=_TOLERANCE,
            dual_feasibility_tolerance=_TOLERANCE,
            small_matrix_value=1e-12,
        )
        self._lp.addRows(self._n + 1, np.ones(self._n + 1), np.ones(self._n + 1), 0, [], [], [])
        rows = np.flatnonzero(self.free)
        self._lp.addCol(-1.0, -np.inf, np.inf, rows.size, rows, -np.ones(rows.size))

    def _restart(self, strategy: int, easing: float) -> bool:
        self._build()
        return self._run(strategy, easing)

    def _run(self, strategy: int, easing: float) -> bool:
        """Bring the program up to date and run the simplex method. Say whether it succeeded."""
        answers = list(self._answers.values())
        rows = np.arange(self._n + 1)
        for answer in answers[self._lp.getNumCol() - 1 :]:
            column = np.append((answer.satisfactions - self._origin) / self._unit, 1.0)
            self._lp.addCol(0.0, 0.0, np.inf, rows.size, rows, column)
        for row, lower in enumerate((self.claims - self._origin) / self._unit - easing):
            self._lp.changeRowBounds(row, lower, np.inf)

        self._lp.setOptionValue("simplex_strategy", strategy)
        self._lp.setOptionValue("simplex_iteration_limit", 50 * (self._n + len(answers)))
        self._lp.run()
        if self._lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return False
        self.mix = _mix(answers, np.array(self._lp.getSolution().col_value[1:]))
        self.floors -= easing * self._unit
        return True

    def _purge(self, reduced_costs: Floats) -> None:
        """Drop the least promising columns, since every one is dense and slows each pivot."""
        # Purging only after progress rules out dropping and finding the same columns for ever.
        if self.level <= self._level_at_last_purge + _TOLERANCE * self._unit:
            return
        self._level_at_last_purge = self.level
        worst = np.sort(np.argsort(reduced_costs)[2 * self._n + 20 :])
        worst = worst[reduced_costs[worst] > _TOLERANCE]
        self._lp.deleteCols(worst.size, worst + 1)
        keys = list(self._answers)
        for column in worst:
            del self._answers[keys[column]]


def _mix(answers: list[Answer], probabilities: Floats) -> Mix:
    """Turn the program's rounded solution into a true lottery, the likeliest answer first."""
    order = np.argsort(-probabilities, kind="stable")
    support = order[probabilities[order] > 1e-13]
    answers = [answers[column] for column in support]
    probabilities = probabilities[support] / probabilities[support].sum()
    table = np.array([answer.satisfactions for answer in answers])
    # Averaging differences keeps a large common part of the satisfactions out of the rounding.
    return Mix(answers, probabilities, table[0] + probabilities @ (table - table[0]))
