"""Lift the lowest level of the classes, fix those that cannot rise, and go on to the next."""

import numpy as np

from fairpost._solvers.relaxation._grid import Grid
from fairpost._utils._highs import PRIMAL
from fairpost._utils._program import INF, Program
from fairpost._utils._typing import Floats, Ints, Progress, no_progress


class Leximin(Program):
    """The rows that hold each class's value above a level. Subclasses say what can be reached.

    Row i is the total that class i gains on the best single ranking. A class may pass worth to the
    next of its kind, since shuffling the two can do that. Where the classes fall into `parts` that
    do not compete, each part has a level of its own, and one solve lifts them all.
    """

    def __init__(
        self,
        grid: Grid,
        most_work: float,
        progress: Progress = no_progress,
        parts: Ints | None = None,
    ) -> None:
        super().__init__(most_work)
        self.grid, self.progress, count = grid, progress, len(grid.starts)
        self.part = np.zeros(count, dtype=np.intp) if parts is None else parts
        self.is_free = grid.starts < grid.n_moving
        self.floors = np.where(self.is_free, 0, -INF)
        self.weights = np.zeros(count)  # of each item of a class, in the last solve
        self.add_rows(grid.sizes * (self.floors - grid.start_value), INF)

        free = self.is_free.nonzero()[0]
        for part in range(self.part.max() + 1):
            members = free[self.part[free] == part]
            bound = INF if len(members) else 0
            self.add_columns(members[None], -grid.sizes[members], -bound, bound, cost=-1)
        self.levels = np.full(len(self.lower), grid.start_value[free].min())

        kind = grid.kind[grid.starts]
        self.givers = ((kind[1:] == kind[:-1]) & (np.diff(self.part) == 0)).nonzero()[0]
        self.add_columns(np.c_[self.givers, self.givers + 1], [-1, 1])
        self.set_method(PRIMAL)

    def lift(self) -> bool:
        """Raise the level of the free classes as far as it goes. Return whether HiGHS could."""
        if is_solved := self.optimise():
            self.levels = self.x[: len(self.levels)]
        return is_solved

    def optimise(self) -> bool:
        """Solve, adding columns for as long as the duals ask for them."""
        while self.run_or_ease(self._lower_floors):
            self.progress(0)
            self.duals = self.row_duals()
            self.weights = self.duals[: len(self.part)].clip(0)
            if not self.add_better_columns():
                return True
        return False

    def add_better_columns(self) -> bool:
        """Add columns that would lower the cost, and return whether there were any."""
        return False

    def fix_stuck(self) -> Ints:
        """Fix the classes that cannot rise above the level just reached, and return them."""
        weights = np.where(self.is_free, self.weights, 0)
        heaviest = np.zeros(len(self.levels))
        np.maximum.at(heaviest, self.part, weights)
        # Any weight shows that a class is stuck, but a tiny one may be rounding error.
        stuck = (self.is_free & (weights >= 0.01 * heaviest[self.part])).nonzero()[0]
        self.fix(stuck, self.levels[self.part[stuck]])
        return stuck

    def fix(self, classes: Ints, floors: Floats) -> None:
        """Hold classes at or above their floors, whatever the level."""
        if not len(classes):
            return
        self.is_free[classes] = False
        self.progress(int(self.grid.sizes[classes].sum()))
        for row, level in zip(classes.tolist(), self.part[classes].tolist(), strict=True):
            self.highs.changeCoeff(row, level, 0)
        self.set_floors(classes, floors)
        n_free = np.bincount(self.part, self.is_free)
        if len(done := ((n_free == 0) & (self.upper[: len(n_free)] > 0)).nonzero()[0]):
            self.set_bounds(done, 0, 0)

    def fix_all(self) -> None:
        """Hold the classes that are still free at or above the level that they have reached."""
        free = self.is_free.nonzero()[0]
        self.fix(free, self.levels[self.part[free]])

    def set_floors(self, classes: Ints, floors: Floats) -> None:
        """Set the floors of classes. A free class must have that much above the level."""
        self.floors[classes] = floors
        self.set_row_bounds(
            classes, self.grid.sizes[classes] * (floors - self.grid.start_value[classes])
        )

    def _lower_floors(self, margin: float) -> None:
        fixed = (~self.is_free).nonzero()[0]
        self.set_floors(fixed, self.floors[fixed] - margin)
