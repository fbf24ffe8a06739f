"""The ranks in a lottery whose timetable says only who is seated.

A draw lists the seated by falling score, and then the rest. So each tie fills two blocks of
positions, in random order, and where they lie depends on how many of higher scores are seated.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairpost._timetable import Timetable
from fairpost._utils._runs import ranges, run_starts
from fairpost._utils._typing import Floats, Ints

_CELLS = 2**20  # how many (panel, class) pairs are written out at once


class Seating(NamedTuple):
    """Runs that each say: class `holder` has `held` seats in the panels from `first` to `stop`.

    A *panel* is a stretch of tickets over which only equals trade seats.
    """

    seats: int
    n_classes: int
    chance: Floats  # of each panel
    holder: Ints
    held: Ints
    first: Ints
    stop: Ints

    @classmethod
    def of(cls, timetable: Timetable, seats: int, equals: Ints, n_classes: int) -> "Seating":
        """Count the seats of each class, given the class of each row."""
        item, _, start, end = timetable.take(timetable.position < seats)
        holder, count, start, end = add_up(equals[item], np.ones_like(item), start, end)
        cuts = np.union1d(start, end)
        return cls(seats, n_classes, np.diff(cuts), holder, count, *cuts.searchsorted([start, end]))

    def panels(self) -> Iterator[tuple[Floats, Ints]]:
        """Yield the chances of a few panels at a time, and the seats of each class in each."""
        step = max(1, _CELLS // self.n_classes)
        for first in range(0, len(self.chance), step):
            chance = self.chance[first : first + step]
            changes = np.zeros((len(chance) + 1, self.n_classes), dtype=np.intp)
            for panel, change in ((self.first, self.held), (self.stop, -self.held)):
                np.add.at(changes, ((panel - first).clip(0, len(chance)), self.holder), change)
            yield chance, changes[:-1].cumsum(axis=0)

    def spans(self, sizes: Ints, tie_starts: Ints) -> tuple[Ints, Ints, Ints, Floats]:
        """Return the last four fields of `Chances`. No two spans of a class overlap."""
        blocks = self._blocks(sizes, tie_starts)
        holder, first, length, expected = map(np.concatenate, zip(*blocks, strict=True))
        holder, weight, first, stop = add_up(holder, expected / length, first, first + length)
        return holder, first, stop - first, weight.clip(min=np.finfo(float).tiny)

    def _blocks(
        self, all_sizes: Ints, tie_starts: Ints
    ) -> Iterator[tuple[Ints, Ints, Ints, Floats]]:
        """Yield classes, each with a block's start and length and its expected members there.

        A tie looks only at the panels that seat some of it. In all the others it stands together.
        """
        k, edges = self.seats, np.append(tie_starts, self.n_classes)
        above = np.zeros(len(self.chance), dtype=np.intp)  # the seats of higher scores, by panel
        spread = np.bincount(above, self.chance, k + 1)  # the chance of each such number
        n_above = 0
        runs = (slice(*pair) for pair in pairwise(self.holder.searchsorted(edges).tolist()))
        for (low, high), run in zip(pairwise(edges.tolist()), runs, strict=True):
            sizes, lengths = all_sizes[low:high, None], self.stop[run] - self.first[run]
            panel, count = ranges(self.first[run], lengths), self.held[run].repeat(lengths)
            touched, index = np.unique(panel, return_inverse=True)
            before, chance = above[touched], self.chance[touched]
            np.add.at(above, panel, count)
            # Sums of tickets are exact, so what cannot happen has a chance of exactly 0.
            spread -= np.bincount(before, chance, k + 1)
            passed_over = spread.nonzero()[0] * (k + 2)
            states, state = np.unique(
                np.append(before * (k + 1) + above[touched], passed_over), return_inverse=True
            )
            state_chance = np.bincount(state, np.append(chance, spread[spread > 0]))
            spread += np.bincount(above[touched], chance, k + 1)

            shape = len(sizes), len(states)
            cell = (self.holder[run].repeat(lengths) - low) * len(states) + state[index]
            seated, seated_count = (
                np.bincount(cell, amount, shape[0] * shape[1]).reshape(shape)
                for amount in (count * self.chance[panel], count)
            )
            start, stop = np.divmod(states, k + 1)
            i, j = seated_count.nonzero()
            yield low + i, start[j], (stop - start)[j], seated[i, j].astype(np.float64)
            i, j = (seated_count < sizes * np.bincount(state)).nonzero()
            n_tied, left = int(sizes.sum()), sizes * state_chance - seated
            yield low + i, k + n_above - start[j], (n_tied - stop + start)[j], left[i, j]
            n_above += n_tied


def add_up(
    key: Ints, amount: NDArray[Any], start: NDArray[Any], stop: NDArray[Any]
) -> tuple[Ints, NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Turn amounts over stretches into each key's totals, over stretches that do not overlap."""
    key, point = np.tile(key, 2), np.append(start, stop)
    order = np.lexsort((point, key))
    key, point = key[order], point[order]
    firsts = np.union1d(run_starts(key), run_starts(point))
    change = np.add.reduceat(np.append(amount, -amount)[order], firsts)
    opened = np.add.reduceat(np.where(order < len(amount), 1, -1), firsts)
    matters = (change != 0) | (opened != 0)
    key, point = key[firsts[matters]], point[firsts[matters]]
    inside = opened[matters].cumsum().nonzero()[0]
    return key[inside], change[matters].cumsum()[inside], point[inside], point[inside + 1]
