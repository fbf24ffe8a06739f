"""The linear program for bounds that end early in a long list.

It has cells for the top alone. Beside them and the level, its variables are each slot's worth in
the top and its chance of the tail. What the tail can give to a set of slots is a *limit*, a row
that is added when a solution breaks it. The sets that matter hold the first few slots of each
group.
"""

import numpy as np

from fairpost._problem import Slots
from fairpost._solvers.two_sided._cells import INF, TOLERANCE, CellProgram
from fairpost._solvers.two_sided._tail import Tail
from fairpost._timetable import Timetable
from fairpost._utils._runs import ranges, run_lengths, run_numbers, run_starts
from fairpost._utils._typing import Bools, Floats, Ints, Prefer

_LIMITS_AT_ONCE = 8


class TopProgram(CellProgram):
    """The same program as `LevelProgram`, at a cost that follows the depth of the bounds."""

    def __init__(self, slots: Slots, depth: int, pattern: Ints, prefer: Prefer) -> None:
        self.tail, self.prefer = Tail(slots, depth), prefer
        self.firsts = run_starts(slots.group)
        self.group = run_numbers(self.firsts, len(slots))
        index = np.arange(len(slots)) - self.firsts[self.group]
        self.seen = seen = ((index < depth) & (slots.release < depth)).nonzero()[0]
        self.index = index[seen]
        last = np.minimum(slots.deadline[seen], depth - 1)
        super().__init__(self.tail.top_worth, np.zeros(len(seen)), slots.release[seen], last)

        self.highs.addCol(1, -INF, INF, 0, [], [])
        ones = np.ones((len(seen), 1))
        self.add_columns(self.value_row[:, None], -ones)
        self.add_columns(
            np.arange(len(seen))[:, None], ones, (slots.deadline[seen] >= depth).astype(np.float64)
        )
        self.offer_near(pattern[seen])

        self.floors = np.zeros(len(slots))  # of the slots whose level is fixed
        self.is_free = np.ones(len(slots), dtype=bool)
        self.first_limit = self.highs.getNumRow()
        # For each limit: how many slots of each group it covers, and at which tail position.
        self.limits: dict[tuple[int, ...], None] = {}
        self.sizes = np.empty((0, len(self.firsts)), dtype=np.intp)
        self.constants, self.n_free = np.empty(0), np.empty(0)
        self._add_limits(run_lengths(self.firsts, len(slots))[None], np.array([len(slots) - depth]))
        self.reached = 0.0
        self.top = np.zeros((len(self.firsts), depth))

    def lift(self) -> tuple[float, Floats] | None:
        """Do what `LevelProgram.lift` does."""
        while (duals := self.solve()) is not None:
            if self._add_limits(*self._broken_limits()):
                continue
            slot, position, chance = self.chances()
            self.top[:] = 0
            np.add.at(self.top, (self.group[self.seen[slot]], position), chance)
            self.reached = float(self.values[0])
            return self.reached * self.tail.unit + self.tail.offset, self._weights(duals)
        return None

    def fix(self, slots: Ints) -> None:
        """Hold these slots at the level that was just reached."""
        self.floors[slots], self.is_free[slots] = self.reached, False
        n_free = self._sums(self.is_free, self.sizes)
        for limit in (n_free != self.n_free).nonzero()[0].tolist():
            self.highs.changeCoeff(self.first_limit + limit, 0, -n_free[limit])
        self.n_free = n_free
        self._set_floors()

    def lanes(self) -> Timetable:
        """Return the last solution as a timetable."""
        return self.tail.lanes(self.top, self.prefer)

    def lower_floors(self, margin: float) -> None:
        """Lower the levels that are fixed."""
        self.floors[~self.is_free] -= margin
        self._set_floors()

    def _broken_limits(self) -> tuple[Ints, Ints]:
        """Return a few sets that are worst off in the tail, and the position where each ends."""
        top, out = self.values[1 : self.first_cell].reshape(2, -1)
        need = self.tail.merit + np.where(self.is_free, self.values[0], self.floors)
        share = np.ones(len(need))
        need[self.seen] -= top
        share[self.seen] = out
        order = np.argsort(-self.tail.rates(need, share), kind="stable")
        spare = self.tail.spare(order, need, share)
        short = -spare / np.sqrt(np.arange(1, len(order) + 1))
        ends = (short > TOLERANCE).nonzero()[0]
        # The worst in each of several ranges of size, since small and large sets both bind.
        parts = np.split(
            ends, ends.searchsorted(np.geomspace(1, len(order), _LIMITS_AT_ONCE)[1:-1])
        )
        ends = np.array([part[short[part].argmax()] for part in parts if len(part)], dtype=np.intp)
        group, n_groups = self.group[order], len(self.firsts)
        sizes = [np.bincount(group[: end + 1], minlength=n_groups) for end in ends]
        return np.reshape(sizes, (-1, n_groups)), share[order].cumsum()[ends].astype(np.intp)

    def _add_limits(self, sizes: Ints, ends: Ints) -> bool:
        """Add the limits that are new, and return whether there were any.

        The worth of the tail's first m positions is concave in m, so its tangent at a set's
        present end bounds what the set can have.
        """
        ends = ends.clip(0, len(self.tail.worth) - 1)
        keys = list(map(tuple, np.c_[sizes, ends].tolist()))
        new = [index for index, key in enumerate(keys) if key not in self.limits]
        if not new:
            return False
        self.limits.update(dict.fromkeys(keys))
        sizes, ends = sizes[new], ends[new]
        slope, covers = self.tail.worth[ends], self.index < sizes[:, self.group[self.seen]]
        n_below = sizes.sum(axis=1) - covers.sum(axis=1)
        most = self.tail.area[ends] + slope * (n_below - ends)
        constants, n_free = (
            self._sums(self.tail.merit, sizes) - most,
            self._sums(self.is_free, sizes),
        )

        matrix = np.hstack([-n_free[:, None], covers, covers * slope[:, None]])
        row, column = matrix.nonzero()
        lower, starts = (
            constants + self._sums(self.floors, sizes),
            row.searchsorted(range(len(new))),
        )
        upper = np.full(len(new), INF)
        self.highs.addRows(len(new), lower, upper, len(row), starts, column, matrix[row, column])
        self.sizes = np.vstack([self.sizes, sizes])
        self.constants, self.n_free = (
            np.append(self.constants, constants),
            np.append(self.n_free, n_free),
        )
        return True

    def _set_floors(self) -> None:
        lower = self.constants + self._sums(self.floors, self.sizes)
        for row, floor in enumerate(lower.tolist(), start=self.first_limit):
            self.highs.changeRowBounds(row, floor, INF)

    def _sums(self, values: Floats | Bools, sizes: Ints) -> Floats:
        """Return the total of `values` over each set."""
        totals = np.append(0, values.cumsum(dtype=np.longdouble))
        return (totals[self.firsts + sizes] - totals[self.firsts]).sum(axis=1).astype(np.float64)

    def _weights(self, duals: Floats) -> Floats:
        """Return each slot's weight: the sum of the duals of the limits that cover it."""
        weights, prices = np.zeros(len(self.floors)), -duals[self.first_limit :]
        for limit in (prices > 1e-12).nonzero()[0]:
            weights[ranges(self.firsts, self.sizes[limit])] += prices[limit]
        return weights
