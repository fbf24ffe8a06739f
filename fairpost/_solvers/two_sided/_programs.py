"""The linear programs that lift the lowest level, over the chances of *cells*.

A cell is a slot at a position in its window. The first rows say that each slot has one position,
that each position has one slot, and what each slot's cells are worth. Of the up to n² cells only a
few per slot are ever needed, so they are added when the duals ask for them. Worth is scaled to a
range of n, because the tolerances of HiGHS are absolute.
"""

from abc import ABC, abstractmethod

import numpy as np

from fairpost._problem import Slots
from fairpost._solvers._birkhoff import decompose
from fairpost._solvers._pooling import rising
from fairpost._solvers.two_sided._tail import Tail
from fairpost._timetable import SLIVER, Timetable
from fairpost._utils._program import INF, PRIMAL, TOLERANCE, Program
from fairpost._utils._runs import ranges, run_lengths, run_numbers
from fairpost._utils._typing import Bools, Floats, Ints, Prefer

_BAND = 2  # how many cells on each side of the first pattern are offered from the start
_PRICED_AT_ONCE = 64  # slots: few enough that their windows are alike, and their cells stay cached
_LIMITS_AT_ONCE = 8  # each is a dense row, which slows every later solve
_NO_DUAL = 1e-12  # of the sum of the duals: a smaller one is rounding error
_LEVEL = 0  # the column of the level


class LevelProgram(Program, ABC):
    """A program that maximises the lowest level of the slots that are not yet fixed."""

    def __init__(self, worth: Floats, merit: Floats, release: Ints, deadline: Ints) -> None:
        super().__init__(most_work=INF)
        self.set_method(PRIMAL)
        self.worth, self.merit, self.release, self.deadline = worth, merit, release, deadline
        self.cells: dict[tuple[int, int], None] = {}  # in the order of their columns, the last ones
        self.add_equations(np.ones(len(merit) + len(worth)))
        self.value_row = self.add_rows(np.zeros(len(merit)), INF)

    @abstractmethod
    def lift(self) -> tuple[float, Floats] | None:
        """Return the highest level with the slots' dual weights, or None if HiGHS cannot find it.

        The weights of the slots not yet fixed sum to 1.
        """

    @abstractmethod
    def fix(self, slots: Ints) -> None:
        """Hold these slots at the level that was just reached."""

    @abstractmethod
    def lanes(self) -> Timetable:
        """Return the last solution as a timetable."""

    @abstractmethod
    def lower_floors(self, margin: float) -> None:
        """Lower the levels that are fixed, by about `margin`."""

    def offer_near(self, pattern: Ints) -> None:
        """Add the first cells, after all other columns."""
        self.first_cell = self.n_columns
        slots = np.arange(len(pattern))
        for shift in range(-_BAND, _BAND + 1):
            self._add_cells(slots, np.clip(pattern + shift, self.release, self.deadline))

    def solve(self) -> Floats | None:
        """Solve over all cells. Return the duals of the rows, or None if HiGHS cannot do it."""
        while self.run_or_ease(self.lower_floors):
            duals = self.row_duals()
            if not self._add_cells(*self._price(duals)):
                return duals
        return None

    def chances(self) -> tuple[Ints, Ints, Floats]:
        """Return the slot, the position and the chance of each cell in the last solution."""
        chance = self.x[self.first_cell :]
        used = (chance > SLIVER).nonzero()[0]
        slot, position = np.array(list(self.cells))[used].T
        return slot, position, chance[used]

    def _price(self, duals: Floats) -> tuple[Ints, Ints]:
        """Return the slots that have a cell worth more than its price, and the best of each."""
        n, weights = len(self.merit), duals[self.value_row]
        slot_price, position_price = -duals[:n], -duals[n : self.value_row[0]]
        best = np.empty(n, dtype=np.intp)
        for first in range(0, n, _PRICED_AT_ONCE):
            batch = slice(first, first + _PRICED_AT_ONCE)
            release, deadline = self.release[batch, None], self.deadline[batch, None]
            positions = np.arange(release.min(), deadline.max() + 1)
            profit = weights[batch, None] * self.worth[positions] - position_price[positions]
            profit[(positions < release) | (positions > deadline)] = -np.inf
            best[batch] = positions[profit.argmax(axis=1)]
        profit = weights * (self.worth[best] - self.merit) - position_price[best] - slot_price
        slots = (profit > TOLERANCE).nonzero()[0]
        return slots, best[slots]

    def _add_cells(self, slot: Ints, position: Ints) -> bool:
        """Add the cells that are new, and return whether there were any."""
        new = [c for c in zip(slot.tolist(), position.tolist(), strict=True) if c not in self.cells]
        if new:
            self.cells.update(dict.fromkeys(new))
            slot, position = np.array(new).T
            rows = np.c_[slot, len(self.merit) + position, self.value_row[slot]]
            self.add_columns(
                rows, np.c_[np.ones((len(new), 2)), self.worth[position] - self.merit[slot]]
            )
        return bool(new)


class WholeProgram(LevelProgram):
    """The program over every slot and position.

    Beside the level and the cells, its variables are the worth that each slot passes to the next
    one of its group. Each slot's value must reach its floor.
    """

    def __init__(self, slots: Slots, pattern: Ints) -> None:
        n = len(slots)
        self.slots = slots
        self.unit = slots.scale / n
        self.offset = slots.worth.mean() - slots.merit.mean()
        worth, merit = ((x - x.mean()) / self.unit for x in (slots.worth, slots.merit))
        super().__init__(worth, merit, slots.release, slots.deadline)
        self.floors = np.full(n, np.nan)  # of the slots whose level is fixed

        self.add_columns(self.value_row[None], -1, lower=-INF, cost=-1)
        giver = self.value_row[:-1][slots.group[1:] == slots.group[:-1]]
        self.add_columns(np.c_[giver, giver + 1], [-1, 1])
        self.offer_near(pattern)

    def lift(self) -> tuple[float, Floats] | None:
        """Lift the level."""
        if (duals := self.solve()) is None:
            return None
        level = float(self.x[_LEVEL] * self.unit + self.offset)
        return level, _without_noise(duals[self.value_row])

    def fix(self, slots: Ints) -> None:
        """Hold these slots at the level that was just reached."""
        self.floors[slots] = self.x[_LEVEL]
        self.set_entries(self.value_row[slots], _LEVEL, 0)
        self.set_row_bounds(self.value_row[slots], self.floors[slots])

    def lanes(self) -> Timetable:
        """Return the last solution as a timetable."""
        return decompose(*self.chances(), len(self.slots))

    def lower_floors(self, margin: float) -> None:
        """Lower the floors to what the last solution's timetable really achieves."""
        if (is_fixed := ~np.isnan(self.floors)).any():
            value = self.lanes().expected_values(self.worth, self.merit)
            self.floors = np.minimum(
                self.floors, rising(value, self.slots.group_starts)[0] - margin
            )
            self.set_row_bounds(self.value_row[is_fixed], self.floors[is_fixed])


class TopProgram(LevelProgram):
    """The program for bounds that end early in a long list, at a cost that follows their depth.

    It has cells for the top alone. Beside them and the level, its variables are each slot's worth
    in the top and its chance of the tail. What the tail can give to a set of slots is a *limit*, a
    row that is added when a solution breaks it. The sets that matter hold the first few slots of
    each group.
    """

    def __init__(self, slots: Slots, depth: int, pattern: Ints, prefer: Prefer) -> None:
        self.tail, self.prefer = Tail(slots, depth), prefer
        self.firsts = slots.group_starts
        self.group = run_numbers(self.firsts, len(slots))
        index = np.arange(len(slots)) - self.firsts[self.group]
        self.seen = seen = ((index < depth) & (slots.release < depth)).nonzero()[0]
        self.index = index[seen]
        last = np.minimum(slots.deadline[seen], depth - 1)
        super().__init__(self.tail.top_worth, np.zeros(len(seen)), slots.release[seen], last)

        self.add_columns(np.empty((1, 0), dtype=np.intp), lower=-INF, cost=-1)
        self.add_columns(self.value_row[:, None], -1)
        self.add_columns(np.arange(len(seen))[:, None], upper=slots.deadline[seen] >= depth)
        self.offer_near(pattern[seen])

        self.floors = np.zeros(len(slots))  # of the slots whose level is fixed
        self.is_free = np.ones(len(slots), dtype=bool)
        self.first_limit = self.n_rows
        # For each limit: how many slots of each group it covers, and at which tail position.
        self.limits: dict[tuple[int, ...], None] = {}
        self.sizes = np.empty((0, len(self.firsts)), dtype=np.intp)
        self.constants, self.n_free = np.empty(0), np.empty(0)
        self._add_limits(run_lengths(self.firsts, len(slots))[None], np.array([len(slots) - depth]))
        self.reached = 0.0
        self.top = np.zeros((len(self.firsts), depth))

    def lift(self) -> tuple[float, Floats] | None:
        """Lift the level, adding limits until the solution breaks none."""
        while (duals := self.solve()) is not None:
            if self._add_limits(*self._broken_limits()):
                continue
            slot, position, chance = self.chances()
            self.top[:] = 0
            np.add.at(self.top, (self.group[self.seen[slot]], position), chance)
            self.reached = float(self.x[_LEVEL])
            return self.reached * self.tail.unit + self.tail.offset, self._weights(duals)
        return None

    def fix(self, slots: Ints) -> None:
        """Hold these slots at the level that was just reached."""
        self.floors[slots], self.is_free[slots] = self.reached, False
        n_free = self._sums(self.is_free, self.sizes)
        changed = (n_free != self.n_free).nonzero()[0]
        self.set_entries(self.first_limit + changed, _LEVEL, -n_free[changed])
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
        top, out = self.x[1 : self.first_cell].reshape(2, -1)
        need = self.tail.merit + np.where(self.is_free, self.x[_LEVEL], self.floors)
        share = np.ones(len(need))
        need[self.seen] -= top
        share[self.seen] = out
        order = np.argsort(-self.tail.rates(need, share), kind="stable")
        spare = self.tail.spare(order, need, share)
        short = -spare / np.sqrt(np.arange(1, len(order) + 1))
        ends = (short > TOLERANCE).nonzero()[0]
        # The worst in each of several ranges of size, since small and large sets both bind.
        edges = np.geomspace(1, len(order), _LIMITS_AT_ONCE)[1:-1]
        parts = np.split(ends, ends.searchsorted(edges.astype(np.float32)))  # less its last bits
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
        constants = self._sums(self.tail.merit, sizes) - most
        n_free = self._sums(self.is_free, sizes)

        matrix = np.hstack([-n_free[:, None], covers, covers * slope[:, None]])
        row, column = matrix.nonzero()
        lower = constants + self._sums(self.floors, sizes)
        self.add_rows(lower, INF, (row, column, matrix[row, column]))
        self.sizes = np.vstack([self.sizes, sizes])
        self.constants = np.append(self.constants, constants)
        self.n_free = np.append(self.n_free, n_free)
        return True

    def _set_floors(self) -> None:
        lower = self.constants + self._sums(self.floors, self.sizes)
        self.set_row_bounds(np.arange(self.first_limit, self.n_rows), lower)

    def _sums(self, values: Floats | Bools, sizes: Ints) -> Floats:
        """Return the total of `values` over each set."""
        # Rounding in a running sum grows with n. So split each value into a whole number of steps,
        # whose sums are exact, and a rest that is too small for its rounding to matter.
        step = np.spacing(2.0 * np.abs(values).sum() + 1)
        coarse = (values / step).round() * step
        totals = np.zeros((2, len(values) + 1))
        totals[:, 1:] = coarse.cumsum(), (values - coarse).cumsum()
        by_group = totals[:, self.firsts + sizes] - totals[:, None, self.firsts]
        return by_group.sum(axis=2).sum(axis=0)

    def _weights(self, duals: Floats) -> Floats:
        """Return each slot's weight: the sum of the duals of the limits that cover it."""
        weights, prices = np.zeros(len(self.floors)), _without_noise(duals[self.first_limit :])
        for limit in prices.nonzero()[0]:
            weights[ranges(self.firsts, self.sizes[limit])] += prices[limit]
        return weights


def _without_noise(duals: Floats) -> Floats:
    """Set to 0 the duals that are rounding error. Any weight on the better off spoils a proof."""
    return np.where(duals > min(_NO_DUAL * max(duals.sum(), 1), TOLERANCE), duals, 0)
