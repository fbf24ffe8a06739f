"""The relaxation: chances that meet the bounds only on average, which no lottery can beat."""

from collections.abc import Iterator

import numpy as np

from fairpost._problem import Problem
from fairpost._solvers.grid import Grid, Taste, Weighting, claim_of
from fairpost._solvers.relaxation._cells import CellProgram
from fairpost._timetable import Claim
from fairpost._utils._program import SECOND, TOLERANCE, Program
from fairpost._utils._typing import Floats, Ints, Progress

# Proofs of further levels may be in vain, so after the first few they get little work.
_FEW_LEVELS, _TO_PROVE = 16, SECOND / 100
# For the lowest level. Without windows every class meets every band, and a step takes far longer.
_WORK, _WORK_IF_DENSE = 20 * SECOND, 5 * SECOND


class Relaxation(CellProgram):
    """Every class is seated, every band is filled, and each bound holds in expectation."""

    def __init__(self, grid: Grid, progress: Progress) -> None:
        super().__init__(grid, _WORK if grid.has_windows else _WORK_IF_DENSE, lambda _: progress(0))
        rows, self.count_columns = add_seating(self, grid)
        classes, bands = grid.cells
        is_start = np.zeros(len(classes), dtype=bool)
        offset = (grid.reach.cumsum() - grid.reach)[grid.class_of] - grid.band_of[grid.first]
        is_start[offset + grid.band_of[grid.start]] = True
        self.set_cells(classes, bands, rows, is_start)
        self.can_prove = self.lift()  # whether the duals at hand prove the next level
        self.proofs = [self._proof()] if len(self.x) else []
        self.ceiling = self.proofs[0].mean / grid.unit if self.proofs else np.inf

    def lift_all(self, allowance: float, to_prove: float = _TO_PROVE) -> Floats:
        """Return each class's level, or inf where the work did not reach.

        The levels come with proofs until those have taken `to_prove`, and faster from there on.
        """
        self.most_work, enough = self.work + allowance, self.work + to_prove
        while self._prove_next(enough):
            pass
        if self.can_prove:
            self.lift_rest()
        self.can_prove = False
        return np.where(self.is_free, np.inf, self.floors)

    def claim(self, problem: Problem, values: Floats) -> Claim:
        """Return what can be proven of a lottery that gives the rows these values."""
        self.most_work, enough = self.work + SECOND, self.work + _TO_PROVE
        n_levels = len(np.unique((values[self.grid.rows] / self.grid.unit).round(3)))
        self.can_prove &= n_levels <= 3 * _FEW_LEVELS

        def levels() -> Iterator[Weighting]:
            yield from self.proofs
            while self._prove_next(enough):
                yield self.proofs[-1]

        return claim_of(problem, self.grid, values, levels())

    def _prove_next(self, enough: float) -> bool:
        if self.work > enough and len(self.proofs) >= _FEW_LEVELS:
            return False
        if self.can_prove:
            level = self.levels[0]
            self.fix_stuck()
            self.can_prove = bool(self.is_free.any()) and self.lift()
            if self.can_prove and self.levels[0] < level + TOLERANCE:
                self.can_prove = self._weigh_all_stuck()
        if self.can_prove:
            self.proofs.append(self._proof())
        return self.can_prove

    def _weigh_all_stuck(self) -> bool:
        """Find duals that weigh every class that is stuck at this level, and not just a few.

        All the free classes try to rise a little, and those that do drop out, until none can.
        """
        free, level = self.is_free.nonzero()[0], np.array([0])
        rise = self.add_columns(free[:, None], -self.grid.sizes[free, None], 0, 1e-3)
        self.set_costs(rise, -self.grid.sizes[free])
        self.set_bounds(level, self.levels[0], self.levels[0])
        self.set_costs(level, 0)
        while (is_solved := self.optimise()) and len(risen := rise[self.x[rise] > 1e-8]):
            self.set_bounds(risen, 0, 0)
            self.set_costs(risen, 0)
        self.set_bounds(rise, 0, 0)
        self.set_costs(np.append(level, rise), np.append(-1, 0 * rise))
        self.set_bounds(level, -np.inf, np.inf)
        return is_solved and (bool(self.weights[free].any()) or self.lift())

    def choose(self, taste: Taste) -> None:
        """Take the solution that suits `taste`. No level is proven after that."""
        self.can_prove = False
        super().choose(taste)

    def _proof(self) -> Weighting:
        """Return the duals of the level just lifted."""
        grid, weights = self.grid, self.weights
        gains = np.bincount(self.classes, self.gains * self.counts(), len(weights))
        # A cell that HiGHS took for not worth its price, within its tolerance, still counts.
        missed = -np.minimum.reduceat(self.reduced_costs(), self.first_cells).clip(max=0)
        ceiling = (weights * (gains + grid.sizes * grid.start_value) + missed * grid.sizes).sum()
        reduced_costs = self.column_duals()[self.count_columns]
        prices = grid.checkpoints.prices(reduced_costs * grid.unit)
        return Weighting(weights[grid.class_of], prices, float(ceiling) * grid.unit)

    def pattern(self) -> Floats:
        """Return the mean number of each profile in each bounded band, in the last solution."""
        if not len(self.x):
            return self.grid.pattern_of(self.grid.start).astype(float)
        return self.grid.pattern(self.classes, self.bands, self.counts())


def add_seating(program: Program, grid: Grid) -> tuple[Ints, Ints]:
    """Add the rows that make whole numbers in the cells a valid ranking.

    Return the rows in which each cell counts, and the columns of the bounded counts.
    """
    classes, bands = grid.cells
    seated = program.add_equations(grid.sizes)
    filled = program.add_equations(grid.widths)
    counted, columns = grid.checkpoints.add_to(program)
    index = grid.checkpoints.index(grid.profile[grid.starts[classes]], grid.edges[bands])
    return np.column_stack([seated[classes], filled[bands], counted[index]]), columns
