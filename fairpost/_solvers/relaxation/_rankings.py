"""The fairest mix of whole rankings, each added when the duals ask for it."""

import numpy as np

from fairpost._solvers.grid import Grid, Mixture
from fairpost._solvers.relaxation._relaxed import add_seating
from fairpost._utils._program import Program
from fairpost._utils._runs import run_numbers
from fairpost._utils._typing import Floats, Ints, Progress

_BETTER = 1e-7  # what a ranking must gain to be added, in steps of worth
_AT_ONCE = 3  # of the rankings that sorting finds: the others are seldom played


class Rankings(Mixture):
    """The fairest mix of rankings that are found by sorting, or by an integer program.

    Without windows, sorting gives the best ranking of a known pattern. The integer program finds
    other patterns, but only while the level is short of `goal`.
    """

    def __init__(
        self, grid: Grid, others: list[Ints], most_work: float, progress: Progress
    ) -> None:
        super().__init__(grid, most_work, progress, depth=len(grid.rows) - 1)
        self.goal = np.inf  # the cost at which no more rankings are needed, negated
        self.order = np.zeros(len(grid.starts))  # each class's level, as far as it is known

        # Between two prefixes that are counted, a pattern need not say who stands where.
        self.zone = run_numbers(np.union1d(0, grid.checkpoints.prefix), len(grid.rows))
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
        if self.taste_costs is not None:
            return self.may_search and self._search()
        if -self.cost >= self.goal - _BETTER:
            return False
        return (not self.grid.has_windows and self._sort()) or self._search()

    def _sort(self) -> bool:
        """Add better rankings of the known patterns, if there are any."""
        # In the fairest lottery, nobody stands above one of their zone who is worse off.
        grid, weights = self.grid, self.weights.round(12)[self.grid.class_of]
        order, zones = self.order[grid.class_of], np.array(list(self.zones.values()))
        price = (self.weights * grid.sizes * grid.start_worth).sum() - self.duals[self.total_row]
        for keys in (grid.tie, -weights, order.round(7)), (grid.tie, order, -weights):
            found = _positions(zones, np.lexsort(keys).argsort())
            self.work += found.size
            totals = (grid.worth[found] * weights).sum(axis=1)
            best = (-totals).argsort(kind="stable")[:_AT_ONCE]
            if sum(self._add(found[at]) for at in best[totals[best] > price + _BETTER]):
                return True
        return False

    def _search(self) -> bool:
        """Add a better ranking of any pattern, if the integer program finds one."""
        grid = self.grid.merged(self.weights.round(12)) if self.taste_costs is None else self.grid
        classes, bands = grid.cells
        gains, price = self.gains()
        gains = np.vstack([gains, np.zeros(len(self.weights))])
        costs = -gains[grid.edges[bands], self.grid.class_of[grid.starts[classes]]]
        program = Program(self.most_work - self.work)
        columns = program.add_columns(add_seating(program, grid)[0], cost=costs)
        counts = program.whole(columns, below=-price - _BETTER)
        self.work += program.work + 10 * len(columns)
        if counts is None:
            return False
        band = bands.repeat(counts)
        return self._add(_positions(band[np.lexsort((band, grid.kind))], grid.tie))

    def _add(self, positions: Ints) -> bool:
        """Add a ranking, given as each item's position, and return whether it is new."""
        self.zones[self.zone[positions].tobytes()] = self.zone[positions]
        return self.add(self.grid.class_of[positions.argsort()][None, :-1])


def _positions(zone: Ints, priority: Ints) -> Ints:
    """Return the positions of items that fill the zones in turn, and each in order of priority."""
    return (zone * len(priority) + priority).argsort(kind="stable").argsort()
