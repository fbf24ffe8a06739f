"""A linear program that grows between solves, and whole-number solutions of it."""

import highspy
import numpy as np
from numpy.typing import ArrayLike

from fairpost._utils._highs import DUAL, PRIMAL, make_highs, set_options
from fairpost._utils._typing import Bools, Floats, Ints

INF = highspy.kHighsInf
TOLERANCE = 1e-9

# Limits count work and never time, so that one input always gives one answer. The unit is one
# row in one step of the simplex method, and about this many take a second.
SECOND = 20_000_000

_MOST_NODES = 1_000  # of one search by branch and bound
_STEPS_TO_START = 20  # what a solve costs before its first step
_ENTRIES_PER_ROW = 30  # that cost a step as much as one row
_WHOLE = 1e-6
_STATUS = highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic


class Program:
    """Minimises a cost, each time from the basis of the last solve, until `most_work` is done."""

    def __init__(self, most_work: float = 10 * SECOND) -> None:
        self.highs = make_highs(presolve="off", small_matrix_value=1e-12)
        self.set_method(DUAL)
        self.n_rows = 0
        self.lower, self.upper = np.empty(0), np.empty(0)  # of the columns
        self.x = np.empty(0)  # the last solution
        self.work, self.most_work = 0, most_work

    def set_method(self, method: int, tolerance: float = TOLERANCE) -> None:
        """Choose the simplex method, and how far its solutions may be out."""
        set_options(
            self.highs,
            simplex_strategy=method,
            primal_feasibility_tolerance=tolerance,
            dual_feasibility_tolerance=tolerance,
        )

    def add_rows(
        self, lower: ArrayLike, upper: ArrayLike, entries: tuple[Ints, Ints, Floats] | None = None
    ) -> Ints:
        """Add rows and return their numbers. `entries` are new rows from 0, columns and values."""
        lower, upper = np.broadcast_arrays(np.asarray(lower, float), np.asarray(upper, float))
        count = len(lower)
        packed = _packed(count, *entries) if entries else (0, [], [], [])
        self.highs.addRows(count, lower, upper, *packed)
        self.n_rows += count
        return np.arange(self.n_rows - count, self.n_rows)

    def add_equations(self, totals: ArrayLike) -> Ints:
        """Add rows that must have these totals, and return their numbers."""
        return self.add_rows(totals, totals)

    def add_columns(
        self,
        rows: Ints,
        values: ArrayLike = 1.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = INF,
        cost: ArrayLike = 0.0,
    ) -> Ints:
        """Add a column for each line of `rows`, in which -1 is no entry. Return their numbers."""
        count, first = len(rows), len(self.lower)
        values = np.broadcast_to(values, rows.shape)
        is_entry = (rows >= 0) & (values != 0)
        lengths = is_entry.sum(axis=1)
        cost, lower, upper = (np.full(count, each, dtype=float) for each in (cost, lower, upper))
        starts, entries = lengths.cumsum() - lengths, values[is_entry]
        self.highs.addCols(count, cost, lower, upper, len(entries), starts, rows[is_entry], entries)
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        return np.arange(first, first + count)

    def set_costs(self, columns: Ints, cost: ArrayLike) -> None:
        """Change the cost of some columns. The last solution stays feasible, which suits PRIMAL."""
        self.set_method(PRIMAL if len(self.x) else DUAL)
        self.highs.changeColsCost(len(columns), columns, np.full(len(columns), cost, dtype=float))

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        """Change the bounds of some columns."""
        self.lower[columns], self.upper[columns] = lower, upper
        self.highs.changeColsBounds(len(columns), columns, self.lower[columns], self.upper[columns])

    def start_from(self, is_basic_column: Bools, is_basic_row: Bools) -> None:
        """Suggest a basis, which HiGHS completes. The other columns rest on a bound."""
        basis = highspy.HighsBasis()
        basis.col_status = [_STATUS[flag] for flag in is_basic_column.tolist()]
        basis.row_status = [_STATUS[flag] for flag in is_basic_row.tolist()]
        basis.alien = True
        self.highs.setBasis(basis)

    def run(self) -> bool:
        """Solve, and return whether an optimum was found. If so, keep it and its duals."""
        size = self.n_rows + self.highs.getNumNz() // _ENTRIES_PER_ROW
        if (steps := int(self.most_work - self.work) // size) <= 0:
            self.work = max(self.work, int(self.most_work) + 1)
            return False
        set_options(self.highs, simplex_iteration_limit=steps)
        self.highs.run()
        info = self.highs.getInfo()
        self.work += (max(info.simplex_iteration_count, 0) + _STEPS_TO_START) * size
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return False
        self.solution, self.cost = self.highs.getSolution(), info.objective_function_value
        self.x = np.array(self.solution.col_value)
        return True

    def whole(self, columns: Ints, below: float = INF) -> Ints | None:
        """Return whole numbers for `columns` at a cost under `below`, or None if none are found.

        This is branch and bound, depth first. That of HiGHS starts afresh at every call, takes a
        hundred times as long on programs this small, and can be limited only by the clock.
        """
        lower, upper = self.lower[columns], self.upper[columns]
        path: list[tuple[Ints, float, float, float]] = []  # a column, its bounds, a branch left
        found = None
        for _ in range(_MOST_NODES):
            is_open = self.run() and self.cost < below
            self.set_method(DUAL)
            if is_open:
                floor = np.floor(self.x[columns] + _WHOLE)
                if (excess := self.x[columns] - floor).max() < _WHOLE:
                    found = floor.astype(np.intp)
                    break
                column, down = columns[[at := excess.argmax()]], floor[at]
                path.append((column, self.lower[column[0]], self.upper[column[0]], down))
                self.set_bounds(column, down + 1, self.upper[column])
                continue
            while path and path[-1][3] == INF:
                self.set_bounds(*path.pop()[:3])
            if not path or self.work > self.most_work:
                break
            column, least, most, down = path.pop()
            path.append((column, least, most, INF))
            self.set_bounds(column, least, down)
        if path:
            self.set_bounds(columns, lower, upper)
        return found


def _packed(count: int, row: Ints, column: Ints, value: Floats) -> tuple[int, Ints, Ints, Floats]:
    order = row.argsort(kind="stable")
    return len(row), row[order].searchsorted(np.arange(count)), column[order], value[order]
