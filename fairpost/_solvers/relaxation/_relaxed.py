"""The relaxation: chances that meet the bounds only on average, which no lottery can beat."""

from typing import NamedTuple

import numpy as np

from fairpost._solvers.relaxation._cells import CellProgram
from fairpost._solvers.relaxation._grid import Grid
from fairpost._solvers.relaxation._program import Program
from fairpost._timetable import Prices
from fairpost._utils._typing import Floats, Ints


class Proof(NamedTuple):
    """A weighting of the items, under which no valid ranking has a total value above `ceiling`."""

    weights: Floats  # by item of the grid
    prices: Prices  # like `ceiling`, in the problem's own units
    ceiling: float


class Relaxation(CellProgram):
    """Every class is seated, every block is filled, and each bound holds in expectation."""

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        rows, self.count_columns = add_seating(self, grid)
        classes, blocks = grid.cells
        is_start = np.zeros(len(classes), dtype=bool)
        offset = (grid.reach.cumsum() - grid.reach)[grid.class_of] - grid.block_of[grid.first]
        is_start[offset + grid.block_of[grid.start]] = True
        self.set_cells(classes, blocks, rows, is_start)

    def proof(self) -> Proof:
        """Return the duals of the level just lifted."""
        grid, weights = self.grid, np.where(self.weights > 1e-12, self.weights, 0)
        gains = np.bincount(self.classes, self.gains * self.counts(), len(weights))
        # A cell that HiGHS took for not worth its price, within its tolerance, still counts.
        missed = -np.minimum.reduceat(self.reduced_costs(), self.first_cells).clip(max=0)
        ceiling = weights @ (gains + grid.sizes * grid.start_value) + missed @ grid.sizes
        reduced_costs = np.array(self.solution.col_dual)[self.count_columns]
        prices = grid.quotas.prices(reduced_costs * grid.unit)
        return Proof(weights[grid.class_of], prices, float(ceiling) * grid.unit)

    def pattern(self) -> Floats:
        """Return the mean number of each profile in each bounded block, in the last solution."""
        return self.grid.pattern(self.classes, self.blocks, self.counts())


def add_seating(program: Program, grid: Grid) -> tuple[Ints, Ints]:
    """Add the rows that make whole numbers in the cells a valid ranking.

    Return the rows in which each cell counts, and the columns of the bounded counts.
    """
    classes, blocks = grid.cells
    seated = program.add_rows(grid.sizes, grid.sizes)
    filled = program.add_rows(grid.widths, grid.widths)
    counted, columns = grid.quotas.add_to(program)
    index = grid.quotas.index(grid.profile[grid.starts[classes]], grid.edges[blocks])
    return np.column_stack([seated[classes], filled[blocks], counted[index]]), columns
