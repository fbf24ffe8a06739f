"""The fairest mix of whole rankings, each added when the duals ask for it."""

import numpy as np

from fairpost._solvers.relaxation._grid import Grid
from fairpost._solvers.relaxation._leximin import Leximin
from fairpost._solvers.relaxation._relaxed import add_seating
from fairpost._solvers.relaxation._taste import Taste
from fairpost._timetable import Timetable
from fairpost._utils._program import SECOND, Program
from fairpost._utils._runs import run_numbers
from fairpost._utils._typing import Floats, Ints, Progress

_BETTER = 1e-7  # what a ranking must gain to be added
_MOST_CELLS_TO_SUIT = 3_000
_AT_ONCE = 3


class Rankings(Leximin):
    """A column is a valid ranking, as each item's position. Items of one kind stay in order.

    Without windows, sorting gives the best ranking of a known pattern. An integer program finds
    other patterns, but only while the level is short of `goal`.
    """

    def __init__(
        self, grid: Grid, others: list[Ints], most_work: float, progress: Progress
    ) -> None:
        super().__init__(grid, most_work, progress)
        self.total_row = self.add_equations([1])
        self.rankings: dict[bytes, tuple[int, Ints]] = {}  # with their columns
        self.goal = np.inf  # the cost at which no more rankings are needed, negated
        self.order = np.zeros(len(grid.starts))  # each class's level, as far as it is known
        self.taste: Taste | None = None
        self.tie_rows = np.empty(0, dtype=np.intp)

        # Between two prefixes that are counted, a pattern need not say who stands where.
        self.zone = run_numbers(np.union1d(0, grid.quotas.prefix), len(grid.rows))
        self.zones: dict[bytes, Ints] = {}  # of the items, under each known pattern
        for ranking in grid.start, *others:
            self._add(ranking)

    def lift_all(self, ceilings: Floats, enough: float) -> None:
        """Fix every level, given those of the relaxation, which are inf where not known.

        While the levels are the relaxation's, so are the classes that are stuck at them. If less
        is `enough` for the lowest level, that alone is lifted.
        """
        self.order, allowance = ceilings.copy(), self.most_work
        if enough < ceilings.min() - _BETTER:
            self.goal = enough
            self.lift()
            return
        if np.isfinite(ceilings).all() and self._approach(ceilings, allowance) < _BETTER:
            return
        is_matched, self.most_work = True, self.work + allowance
        while self.is_free.any():
            self.goal = ceilings[self.is_free].min() if is_matched else np.inf
            if not self.lift():
                break
            if is_matched := self.levels[0] >= self.goal - _BETTER:
                stuck = (self.is_free & (ceilings == self.goal)).nonzero()[0]
                self.fix(stuck, np.full(len(stuck), min(self.levels[0], self.goal)))
            else:
                self.fix_stuck()
        if self.is_free.any():
            self._approach(np.minimum(ceilings, self.grid.start_value.max()), allowance / 2, True)

    def _approach(self, targets: Floats, allowance: float, keep: bool = False) -> float:
        """Bring the free classes as near their targets as can be, and return what they lack.

        That takes far fewer rankings than a level at a time. If they lack nothing, or under
        `keep`, they are fixed there.
        """
        free, level, sizes = self.is_free.nonzero()[0], np.array([0]), self.grid.sizes
        room = (targets[free] - self.levels[0]).clip(0) * sizes[free]
        lack = self.add_columns(free[:, None], upper=room, cost=1)
        self.set_bounds(level, 0, 0)
        self.set_floors(free, self.levels[0] + room / sizes[free])
        self.goal, self.most_work = 0, self.work + allowance
        self.optimise()
        lacking = self.x[lack] if len(self.x) > lack[-1] else room
        self.set_bounds(lack, 0, 0)
        if keep or lacking.sum() < _BETTER:
            self.fix(free, self.floors[free] - lacking / sizes[free])
        else:
            self.set_bounds(level, -np.inf, np.inf)
            self.set_floors(free, np.zeros(len(free)))
        return float(lacking.sum())

    def add_better_columns(self) -> bool:
        """Add rankings that are worth more than their price."""
        if -self.cost >= self.goal - _BETTER:
            return False
        if not (self.grid.has_windows or self.taste):
            # In the fairest lottery, nobody stands above one of their zone who is worse off.
            grid, weights = self.grid, self.weights.round(12)[self.grid.class_of]
            order, zones = self.order[grid.class_of], np.array(list(self.zones.values()))
            for keys in (grid.tie, -weights, order.round(7)), (grid.tie, order, -weights):
                found = _positions(zones, np.lexsort(keys).argsort())
                self.work += found.size
                totals = grid.worth[found] @ weights
                best = (-totals).argsort(kind="stable")[:_AT_ONCE]
                if sum(self._add(found[at]) for at in best[totals[best] > self._price()]):
                    return True
        return self._search()

    def choose(self, taste: Taste) -> None:
        """Of the mixes that keep the levels reached, take the one that suits `taste`."""
        self.fix_all()
        grid, self.taste = self.grid, taste
        columns, rankings = map(np.array, zip(*self.rankings.values(), strict=True))
        self.set_costs(columns, taste.costs(grid.class_of, rankings).sum(axis=1))
        if len(taste.tied):
            rows = taste.rows(grid.class_of, rankings)
            keys = (rows * len(columns) + np.arange(len(columns))[:, None])[rows >= 0]
            keys, counts = np.unique(keys, return_counts=True)
            row, ranking = np.divmod(keys, len(columns))
            self.tie_rows = taste.add_rows(self, (row, columns[ranking], counts.astype(float)))
        is_worth_it = len(taste.tied) or len(grid.rows) <= 12
        is_small = grid.reach.sum() <= _MOST_CELLS_TO_SUIT
        self.goal = np.inf if is_worth_it and is_small else -np.inf
        self.most_work = self.work + SECOND
        self.optimise()

    def timetable(self) -> Timetable:
        """Return the last solution as a timetable of the grid's items."""
        items = np.arange(len(self.grid.rows))
        played = [
            (self.x[column], Timetable.fixed(items, ranking))
            for column, ranking in self.rankings.values()
            if column < len(self.x) and self.x[column] > 1e-13
        ]
        shares, parts = zip(*played or [(1, Timetable.fixed(items, self.grid.start))], strict=True)
        return Timetable.blend(parts, np.array(shares) / sum(shares))

    def _price(self) -> float:
        """Return the weighted total of worth that a ranking must beat."""
        start = self.weights @ (self.grid.sizes * self.grid.start_worth)
        return float(start - self.duals[self.total_row[0]]) + _BETTER

    def _search(self) -> bool:
        """Add a better ranking of any pattern, if the integer program finds one."""
        grid = self.grid if self.taste else self.grid.merged(self.weights.round(12))
        classes, bands = grid.cells
        positions, own = grid.edges[bands], self.grid.class_of[grid.starts[classes]]
        costs = -self.weights[own] * grid.worth[positions]
        if self.taste:
            costs += self.taste.costs(own, positions + (grid.widths[bands] - 1) / 2)
            costs -= np.append(self.duals[self.tie_rows], 0)[self.taste.rows(own, positions)]
        program = Program(self.most_work - self.work)
        columns = program.add_columns(add_seating(program, grid)[0], cost=costs)
        counts = program.whole(columns, below=-self._price())
        self.work += program.work + 10 * len(columns)
        if counts is None:
            return False
        band = bands.repeat(counts)
        return self._add(_positions(band[np.lexsort((band, grid.kind))], grid.tie))

    def _add(self, ranking: Ints) -> bool:
        """Add a ranking, and return whether it is new."""
        if ranking.tobytes() in self.rankings:
            return False
        grid, cost = self.grid, 0.0
        gains = np.add.reduceat(grid.worth[ranking], grid.starts) - grid.sizes * grid.start_worth
        rows, values = np.arange(len(gains) + 1), np.append(gains, 1)
        if self.taste:
            parts, counts = np.unique(self.taste.rows(grid.class_of, ranking), return_counts=True)
            rows = np.append(rows, np.append(self.tie_rows, -1)[parts])
            values, cost = np.append(values, counts), self.taste.costs(grid.class_of, ranking).sum()
        (column,) = self.add_columns(rows[None], values, cost=cost)
        self.rankings[ranking.tobytes()] = column, ranking
        self.zones[self.zone[ranking].tobytes()] = self.zone[ranking]
        return True


def _positions(zone: Ints, priority: Ints) -> Ints:
    """Return the positions of items that fill the zones in turn, and each in order of priority."""
    return (zone * len(priority) + priority).argsort(kind="stable").argsort()
