"""The fairest mix of whole rankings, each added when the duals ask for it."""

import numpy as np

from fairpost._solvers.relaxation._grid import Grid
from fairpost._solvers.relaxation._leximin import Leximin
from fairpost._solvers.relaxation._program import Program
from fairpost._solvers.relaxation._relaxed import add_seating
from fairpost._solvers.relaxation._taste import Taste
from fairpost._timetable import Timetable
from fairpost._utils._runs import run_numbers
from fairpost._utils._typing import Floats, Ints, Progress

_BETTER = 1e-7  # what a ranking must gain to be added
_MOST_CELLS_TO_SUIT = 3_000
_MOST_SEARCHES = 300
_AT_ONCE = 3


class Rankings(Leximin):
    """A column is a valid ranking, as each item's position. Items of one kind stay in order.

    Without windows, sorting gives the best ranking of a known pattern. An integer program finds
    other patterns, but only while the level is short of `goal`.
    """

    def __init__(self, grid: Grid, patterns: list[Ints], most_work: float) -> None:
        super().__init__(grid)
        self.most_work, self.n_searches, self.goal = most_work, 0, np.inf
        self.total_row = self.add_rows([1], [1])
        self.rankings: dict[bytes, tuple[int, Ints]] = {}  # with their columns
        self.taste: Taste | None = None
        self.band_rows = np.empty(0, dtype=np.intp)
        self.has_windows = bool(grid.first.any() or (grid.last < len(grid.rows) - 1).any())

        # Between two prefixes that are counted, a pattern need not say who stands where.
        edges = np.union1d(0, grid.quotas.prefix)
        self.zone = run_numbers(edges, len(grid.rows))
        self.zones: dict[bytes, Ints] = {}  # of the items, under each known pattern
        self._add(grid.start)
        for pattern in patterns:
            zone = np.full(len(grid.rows), len(edges) - 1)
            profile, block = (index.repeat(pattern[pattern > 0]) for index in pattern.nonzero())
            member = np.arange(len(profile)) - profile.searchsorted(profile)
            zone[grid.profile.searchsorted(profile) + member] = self.zone[grid.edges[block]]
            self._add(_positions(zone, grid.tier))

    def lift_all(self, ceilings: Floats, progress: Progress) -> None:
        """Fix every level, given those of the relaxation, which are -inf where not known.

        While the levels are the relaxation's, so are the classes that are stuck at them.
        """
        while self.is_free.any():
            known = ceilings[self.is_free & np.isfinite(ceilings)]
            self.goal = known.min(initial=np.inf)
            if not self.lift():
                return
            if self.levels[0] >= self.goal - _BETTER:
                stuck = (self.is_free & (ceilings == self.goal)).nonzero()[0]
                self.fix(stuck, np.full(len(stuck), min(self.levels[0], self.goal)))
            else:
                stuck, ceilings = self.fix_stuck(), np.full(len(ceilings), -np.inf)
            progress(int(self.grid.sizes[stuck].sum()))
            if self.work > self.most_work:
                return

    def add_better_columns(self) -> bool:
        """Add rankings that are worth more than their price."""
        if self.work > self.most_work or (not self.taste and self.x[0] >= self.goal - _BETTER):
            return False
        if not (self.has_windows or self.taste):
            weights = self.weights.round(12)[self.grid.class_of]
            priority = np.lexsort((self.grid.tier, -weights)).argsort()
            found = _positions(np.array(list(self.zones.values())), priority)
            self.work += found.size
            totals = self.grid.worth[found] @ weights
            best = (-totals).argsort(kind="stable")[:_AT_ONCE]
            if sum(self._add(found[at]) for at in best[totals[best] > self._price()]):
                return True
        return self.n_searches < _MOST_SEARCHES and self._search()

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
            self.band_rows = taste.add_rows(self, (row, columns[ranking], counts * 1.0))
        is_short = len(grid.rows) <= 12
        if not (len(taste.tied) or is_short) or grid.reach.sum() > _MOST_CELLS_TO_SUIT:
            self.most_work = 0
        self.n_searches = 0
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
        classes, blocks = grid.cells
        positions, own = grid.edges[blocks], self.grid.class_of[grid.starts[classes]]
        costs = -self.weights[own] * grid.worth[positions]
        if self.taste:
            costs += self.taste.costs(own, positions + (grid.widths[blocks] - 1) / 2)
            costs -= np.append(self.duals[self.band_rows], 0)[self.taste.rows(own, positions)]
        program = Program()
        columns = program.add_columns(add_seating(program, grid)[0], cost=costs)
        counts = program.whole(columns, below=-self._price())
        self.work += program.work + 10 * len(columns)
        self.n_searches += 1
        if counts is None:
            return False
        block = blocks.repeat(counts)
        return self._add(_positions(block[np.lexsort((block, grid.kind))], grid.tier))

    def _add(self, ranking: Ints) -> bool:
        """Add a ranking, and return whether it is new."""
        if ranking.tobytes() in self.rankings:
            return False
        grid, cost = self.grid, 0.0
        gains = np.add.reduceat(grid.worth[ranking], grid.starts) - grid.sizes * grid.start_worth
        rows, values = np.arange(len(gains) + 1), np.append(gains, 1)
        if self.taste:
            bands, counts = np.unique(self.taste.rows(grid.class_of, ranking), return_counts=True)
            rows = np.append(rows, np.append(self.band_rows, -1)[bands])
            values, cost = np.append(values, counts), self.taste.costs(grid.class_of, ranking).sum()
        self.rankings[ranking.tobytes()] = (
            self.add_columns(rows[None], values, cost=cost)[0],
            ranking,
        )
        self.zones[self.zone[ranking].tobytes()] = self.zone[ranking]
        return True


def _positions(zone: Ints, priority: Ints) -> Ints:
    """Return the positions of items that fill the zones in turn, and each in order of priority."""
    return (zone * len(priority) + priority).argsort(kind="stable").argsort()
