"""What the linear programs share: the chance of each *cell*, a slot at a position in its window.

The first rows say that each slot has one position, that each position has one slot, and what each
slot's cells are worth. Of the up to n² cells only a few per slot are ever needed, so they are
added when the duals ask for them. A program is kept between solves, so that each starts from the
basis of the last.
"""

import highspy
import numpy as np

from fairpost._utils._highs import DUAL, PRIMAL, make_highs
from fairpost._utils._typing import Floats, Ints

INF = highspy.kHighsInf
TOLERANCE = 1e-9  # with worth scaled to a range of n
_ATTEMPTS = [  # margin under the floors, whether to start cold, method, tolerance
    (0, False, PRIMAL, TOLERANCE),
    (1e-12, False, PRIMAL, TOLERANCE),
    (1e-10, True, DUAL, TOLERANCE),
    (1e-9, True, PRIMAL, 1e-8),
    (1e-9, True, DUAL, 1e-8),
    (1e-8, True, DUAL, 1e-8),
    (1e-7, True, PRIMAL, 1e-7),
    (1e-6, True, DUAL, 1e-6),
]
_BAND = 2  # how many cells on each side of the first pattern are offered from the start
_PRICED_AT_ONCE = 64


class CellProgram:
    """A program that maximises its first column, the level. A subclass adds the rest."""

    def __init__(self, worth: Floats, merit: Floats, release: Ints, deadline: Ints) -> None:
        self.worth, self.merit, self.release, self.deadline = worth, merit, release, deadline
        self.cells: dict[tuple[int, int], None] = {}  # in the order of their columns, the last ones
        self.values = np.empty(0)  # of the columns, at the last solve

        self.highs = make_highs(presolve="off", small_matrix_value=1e-12)
        self.highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        sizes = [len(merit) + len(worth), len(merit)]
        lower, upper = np.repeat([1.0, 0], sizes), np.repeat([1, INF], sizes)
        self.highs.addRows(len(lower), lower, upper, 0, [], [], [])
        self.value_row = sizes[0] + np.arange(len(merit))

    def lower_floors(self, margin: float) -> None:
        """Lower the levels that are fixed, by about `margin`."""
        raise NotImplementedError

    def offer_near(self, pattern: Ints) -> None:
        """Add the first cells, after all other columns."""
        self.first_cell = self.highs.getNumCol()
        slots = np.arange(len(pattern))
        for shift in range(-_BAND, _BAND + 1):
            self._add_cells(slots, np.clip(pattern + shift, self.release, self.deadline))

    def solve(self) -> Floats | None:
        """Solve over all cells. Return the duals of the rows, or None if HiGHS cannot do it."""
        while self._run():
            solution = self.highs.getSolution()
            self.values, duals = np.array(solution.col_value), np.array(solution.row_dual)
            if not self._add_cells(*self._price(duals)):
                return duals
        return None

    def chances(self) -> tuple[Ints, Ints, Floats]:
        """Return the slot, the position and the chance of each cell in the last solution."""
        chance = self.values[self.first_cell :]
        used = (chance > 1e-13).nonzero()[0]
        slot, position = np.array(list(self.cells))[used].T
        return slot, position, chance[used]

    def add_columns(self, rows: Ints, entries: Floats, most: Floats | float = INF) -> None:
        """Add a non-negative column for each row of `rows`."""
        count, height = rows.shape
        zeros, starts = np.zeros(count), height * np.arange(count)
        self.highs.addCols(
            count, zeros, zeros, zeros + most, rows.size, starts, rows.ravel(), entries.ravel()
        )

    def _run(self) -> bool:
        """Solve with the present cells.

        The program is feasible, so any failure is rounding: a level was fixed a hair too high.
        """
        for margin, is_cold, method, tolerance in _ATTEMPTS:
            if margin:
                self.lower_floors(margin)
            if is_cold:
                self.highs.clearSolver()
            self.highs.setOptionValue("simplex_strategy", method)
            self.highs.setOptionValue("primal_feasibility_tolerance", tolerance)
            self.highs.setOptionValue("dual_feasibility_tolerance", tolerance)
            self.highs.run()
            if self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return True
        return False

    def _price(self, duals: Floats) -> tuple[Ints, Ints]:
        """Return the slots that have a cell worth more than its price, and the best of each."""
        n, weights = len(self.merit), -duals[self.value_row]
        slot_price, position_price = duals[:n], duals[n : self.value_row[0]]
        best = np.empty(n, dtype=np.intp)
        for first in range(0, n, _PRICED_AT_ONCE):
            batch = slice(first, first + _PRICED_AT_ONCE)
            release, deadline = self.release[batch, None], self.deadline[batch, None]
            positions = np.arange(release.min(), deadline.max() + 1)
            profit = weights[batch, None] * self.worth[positions] - position_price[positions]
            profit[(positions < release) | (positions > deadline)] = -np.inf
            best[batch] = positions[profit.argmax(axis=1)]
        profit = weights * (self.worth[best] - self.merit) - position_price[best] - slot_price
        slots = (profit > TOLERANCE).nonzero()[0]
        return slots, best[slots]

    def _add_cells(self, slot: Ints, position: Ints) -> bool:
        """Add the cells that are new, and return whether there were any."""
        new = [c for c in zip(slot.tolist(), position.tolist(), strict=True) if c not in self.cells]
        if new:
            self.cells.update(dict.fromkeys(new))
            slot, position = np.array(new).T
            rows = np.c_[slot, len(self.merit) + position, self.value_row[slot]]
            self.add_columns(
                rows, np.c_[np.ones((len(new), 2)), self.worth[position] - self.merit[slot]]
            )
        return bool(new)
