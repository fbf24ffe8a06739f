"""The ranks in a lottery whose timetable says only who is seated.

A draw lists the seated by falling score, and then the rest. So each tie fills two blocks of
positions, in random order, and where they lie depends on how many of higher scores are seated.
"""

from collections.abc import Iterator
from itertools import pairwise, starmap
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import comb

from fairpost._timetable import Timetable
from fairpost._utils._runs import add_up, ranges
from fairpost._utils._typing import Floats, Ints

# Classes, each with the start and the length of a block of positions, and its weight there.
_Blocks: TypeAlias = tuple[Ints, Ints, Ints, Floats]

_CELLS = 2**20  # how many (panel, class) pairs are written out at once
_ROWS = 128  # ... and how many rows without a tie are placed at once


class Seating(NamedTuple):
    """Runs that each say: class `holder` has `held` seats in the panels from `first` to `stop`.

    A *panel* is a stretch of tickets over which only equals trade seats.
    """

    seats: int
    n_classes: int
    tickets: Floats  # at which each panel starts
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
        first, stop = cuts.searchsorted([start, end])
        return cls(seats, n_classes, cuts[:-1], np.diff(cuts), holder, count, first, stop)

    def panels(self) -> Iterator[tuple[Floats, Ints]]:
        """Yield the chances of a few panels at a time, and the seats of each class in each."""
        step = max(1, _CELLS // self.n_classes)
        for first in range(0, len(self.chance), step):
            chance = self.chance[first : first + step]
            changes = np.zeros((len(chance) + 1, self.n_classes), dtype=np.intp)
            for panel, change in ((self.first, self.held), (self.stop, -self.held)):
                np.add.at(changes, ((panel - first).clip(0, len(chance)), self.holder), change)
            yield chance, changes[:-1].cumsum(axis=0)

    def count_selections(self, sizes: Ints, most: int) -> int:
        """Return how many sets of people can be seated, or `most` if there are more."""

        def by_panel(by_run: NDArray[Any]) -> NDArray[Any]:
            change = np.zeros(len(self.chance) + 1, dtype=by_run.dtype)
            np.add.at(change, self.first, by_run)
            np.subtract.at(change, self.stop, by_run)
            return change[:-1].cumsum()

        # A panel may come again. It is known by the sum of a random number for each of its seats.
        marks = np.random.default_rng(0).integers(2**63, size=self.n_classes)
        _, distinct = np.unique(by_panel(marks[self.holder] * self.held), return_index=True)
        log_ways = by_panel(np.log(comb(sizes[self.holder], self.held).clip(max=most)))[distinct]
        return min(int(np.exp(log_ways.clip(max=np.log(most))).round().sum()), most)

    def spans(self, sizes: Ints, tie_starts: Ints) -> _Blocks:
        """Return the last four fields of `Chances`. No two spans of a class overlap."""
        listing, edges = _Placing(self.seats, self.chance), np.append(tie_starts, self.n_classes)
        # Neighbouring ties of one are placed together, a few at a time.
        is_single = (np.diff(edges) == 1) & (sizes[tie_starts] == 1)
        follows = np.append(False, is_single[1:] & is_single[:-1]) & (tie_starts % _ROWS > 0)
        edges, is_single = edges[np.append(~follows, True)], is_single[~follows]
        runs = starmap(slice, pairwise(self.holder.searchsorted(edges).tolist()))
        rows: list[_Blocks] = []  # unlike those of ties, these blocks never overlap
        blocks: list[_Blocks] = []
        for (low, high), run, are_rows in zip(pairwise(edges), runs, is_single, strict=True):
            lengths = self.stop[run] - self.first[run]
            holder, panel = self.holder[run].repeat(lengths), ranges(self.first[run], lengths)
            if are_rows:
                rows += listing.add_rows(low, high - low, holder, panel)
            else:
                held = self.held[run].repeat(lengths)
                blocks += listing.add_tie(low, sizes[low:high], holder, held, panel)
        if blocks:
            holder, first, length, expected = map(np.concatenate, zip(*blocks, strict=True))
            holder, weight, first, stop = add_up(holder, expected / length, first, first + length)
            rows.append((holder, first, stop - first, weight.clip(min=np.finfo(float).tiny)))
        holder, first, length, weight = map(np.concatenate, zip(*rows, strict=True))
        return holder, first, length, weight


class _Placing:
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

    def add_rows(self, low: int, n_rows: int, holder: Ints, panel: Ints) -> tuple[_Blocks, _Blocks]:
        """Do as `add_tie` does, and far quicker, for so many ties of one from class `low` on."""
        fewest, most = self.spread.nonzero()[0][[0, -1]]
        width = min(most + n_rows, self.seats) + 1 - fewest
        # The chance that a row is seated with each number of seats gone, from the fewest on.
        seated = np.zeros((n_rows, width))
        edges = holder.searchsorted(np.arange(low, low + n_rows + 1)).tolist()
        for row, (a, b) in enumerate(pairwise(edges)):
            if a < b:
                own = panel[a:b]
                seated[row] = np.bincount(self.taken[own] - fewest, self.chance[own], width)
                self.taken[own] += 1
        # ... and that it is passed over.
        window, moved = slice(fewest, fewest + width), np.roll(seated, 1, axis=1)
        after = self.spread[window] + (moved - seated).cumsum(axis=0)
        passed = after - moved
        self.spread[window] = after[-1]

        rows, gone = seated.nonzero()
        above = low + rows, fewest + gone, np.ones_like(rows), seated[rows, gone]
        rows, gone = passed.nonzero()
        first = self.seats + self.n_placed + rows - fewest - gone
        self.n_placed += n_rows
        return above, (low + rows, first, np.ones_like(rows), passed[rows, gone])

    def _spread(self, panels: Ints) -> Floats:
        """Return the chance of being in one of these panels with each number of seats gone."""
        chances = np.bincount(self.taken[panels], self.chance[panels], self.seats + 1)
        return chances.astype(np.float64, copy=False)
