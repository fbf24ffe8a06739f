"""What chooses among lotteries that are equally fair."""

import numpy as np

from fairpost._problem import Problem
from fairpost._solvers.grid._grid import Grid
from fairpost._utils._program import Program
from fairpost._utils._runs import run_numbers, run_starts
from fairpost._utils._typing import Floats, Ints, Prefer

_MOST_PARTS, _MOST_ROWS = 50, 1_000  # of one tie, and of all: more make the last solve the slowest
_TOP = 10.0  # under "relevance", how much more the order of the first few counts
_UNEVENNESS = 1_000.0  # what one item in the wrong part costs, where a move costs about 1


class Taste:
    """First, tied classes should have the same chances. Then the order should follow the scores.

    The window of a tie is cut into *parts*, and each of its classes has a row for its share
    of each part. Under "relevance" a rare long fall costs less than many short ones, and under
    "stability" more.
    """

    def __init__(
        self, problem: Problem, grid: Grid, prefer: Prefer, most_rows: int = _MOST_ROWS
    ) -> None:
        self.grid, self.skew = grid, 1 if prefer == "stability" else -1
        self.home = grid.mean(grid.start)
        self.pull = self.home - grid.tie[grid.starts]
        self.dullness = np.log1p(grid.tie[grid.starts]) * _TOP * (prefer == "relevance")
        self.span = int((grid.last - grid.first).max()) + 1

        self.tie = grid.tie[grid.starts]
        is_tied = (np.bincount(self.tie)[self.tie] > 1) & problem.shuffles
        self.has_bounded_ties = bool(
            (grid.first[grid.starts[is_tied]] < grid.checkpoints.depth).any()
        )
        # Parts are made of runs of equal worth. With two of those, the values settle the shares.
        self.flat_run = run_numbers(flats := run_starts(grid.worth), len(grid.worth))
        self.tied = (is_tied & (len(flats) > 2)).nonzero()[0]
        self.n_parts = int(np.clip(most_rows // max(len(self.tied), 1), 1, _MOST_PARTS))
        self.marks = np.unique([grid.checkpoints.depth, problem.top_k or 0])
        self.marks = self.marks[self.marks > 0]

    def costs(self, classes: Ints, positions: Ints | Floats) -> Floats:
        """Return the cost of an item of each class at each position."""
        fall = (positions - self.home[classes]) / self.span
        costs = fall * (2 * self.pull[classes] / self.span + fall + self.skew * fall**2 / 3)
        seen = 1 / np.log2(2 + positions) - 1 / np.log2(2 + self.home)[classes]
        return costs + self.dullness[classes] * seen

    def rows(self, classes: Ints, positions: Ints) -> Ints:
        """Return the row, counted from the first of `add_rows`, of each class at each position.

        It is -1 for a class that is tied with no other.
        """
        grid, index = self.grid, np.full(len(self.tie), -1)
        index[self.tied] = np.arange(len(self.tied))
        first, last = (
            self.flat_run[ends[grid.starts[classes]]] for ends in (grid.first, grid.last)
        )
        part = (self.flat_run[positions] - first) * self.n_parts // (last - first + 1)
        part += self.marks.searchsorted(positions, "right")
        return np.where(index[classes] < 0, -1, index[classes] * self._height + part)

    def add_rows(self, program: Program, entries: tuple[Ints, Ints, Floats]) -> Ints:
        """Add rows that charge a class for straying from its tie's shares. Return their numbers."""
        count, height = len(self.tied), self._height
        rows = program.add_rows(np.zeros(count * height), 0, entries)
        for sign in -1, 1:
            program.add_columns(rows[:, None], sign, cost=_UNEVENNESS)
        order = self.tie[self.tied].argsort(kind="stable")
        for members in np.split(order, run_starts(self.tie[self.tied[order]])[1:]):
            own = rows.reshape(count, height)[members].T
            program.add_columns(own, -self.grid.sizes[self.tied[members]])
        return rows

    @property
    def _height(self) -> int:
        return self.n_parts + len(self.marks)
