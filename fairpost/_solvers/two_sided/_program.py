"""The linear program that lifts the lowest level under any bounds.

Its variables are the level, the chance of each *cell* (a slot at a position in its window), and
the worth that each slot passes to the next one of its group. Its rows say that each slot has one
position, that each position has one slot, and that each slot's value reaches its floor. Of the
up to n² cells only a few per slot are ever needed, so they are added when the duals ask for them.
"""

import highspy
import numpy as np

from fairpost._problem._slots import Slots
from fairpost._solvers._birkhoff import decompose
from fairpost._solvers._pooling import pool
from fairpost._timetable import Timetable
from fairpost._utils._typing import Floats, Ints

_TOLERANCE = 1e-9  # with worth scaled to a range of n
_PRIMAL, _DUAL = 4, 1  # HiGHS's codes for its simplex methods
_ATTEMPTS = [  # margin under the floors, whether to start cold, method, tolerance
    (0, False, _PRIMAL, _TOLERANCE),
    (1e-12, False, _PRIMAL, _TOLERANCE),
    (1e-10, True, _DUAL, _TOLERANCE),
    (1e-9, True, _PRIMAL, 1e-8),
    (1e-9, True, _DUAL, 1e-8),
    (1e-8, True, _DUAL, 1e-8),
    (1e-7, True, _PRIMAL, 1e-7),
    (1e-6, True, _DUAL, 1e-6),
]
_BAND = 2  # how many cells on each side of the first pattern are offered from the start
_PRICED_AT_ONCE = 64
_INF = highspy.kHighsInf


class LevelProgram:
    """The program, kept between solves so that each starts from the basis of the last."""

    def __init__(self, slots: Slots, pattern: Ints) -> None:
        n = len(slots)
        self.slots = slots
        self.unit = slots.scale / n
        self.offset = slots.worth.mean() - slots.merit.mean()
        self.worth = (slots.worth - slots.worth.mean()) / self.unit
        self.merit = (slots.merit - slots.merit.mean()) / self.unit
        self.cells: dict[tuple[int, int], None] = {}  # in the order of their columns
        self.floors = np.full(n, np.nan)  # of the slots whose level is fixed

        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("presolve", "off")
        self.highs.setOptionValue("small_matrix_value", 1e-12)
        self.highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        lower, upper = np.repeat([1.0, 1, 0], n), np.repeat([1, 1, _INF], n)
        self.highs.addRows(3 * n, lower, upper, 0, [], [], [])

        self.value_row = 2 * n + np.arange(n)
        self.highs.addCol(1, -_INF, _INF, n, self.value_row, -np.ones(n))
        giver = self.value_row[:-1][slots.group[1:] == slots.group[:-1]]
        self._add_columns(np.c_[giver, giver + 1], np.tile([-1.0, 1], (len(giver), 1)))
        self.first_cell = 1 + len(giver)
        for shift in range(-_BAND, _BAND + 1):
            self._add_cells(np.arange(n), np.clip(pattern + shift, slots.release, slots.deadline))

    def lift(self) -> tuple[float, Floats] | None:
        """Maximise the lowest level of the slots not yet fixed.

        Return it with the dual weights of the slots, or None if HiGHS cannot solve the program.
        The weights of the slots not yet fixed sum to 1.
        """
        while self._run():
            solution = self.highs.getSolution()
            self.values = np.array(solution.col_value)
            slot_price, position_price, minus_weights = np.reshape(solution.row_dual, (3, -1))
            if not self._add_cells(*self._price(-minus_weights, slot_price, position_price)):
                level = float(self.values[0] * self.unit + self.offset)
                return level, np.where(minus_weights < -1e-12, -minus_weights, 0)
        return None

    def fix(self, slots: Ints) -> None:
        """Hold these slots at the level that was just reached."""
        self.floors[slots] = self.values[0]
        for row in self.value_row[slots].tolist():
            self.highs.changeCoeff(row, 0, 0)
        self._set_floors(slots)

    def lanes(self) -> Timetable:
        """Return the last solution as a timetable."""
        chance = self.values[self.first_cell :]
        used = (chance > 1e-13).nonzero()[0]
        slot, position = np.array(list(self.cells))[used].T
        return decompose(slot, position, chance[used], len(self.slots))

    def _run(self) -> bool:
        """Solve with the present cells.

        The program is feasible, so any failure is rounding: a level was fixed a hair too high.
        The cure is to lower the floors to what the last solution's timetable really achieves.
        """
        for margin, is_cold, method, tolerance in _ATTEMPTS:
            if margin and (is_fixed := ~np.isnan(self.floors)).any():
                lanes = self.lanes()
                value = lanes.expect(self.worth[lanes.position], len(self.slots)) - self.merit
                self.floors = np.minimum(
                    self.floors, pool(value, self.slots.group_spans)[0] - margin
                )
                self._set_floors(is_fixed.nonzero()[0])
            if is_cold:
                self.highs.clearSolver()
            self.highs.setOptionValue("simplex_strategy", method)
            self.highs.setOptionValue("primal_feasibility_tolerance", tolerance)
            self.highs.setOptionValue("dual_feasibility_tolerance", tolerance)
            self.highs.run()
            if self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return True
        return False

    def _price(
        self, weights: Floats, slot_price: Floats, position_price: Floats
    ) -> tuple[Ints, Ints]:
        """Return the slots that have a cell worth more than its price, and the best of each."""
        n = len(weights)
        best = np.empty(n, dtype=np.intp)
        for first in range(0, n, _PRICED_AT_ONCE):
            batch = slice(first, first + _PRICED_AT_ONCE)
            release, deadline = self.slots.release[batch, None], self.slots.deadline[batch, None]
            positions = np.arange(release.min(), deadline.max() + 1)
            profit = weights[batch, None] * self.worth[positions] - position_price[positions]
            profit[(positions < release) | (positions > deadline)] = -np.inf
            best[batch] = positions[profit.argmax(axis=1)]
        profit = weights * (self.worth[best] - self.merit) - position_price[best] - slot_price
        slots = (profit > _TOLERANCE).nonzero()[0]
        return slots, best[slots]

    def _add_cells(self, slot: Ints, position: Ints) -> bool:
        """Add the cells that are new, and return whether there were any."""
        new = [c for c in zip(slot.tolist(), position.tolist(), strict=True) if c not in self.cells]
        if new:
            self.cells.update(dict.fromkeys(new))
            slot, position = np.array(new).T
            rows = np.c_[slot, len(self.slots) + position, self.value_row[slot]]
            self._add_columns(
                rows, np.c_[np.ones((len(new), 2)), self.worth[position] - self.merit[slot]]
            )
        return bool(new)

    def _add_columns(self, rows: Ints, entries: Floats) -> None:
        count, height = rows.shape
        zeros, starts = np.zeros(count), height * np.arange(count)
        self.highs.addCols(
            count, zeros, zeros, zeros + _INF, rows.size, starts, rows.ravel(), entries.ravel()
        )

    def _set_floors(self, slots: Ints) -> None:
        for row, floor in zip(
            self.value_row[slots].tolist(), self.floors[slots].tolist(), strict=True
        ):
            self.highs.changeRowBounds(row, floor, _INF)
