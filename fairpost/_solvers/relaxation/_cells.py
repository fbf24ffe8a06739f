"""Programs whose columns are cells: how many items of a class stand in a band, on average."""

import numpy as np

from fairpost._solvers.grid import Leximin, Taste
from fairpost._utils._program import SECOND, TOLERANCE
from fairpost._utils._runs import run_starts
from fairpost._utils._typing import Bools, Floats, Ints

_MOST_AT_ONCE = 20  # cells for each row, beyond which they are added only when duals ask for them
_MOST_TIED_CELLS = 20_000
_CLEARLY = 1e-6  # a reduced cost that is not rounding error


class CellProgram(Leximin):
    """A program that knows all its cells, though HiGHS may have been told of only a few."""

    def set_cells(self, classes: Ints, bands: Ints, rows: Ints, is_start: Bools) -> None:
        """Say in which `rows` each cell counts, and which cells the best single ranking uses.

        The cells come sorted by class, and their first row is the one that seats the class.
        """
        self.classes, self.bands, self.rows = classes, bands, rows
        self.gains = self.grid.gains(classes, bands)
        self.costs = np.zeros(len(classes))
        self.column = np.full(len(classes), -1)
        self.is_open = np.ones(len(classes), dtype=bool)  # not yet ruled out by a lower level
        self.first_cells = run_starts(classes)
        is_basic = self.lower != 0  # the levels and the counts
        is_basic[len(self.levels) + len(self.givers) :] = True
        self.is_whole = len(classes) <= _MOST_AT_ONCE * len(self.part) + 2_000
        # Most worth is passed by the longest moves, so the ends of the windows come at once.
        is_end = (np.diff(rows[:, 0], prepend=-1) != 0) | (np.diff(rows[:, 0], append=-1) != 0)
        self._add_cells((is_start | is_end | self.is_whole).nonzero()[0])
        is_basic = np.append(is_basic, is_start[self.column >= 0])
        # Starting from the best single ranking, the steps stay near those who are worst off.
        is_basic_row = np.arange(self.n_rows) < len(self.part)
        order = np.lexsort((self.grid.start_value, ~self.is_free, self.part))
        is_basic_row[order[run_starts(self.part[order])]] = False
        self.start_from(is_basic, is_basic_row)

    def counts(self) -> Floats:
        """Return how many items the last solution has in each cell."""
        return np.append(self.x, 0)[np.where(self.column < len(self.x), self.column, -1)]

    def reduced_costs(self) -> Floats:
        """Return what each cell would add to the cost, at the duals of the last solve."""
        duals = np.append(self.duals, 0)
        reduced = self.costs - duals[self.classes] * self.gains
        for rows in self.rows.T:
            reduced -= duals[rows]
        return reduced

    def add_better_columns(self) -> bool:
        """Add the best missing cell of each class, and of each band."""
        if self.is_whole:
            return False
        reduced = self.reduced_costs()
        better = (self.is_open & (self.column < 0) & (reduced < -TOLERANCE)).nonzero()[0]
        better = better[reduced[better].argsort(kind="stable")]
        best = [np.unique(rows, return_index=True)[1] for rows in self.rows[better, :2].T]
        self._add_cells(np.sort(better[np.union1d(*best)]))
        return bool(len(better))

    def lift_rest(self) -> None:
        """Go on from a lifted level to the others, for as long as the work allows.

        A cell with a positive reduced cost is empty in every solution that keeps this level, so
        it is closed. That settles many classes without a solve, but spoils later duals as proofs.
        """
        is_apart = np.ones(len(self.part), dtype=bool)
        is_apart[self.givers] = is_apart[self.givers + 1] = False
        rising, start = self.grid.rising_tail(), self.grid.start_value
        while self.weights.any():
            is_stuck = np.bincount(self.fix_stuck(), minlength=len(start)) > 0
            closed = (self.is_open & (self.reduced_costs() > _CLEARLY)).nonzero()[0]
            self.is_open[closed] = False
            self.set_bounds((columns := self.column[closed])[columns >= 0], 0, 0)
            most, least = (
                np.maximum.reduceat(np.where(self.is_open, gains, -np.inf), self.first_cells)
                for gains in (self.gains, -self.gains)
            )
            settled = (self.is_free & is_apart & (most + least <= 0)).nonzero()[0]
            self.fix(settled, self.levels[self.part[settled]])
            # Where values only rise from here on, nobody gains if the one above could not.
            is_held = is_stuck[rising] & (self.floors[rising] <= start[rising] + TOLERANCE)
            rest = rising[(is_held.cumsum() > 0) & self.is_free[rising]]
            self.fix(rest, start[rest])
            if not (self.is_free.any() and self.lift()):
                return

    def choose(self, taste: Taste) -> None:
        """Of the solutions that keep the levels reached, take the one that suits `taste`."""
        self.fix_all()
        self.most_work = self.work + 2 * SECOND
        positions = self.grid.edges[self.bands]
        self.costs = taste.costs(self.classes, positions + (self.grid.widths[self.bands] - 1) / 2)
        present = (self.column >= 0).nonzero()[0]
        self.set_costs(self.column[present], self.costs[present])
        if not self.optimise() or not len(taste.tied):
            return
        rows = taste.rows(self.classes, positions)
        missing = (self.is_open & (rows >= 0) & (self.column < 0)).nonzero()[0]
        self._add_cells(missing[:: len(missing) // _MOST_TIED_CELLS + 1])
        tied = ((rows >= 0) & (self.column >= 0)).nonzero()[0]
        taste.add_rows(self, (rows[tied], self.column[tied], np.ones(len(tied))))
        self.is_whole = True
        self.optimise()

    def _add_cells(self, cells: Ints) -> None:
        rows = np.column_stack([self.classes[cells], self.rows[cells]])
        values = np.ones(rows.shape)
        values[:, 0] = self.gains[cells]
        self.column[cells] = self.add_columns(rows, values, cost=self.costs[cells])
