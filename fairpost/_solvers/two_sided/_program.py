"""The linear program that lifts the lowest level under any bounds.

Beside the level and the cells, its variables are the worth that each slot passes to the next one
of its group. Each slot's value must reach its floor.
"""

import numpy as np

from fairpost._problem import Slots
from fairpost._solvers._birkhoff import decompose
from fairpost._solvers._pooling import pool
from fairpost._solvers.two_sided._cells import INF, CellProgram
from fairpost._timetable import Timetable
from fairpost._utils._typing import Floats, Ints


class LevelProgram(CellProgram):
    """The program over every slot and position."""

    def __init__(self, slots: Slots, pattern: Ints) -> None:
        n = len(slots)
        self.slots = slots
        self.unit = slots.scale / n
        self.offset = slots.worth.mean() - slots.merit.mean()
        worth, merit = ((x - x.mean()) / self.unit for x in (slots.worth, slots.merit))
        super().__init__(worth, merit, slots.release, slots.deadline)
        self.floors = np.full(n, np.nan)  # of the slots whose level is fixed

        self.highs.addCol(1, -INF, INF, n, self.value_row, -np.ones(n))
        giver = self.value_row[:-1][slots.group[1:] == slots.group[:-1]]
        self.add_columns(np.c_[giver, giver + 1], np.tile([-1.0, 1], (len(giver), 1)))
        self.offer_near(pattern)

    def lift(self) -> tuple[float, Floats] | None:
        """Maximise the lowest level of the slots not yet fixed.

        Return it with the dual weights of the slots, or None if HiGHS cannot solve the program.
        The weights of the slots not yet fixed sum to 1.
        """
        if (duals := self.solve()) is None:
            return None
        weights = -duals[self.value_row]
        level = float(self.values[0] * self.unit + self.offset)
        return level, np.where(weights > 1e-12, weights, 0)

    def fix(self, slots: Ints) -> None:
        """Hold these slots at the level that was just reached."""
        self.floors[slots] = self.values[0]
        for row in self.value_row[slots].tolist():
            self.highs.changeCoeff(row, 0, 0)
        self._set_floors(slots)

    def lanes(self) -> Timetable:
        """Return the last solution as a timetable."""
        return decompose(*self.chances(), len(self.slots))

    def lower_floors(self, margin: float) -> None:
        """Lower the floors to what the last solution's timetable really achieves."""
        if (is_fixed := ~np.isnan(self.floors)).any():
            value = self.lanes().expected_values(self.worth, self.merit)
            self.floors = np.minimum(self.floors, pool(value, self.slots.group_spans)[0] - margin)
            self._set_floors(is_fixed.nonzero()[0])

    def _set_floors(self, slots: Ints) -> None:
        for row, floor in zip(
            self.value_row[slots].tolist(), self.floors[slots].tolist(), strict=True
        ):
            self.highs.changeRowBounds(row, floor, INF)
