"""The linear program that mixes the solutions found so far."""

from typing import Any, NamedTuple

import numpy as np

from fairpost._utils._program import INF, PRIMAL, TOLERANCE, Program
from fairpost._utils._typing import Bools, Floats

_SPAN = 100.0  # to which satisfactions are scaled, since the tolerance of HiGHS is absolute ...
_DRIFT = 2  # ... and the factor by which it may drift before the program is built again
_RESOLUTION = 1e-12  # of the range of the satisfactions: a smaller difference is rounding
_NO_PROBABILITY = 1e-13  # likewise
_STEPS_PER_LINE = 50  # a solve that takes more for each row and column is cycling
_KEPT_PER_ROW, _KEPT_BESIDES = 2, 20  # columns: a basis needs one for each row, and some come back


class Answer(NamedTuple):
    """A solution, and what it is worth to each individual."""

    solution: Any
    satisfactions: Floats


class AnswerMix(NamedTuple):
    """A lottery over answers."""

    answers: list[Answer]
    probabilities: Floats
    expected_value: Floats


class StalledError(Exception):
    """Rounding keeps the linear program from being solved, even with its floors lowered."""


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
    mix : AnswerMix
        The latest solution. It keeps the floors, so the program is never truly infeasible.
    """

    def __init__(self, first: Answer) -> None:
        self._n = first.satisfactions.size
        self.free = np.ones(self._n, dtype=bool)
        self.floors = np.zeros(self._n)
        self.mix = AnswerMix([first], np.ones(1), first.satisfactions)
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
        return _RESOLUTION * self.spread + 2 * float(np.spacing(abs(self.level)))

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
        self._program.set_entries(np.flatnonzero(individuals), 0, 0)

    def solve(self) -> Floats:
        """Update `mix`, and return the dual weights: what each individual costs the level."""
        if self.spread == 0:  # there is nothing to mix, and no unit to measure it in
            return np.where(self.free & (self.mix.expected_value == self.level), 1.0, 0.0)
        if not 1 / _DRIFT <= self._natural_unit() / self._unit <= _DRIFT:
            self._build()
        program, answers = self._program, list(self._answers.values())
        if new := answers[program.n_columns - 1 :]:
            gains = [(answer.satisfactions - self._origin) / self._unit for answer in new]
            columns = np.c_[gains, np.ones(len(new))]
            program.add_columns(np.broadcast_to(np.arange(self._n + 1), columns.shape), columns)
        program.most_steps = _STEPS_PER_LINE * (self._n + len(answers))
        self._set_floors(margin=0)
        if not program.run_or_ease(self._set_floors):
            raise StalledError
        self.mix = _mix(answers, program.x[1:])
        self.floors -= self._margin * self._unit
        self._purge(program.column_duals()[1:])
        return np.maximum(program.row_duals()[:-1], 0.0)

    def _natural_unit(self) -> float:
        return (self.spread or 1.0) / _SPAN

    def _build(self) -> None:
        """Start a program with no answers in it; `solve` adds them and sets the rows' bounds."""
        self._unit, self._program = self._natural_unit(), Program(most_work=INF)
        self._program.set_method(PRIMAL)
        self._program.add_equations(np.ones(self._n + 1))
        self._program.add_columns(np.flatnonzero(self.free)[None], -1, lower=-INF, cost=-1)

    def _set_floors(self, margin: float) -> None:
        """Ask the program for what each individual is due, less a margin."""
        self._margin = margin
        due = (self.claims - self._origin) / self._unit
        self._program.set_row_bounds(np.arange(self._n), due - margin)

    def _purge(self, reduced_costs: Floats) -> None:
        """Drop the least promising columns, since every one is dense and slows each pivot."""
        # Purging only after progress rules out dropping and finding the same columns for ever.
        if self.level <= self._level_at_last_purge + TOLERANCE * self._unit:
            return
        self._level_at_last_purge = self.level
        worst = np.sort(np.argsort(reduced_costs)[_KEPT_PER_ROW * self._n + _KEPT_BESIDES :])
        worst = worst[reduced_costs[worst] > TOLERANCE]
        self._program.delete_columns(worst + 1)
        keys = list(self._answers)
        for column in worst:
            del self._answers[keys[column]]


def _mix(answers: list[Answer], probabilities: Floats) -> AnswerMix:
    """Turn the program's rounded solution into a true lottery, the likeliest answer first."""
    order = np.argsort(-probabilities, kind="stable")
    support = order[probabilities[order] > _NO_PROBABILITY]
    answers = [answers[column] for column in support]
    probabilities = probabilities[support] / probabilities[support].sum()
    table = np.array([answer.satisfactions for answer in answers])
    # Averaging differences keeps a large common part of the satisfactions out of the rounding.
    return AnswerMix(answers, probabilities, table[0] + probabilities @ (table - table[0]))
