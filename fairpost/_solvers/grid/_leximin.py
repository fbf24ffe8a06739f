"""Lift the lowest level of the classes, fix those that cannot rise, and go on to the next."""

import numpy as np

from fairpost._solvers.grid._grid import Grid
from fairpost._solvers.grid._taste import Taste
from fairpost._timetable import Timetable
from fairpost._utils._program import INF, PRIMAL, Program
from fairpost._utils._typing import Floats, Ints, Progress, no_progress

# Any weight shows that a class is stuck, but one under this share of the largest may be rounding.
_STUCK = 0.01
_LEAST_WEIGHT = 1e-12  # a dual below this is rounding error
_LEAST_SHARE = 1e-13  # of the tickets: likewise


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
        self.is_free, self.floors = np.ones(count, dtype=bool), np.zeros(count)
        self.weights = np.zeros(count)  # of each item of a class, in the last solve
        self.add_rows(grid.sizes * (self.floors - grid.start_value), INF)

        for part in range(self.part.max() + 1):
            members = (self.part == part).nonzero()[0]
            self.add_columns(members[None], -grid.sizes[members], -INF, INF, cost=-1)
        self.levels = np.full(self.n_columns, grid.start_value.min())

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
        while self._solve():
            self.progress(0)
            self.duals = self.row_duals()
            weights = self.duals[: len(self.part)]
            self.weights = np.where(weights > _LEAST_WEIGHT, weights, 0)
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
        stuck = (self.is_free & (weights >= _STUCK * heaviest[self.part])).nonzero()[0]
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

    def _solve(self) -> bool:
        return self.run_or_ease(self._lower_floors)

    def _lower_floors(self, margin: float) -> None:
        fixed = (~self.is_free).nonzero()[0]
        self.set_floors(fixed, self.floors[fixed] - margin)


class Mixture(Leximin):
    """A program whose columns are valid rankings. Subclasses find them.

    A ranking is given as the classes at its top `depth` positions. The positions from there on
    must be worth the same, so whoever is left counts as standing at `depth`.
    """

    def __init__(self, grid: Grid, most_work: float, progress: Progress, depth: int) -> None:
        super().__init__(grid, most_work, progress)
        self.total_row = self.add_equations([1])[0]
        self.depth, self.rankings = depth, dict[bytes, int]()  # each with its column
        self.lift_of = grid.worth[:depth] - grid.worth[depth]  # each position, above `depth`
        self.unplaced_gain = grid.sizes * (grid.worth[depth] - grid.start_worth)  # by class
        # Set by `choose`, for each position down to `depth` and each class:
        self.taste_costs: Floats | None = None
        self.taste_rows = np.full((depth + 1, len(grid.starts)), -1)
        self.may_search = True
        self.single = grid.class_of[grid.start.argsort()][:depth]
        self.add(self.single[None])

    def add(self, rankings: Ints) -> bool:
        """Add the rankings in the rows of an array, and return whether any is new."""
        by_key = {ranking.tobytes(): line for line, ranking in enumerate(rankings)}
        if not (new := {key: line for key, line in by_key.items() if key not in self.rankings}):
            return False
        rankings = rankings[list(new.values())]
        values = self._add_up(rankings, self.lift_of, self.n_rows)
        values[:, : self.total_row] += self.unplaced_gain
        values[:, self.total_row], costs = 1, np.zeros(len(new))
        if self.taste_costs is not None:
            costs, counts = self._tastes(rankings, self.taste_costs)
            values += counts
        columns = self.add_dense_columns(values, costs)
        self.rankings.update(zip(new, columns.tolist(), strict=True))
        return True

    def gains(self) -> tuple[Floats, float]:
        """Return what each class adds at each top position by the last duals, and the price.

        A ranking is worth adding if its gains add up to more than that.
        """
        gains = self.lift_of[:, None] * self.weights
        price = -self.duals[self.total_row] - (self.weights * self.unplaced_gain).sum()
        if self.taste_costs is not None:
            liking = np.append(self.duals, 0)[self.taste_rows] - self.taste_costs
            gains += liking[:-1] - liking[-1]
            price -= (liking[-1] * self.grid.sizes).sum()
        return gains, float(price)

    def choose(self, taste: Taste, may_search: bool, most_work: float) -> None:
        """Of the mixes that keep the levels reached, take the one that suits `taste`."""
        self.fix_all()
        grid, classes = self.grid, np.arange(len(self.grid.starts))
        positions = np.arange(self.depth + 1)[:, None]
        positions = positions.clip(grid.first[grid.starts], grid.last[grid.starts])
        self.taste_costs = taste.costs(classes, positions)
        if len(taste.tied):
            rows = taste.rows(classes, positions)
            self.taste_rows = np.where(rows < 0, -1, self.n_rows + rows)

        columns, first_row = np.array(list(self.rankings.values())), self.n_rows
        costs, counts = self._tastes(self._as_array(list(self.rankings)), self.taste_costs)
        self.set_costs(columns, costs)
        if len(taste.tied):
            ranking, row = counts.nonzero()
            taste.add_rows(self, (row - first_row, columns[ranking], counts[ranking, row]))
        self.may_search, self.most_work = may_search, self.work + most_work
        self.optimise()

    def timetable(self) -> Timetable:
        """Return the last solution. From `depth` on, its order may not keep the windows."""
        grid, n, x = self.grid, len(self.grid.rows), self.x.tolist()
        played = {
            key: x[at] for key, at in self.rankings.items() if at < len(x) and x[at] > _LEAST_SHARE
        }
        if not played:
            return Timetable.fixed(np.arange(n), grid.start)
        tops, shares = self._as_array(list(played)), np.array(list(played.values()))
        left = self._left(tops)
        rest = np.arange(left.size).repeat(left.ravel()) % len(grid.starts)
        classes = np.hstack([tops, rest.reshape(len(tops), -1)])
        positions = classes.argsort(axis=1, kind="stable")  # the items are sorted by class
        tickets = np.append(0, shares.cumsum()[:-1]) / shares.sum()
        return Timetable.from_moves(
            np.arange(classes.size) % n, positions.ravel(), tickets.repeat(n)
        )

    def _solve(self) -> bool:
        # No floor is lowered for the sake of taste. If HiGHS fails, the last mix stands.
        return super()._solve() if self.taste_costs is None else self.run()

    def _tastes(self, rankings: Ints, costs: Floats) -> tuple[Floats, Floats]:
        """Return the cost of each ranking, and how many items it has in each row of the taste."""
        left, cells = self._left(rankings), (np.arange(self.depth), rankings)
        width = max(self.n_rows, self.taste_rows.max() + 1) + 1  # the last takes those with no row
        counts = self._add_up(self.taste_rows[cells] % width, np.ones(self.depth), width)
        counts += self._add_up(self.taste_rows[-1] % width + 0 * left, left, width)
        return costs[cells].sum(axis=1) + (left * costs[-1]).sum(axis=1), counts[:, :-1]

    def _left(self, rankings: Ints) -> Ints:
        """Return how many of each class each ranking has from `depth` on."""
        placed = self._add_up(rankings, np.ones(self.depth), len(self.grid.starts))
        return self.grid.sizes - placed.astype(np.intp)

    def _as_array(self, keys: list[bytes]) -> Ints:
        return np.frombuffer(b"".join(keys), dtype=np.intp).reshape(len(keys), self.depth)

    @staticmethod
    def _add_up(index: Ints, amounts: Floats | Ints, width: int) -> Floats:
        """Return, for each line of `index`, the total of the amounts that have each index."""
        cells = index + np.arange(0, len(index) * width, width)[:, None]
        totals = np.bincount(cells.ravel(), (0 * index + amounts).ravel(), len(index) * width)
        return totals.reshape(len(index), width).astype(np.float64, copy=False)
