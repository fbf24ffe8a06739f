"""The ranks in a lottery whose timetable says only who is seated.

A draw lists the seated by falling score, and then the rest. So each tie fills two blocks of
positions, in random order, and where they lie depends on how many of higher scores are seated.
"""

from collections.abc import Iterator
from itertools import pairwise, starmap
from typing import NamedTuple, TypeAlias

import numpy as np

from fairpost._timetable import Timetable
from fairpost._utils._runs import ranges
from fairpost._utils._stretches import add_up
from fairpost._utils._typing import Floats, Ints

# Classes, each with the start and the length of a block of positions, and its weight there.
_Blocks: TypeAlias = tuple[Ints, Ints, Ints, Floats]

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

    def spans(self, sizes: Ints, tie_starts: Ints) -> _Blocks:
        """Return the last four fields of `Chances`. No two spans of a class overlap."""
        listing, edges = _Listing(self.seats, self.chance), [*tie_starts.tolist(), self.n_classes]
        runs, blocks = pairwise(self.holder.searchsorted(edges).tolist()), []
        for (low, high), run in zip(pairwise(edges), starmap(slice, runs), strict=True):
            lengths = self.stop[run] - self.first[run]
            panel = ranges(self.first[run], lengths)
            if high - low == 1 == sizes[low]:
                blocks.append(listing.add_row(low, panel))
            else:
                holder, held = self.holder[run].repeat(lengths), self.held[run].repeat(lengths)
                blocks += listing.add_tie(low, sizes[low:high], holder, held, panel)
        holder, first, length, expected = map(np.concatenate, zip(*blocks, strict=True))
        holder, weight, first, stop = add_up(holder, expected / length, first, first + length)
        return holder, first, stop - first, weight.clip(min=np.finfo(float).tiny)


class _Listing:
    """Places the ties from the best score down, in all the panels at once.

    A tie looks only at the panels that seat some of it, since `spread` sums up the others. Sums of
    tickets are exact, so what cannot happen has a chance of exactly 0 there.
    """

    def __init__(self, seats: int, chance: Floats) -> None:
        self.seats, self.chance, self.n_placed = seats, chance, 0
        self.taken = np.zeros(len(chance), dtype=np.intp)  # the seats gone so far, by panel
        self.spread = self._spread(np.arange(len(chance)))

    def add_tie(
        self, low: int, sizes: Ints, holder: Ints, held: Ints, panel: Ints
    ) -> tuple[_Blocks, _Blocks]:
        """Place the classes from `low` on, where each `holder` has `held` seats in a `panel`."""
        touched, index = np.unique(panel, return_inverse=True)
        before, base = self.taken[touched], self.seats + 1
        self.spread -= self._spread(touched)
        np.add.at(self.taken, panel, held)
        # A state is the number of seats that are gone before the tie, and after it.
        idle = self.spread.nonzero()[0]
        by_panel = np.append(before * base + self.taken[touched], idle * base + idle)
        states, state = np.unique(by_panel, return_inverse=True)
        chance = np.bincount(state, np.append(self.chance[touched], self.spread[idle]))
        self.spread += self._spread(touched)

        shape, cell = (len(sizes), len(states)), (holder - low) * len(states) + state[index]
        seated, n_seated = (
            np.bincount(cell, amount, shape[0] * shape[1]).reshape(shape).astype(np.float64)
            for amount in (held * self.chance[panel], held)
        )
        start, stop = np.divmod(states, base)
        i, j = n_seated.nonzero()
        above = low + i, start[j], (stop - start)[j], seated[i, j]
        i, j = (n_seated < sizes[:, None] * np.bincount(state)).nonzero()
        first, length = self.seats + self.n_placed - start, sizes.sum() - (stop - start)
        self.n_placed += int(sizes.sum())
        return above, (low + i, first[j], length[j], sizes[i] * chance[j] - seated[i, j])

    def add_row(self, holder: int, panel: Ints) -> _Blocks:
        """Do as `add_tie` does for a tie of one, in a fifth of the time."""
        seated = self._spread(panel)
        self.spread -= seated
        seat, idle = seated.nonzero()[0], self.spread.nonzero()[0]
        first = np.append(seat, self.seats + self.n_placed - idle)
        chance, one = np.append(seated[seat], self.spread[idle]), np.ones_like(first)
        self.spread[seat + 1] += seated[seat]
        self.taken[panel] += 1
        self.n_placed += 1
        return holder * one, first, one, chance

    def _spread(self, panels: Ints) -> Floats:
        """Return the chance of being in one of these panels with each number of seats gone."""
        chances = np.bincount(self.taken[panels], self.chance[panels], self.seats + 1)
        return chances.astype(np.float64, copy=False)
