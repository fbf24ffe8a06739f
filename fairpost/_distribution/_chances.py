"""Everyone's chance of each rank, kept once for each class of equals."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fairpost._distribution._draws import Shuffle
from fairpost._seating import Seating
from fairpost._timetable import Timetable
from fairpost._utils._runs import ranges
from fairpost._utils._typing import Bools, Floats, Ints


class Chances(NamedTuple):
    """Spans that each say: class `holder` has `weight` of each of `length` positions from `first`.

    The members of a class share its weights evenly. So a tie costs as much room as its members'
    segments do, and not the square of its size. Positions are 0-based.
    """

    equals: Ints  # each row's class
    sizes: Ints  # of the classes
    holder: Ints
    first: Ints
    length: Ints | None  # None where every span is one position
    weight: Floats

    @classmethod
    def of(cls, timetable: Timetable, shuffle: Shuffle | None) -> "Chances":
        """Return the chances in the draws from a timetable in canonical form."""
        item, position, start, end = timetable
        if shuffle is None:
            rows = np.arange(item[-1] + 1)
            return cls(rows, np.ones_like(rows), item, position, None, end - start)
        equals, sizes = shuffle.equals, np.bincount(shuffle.equals)
        if shuffle.seats is None:
            return cls(equals, sizes, equals[item], position, None, end - start)
        seating = Seating.of(timetable, shuffle.seats, equals, len(sizes))
        return cls(equals, sizes, *seating.spans(sizes, shuffle.tie_starts()))

    def expect(self, by_position: Floats | Ints | Bools) -> Floats:
        """Return each row's expectation of a quantity that depends on its position."""
        if self.length is None:
            by_span = by_position[self.first]
        else:
            above = np.append(0, by_position.cumsum())
            by_span = above[self.first + self.length] - above[self.first]
        return (np.bincount(self.holder, self.weight * by_span) / self.sizes)[self.equals]

    def by_position(self, by_row: Floats | Bools) -> Floats:
        """Return each position's expectation of a quantity that depends on who holds it."""
        n = len(self.equals)
        by_span = self.weight * (np.bincount(self.equals, by_row) / self.sizes)[self.holder]
        starting = np.bincount(self.first, by_span, n).astype(np.float64, copy=False)
        if self.length is None:
            return starting
        return (starting - np.bincount(self.first + self.length, by_span, n + 1)[:n]).cumsum()

    def of_row(self, row: int) -> Floats:
        """Return one row's chance of each position."""
        own = self.holder == self.equals[row]
        first, weight = self.first[own], self.weight[own]
        if self.length is not None:
            first, weight = ranges(first, self.length[own]), weight.repeat(self.length[own])
        return np.bincount(first, weight, len(self.equals)) / self.sizes[self.equals[row]]

    def rank_range(self) -> tuple[Ints, Ints]:
        """Return the best and the worst rank that any draw gives each row."""
        best, worst = np.full_like(self.sizes, len(self.equals)), np.zeros_like(self.sizes)
        np.minimum.at(best, self.holder, self.first + 1)
        np.maximum.at(worst, self.holder, self.first + (1 if self.length is None else self.length))
        return best[self.equals], worst[self.equals]

    def n_entries(self) -> int:
        """Return how many pairs of a row and a rank have a chance."""
        if self.length is None:
            return int(self.sizes @ np.diff(self.by_class().indptr))
        return int(self.sizes[self.holder] @ self.length)  # such spans do not overlap

    def by_class(self, width: int = 1, depth: int | None = None) -> sparse.csr_array:
        """Return a member's chance of each block of `width` positions, down to `depth`."""
        depth = depth or len(self.equals)
        shown = (self.first < depth).nonzero()[0]
        first, weight, block = self.first[shown], self.weight[shown], self.first[shown] // width
        if self.length is not None:
            stop = np.minimum(first + self.length[shown], depth)
            count = (stop - 1) // width - block + 1
            block = ranges(block, count)
            shown, first, stop = (each.repeat(count) for each in (shown, first, stop))
            inside = np.minimum(stop, (block + 1) * width) - np.maximum(first, block * width)
            weight = self.weight[shown] * inside
        shape = len(self.sizes), -(-depth // width)
        where = self.holder[shown].astype(np.int32), block.astype(np.int32)
        table = sparse.csr_array((weight, where), shape=shape)
        table.data /= self.sizes.repeat(np.diff(table.indptr))
        return table
