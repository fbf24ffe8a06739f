"""The *tail* of a list: the positions past the last bounded prefix, which anyone may take.

Once the chances in the top are settled, a set of slots with m members in the tail on average can
have the worth of the tail's first m positions, and no more. Those limits say all about the
tail, so it needs no cells.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from fairpost._problem import Slots
from fairpost._solvers._birkhoff import decompose
from fairpost._solvers._pooling import shuffle_groups
from fairpost._timetable import Timetable
from fairpost._utils._typing import Floats, Ints, Prefer

_NOISE = 1e-11  # a chance this small is rounding error
_LEAST_CELL = _NOISE / 10  # so that dropping the ends of a stretch leaves most of any real chance
_NOISE_IN_A_SUM = 100 * _NOISE  # of a group's chances, which are as exact as the program's rows
_WEIGHTLESS = 1e-30  # stands for no time in the tail, where a ratio needs a divisor


class Tail:
    """A list's tail. Worth counts from its first position, in units of 1/n of the scale."""

    def __init__(self, slots: Slots, depth: int) -> None:
        self.slots, self.depth, self.unit = slots, depth, slots.scale / len(slots)
        worth = (slots.worth - slots.worth[self.depth]) / self.unit
        self.top_worth, self.worth = worth[: self.depth], worth[self.depth :]
        self.offset = float(slots.worth.mean() - slots.merit.mean())
        self.merit = (slots.merit + self.offset - slots.worth[self.depth]) / self.unit
        self.area = np.append(0, self.worth.cumsum())
        self.counts = np.arange(len(self.area), dtype=np.float64)

    def rates(self, need: Floats, share: Floats) -> Floats:
        """Return the mean worth that each slot must have in the tail, while it is there.

        `need` is what it lacks after the top, and `share` its chance of the tail. Since worth can
        be passed down a group, the rates are evened out wherever they would rise.
        """
        share = np.maximum(share, _WEIGHTLESS)
        ratio, spans = need / share, self.slots.group_spans
        fits = (isotonic_regression(ratio[s], weights=share[s], increasing=False) for s in spans)
        return np.concatenate([fit.x for fit in fits])

    def spare(self, order: Ints, need: Floats, share: Floats) -> Floats:
        """Return what the first 1, 2, ... slots of an order could have beyond their needs.

        The needs can all be met if none of this is negative in the order of falling rates.
        """
        return np.interp(share[order].cumsum(), self.counts, self.area) - need[order].cumsum()

    def levels(self, need: Floats, share: Floats) -> Floats:
        """Return the maxmin-fair levels, given the needs for a level of 0.

        As in the one-sided method, isotonic regression cuts an order into blocks, and a block
        that cannot be level is put in order of need. Each round splits one, until none is left.
        """
        level, block, squares = np.zeros(len(need)), np.zeros(len(need), dtype=np.intp), -1.0
        while True:
            order = np.lexsort((-self.rates(need + level, share), block))
            fit = isotonic_regression(np.diff(self.spare(order, need, share), prepend=0))
            change = np.abs(fit.x - level[order]).max()
            level[order] = fit.x
            block[order] = np.append(0, np.diff(fit.x) > _NOISE).cumsum()
            before, squares = squares, float((level * level).sum())
            if change <= _NOISE or squares <= before:
                return level

    def lanes(self, top: Floats, prefer: Prefer) -> Timetable:
        """Return the fairest timetable in which group g holds position p with chance top[g, p]."""
        slots, n = self.slots, len(self.slots)
        parts = [_cut_into_units(chances) for chances in top]
        slot = np.concatenate(
            [p[0] + s.start for p, s in zip(parts, slots.group_spans, strict=True)]
        )
        position, chance = (np.concatenate([part[k] for part in parts]) for k in (1, 2))
        fits = (slots.release[slot] <= position) & (position <= slots.deadline[slot])
        slot, position, chance = slot[fits], position[fits], chance[fits]

        share = np.ones(n) - np.bincount(slot, chance, n)
        share[(share < _NOISE) | (slots.deadline < self.depth)] = 0
        need = self.merit - np.bincount(slot, chance * self.top_worth[position], n)
        rate = self.rates(need + self.levels(need, share), share)
        seen = self._place_top(slot, position, chance, share, rate)
        below = np.setdiff1d(np.arange(n), slot)
        if not len(below):
            return seen
        below = below[np.argsort(-rate[below], kind="stable")]
        # Those who stay in the tail trade their positions freely, as one group does.
        worth = np.append(self.top_worth, self.worth)
        free = Slots.without_bounds(worth, rate[below], np.zeros_like(below), n)
        traded = shuffle_groups(free, self._leftovers(seen), prefer)
        return Timetable.join([seen, traded.relabel(below)])

    def _place_top(
        self, slot: Ints, position: Ints, chance: Floats, share: Floats, rate: Floats
    ) -> Timetable:
        """Return the timetable of the slots that have these cells in the top.

        One slot of each group may be in the tail as well. It takes the stretch of the tail whose
        mean worth is its rate, which leaves the rest as spread out, and so as useful, as can be.
        """
        seen, index = np.unique(slot, return_inverse=True)
        cells, left = [(index, position, chance)], np.ones(len(self.worth))
        for each in share[seen].nonzero()[0].tolist():
            taken = _stretch(self.worth, left, share[seen[each]], rate[seen[each]])
            left -= taken
            at = (taken > _LEAST_CELL).nonzero()[0]
            cells.append((np.full(len(at), each), self.depth + at, taken[at]))
        # Stand-ins fill up the positions that were touched, in their order.
        touched = (left < 1 - _LEAST_CELL).nonzero()[0]
        stand_in, at, rest = _cut_into_units(left[touched])
        cells.append((len(seen) + stand_in, self.depth + touched[at], rest))

        places = np.append(np.arange(self.depth), self.depth + touched)
        index, position, chance = map(np.concatenate, zip(*cells, strict=True))
        is_cell = index < len(places)
        position = places.searchsorted(position[is_cell])
        lanes = decompose(index[is_cell], position, chance[is_cell], len(places))
        lanes = lanes.take(lanes.item < len(seen)).relabel(seen, places)
        return self._in_order_of_tail(lanes, seen)

    def _in_order_of_tail(self, lanes: Timetable, seen: Ints) -> Timetable:
        """Play the rankings that leave the same tail in one run, so that the tail seldom moves."""
        cuts, lanes = lanes.cuts(), lanes.take(lanes.by_item())
        patterns = np.array(
            [lanes.position[(lanes.start <= t) & (t < lanes.end)] for t in cuts[:-1]]
        )
        order = np.lexsort(np.sort(patterns, axis=1).T)
        parts = [Timetable.fixed(seen, pattern) for pattern in patterns[order]]
        return Timetable.blend(parts, np.diff(cuts)[order]).canonical()

    def _leftovers(self, seen: Timetable) -> Timetable:
        """Return the lanes that hold the first, second, ... of the positions left in the tail."""
        in_tail = seen.take(seen.position >= self.depth)
        cuts = np.unique(np.r_[0, in_tail.start, in_tail.end, 1])
        moves, before = [], np.array(-1)
        for start in cuts[:-1].tolist():
            taken = in_tail.position[(in_tail.start <= start) & (start < in_tail.end)]
            left = np.delete(np.arange(self.depth, len(self.slots)), taken - self.depth)
            moved = (left != before).nonzero()[0]
            moves.append((moved, left[moved], np.full(len(moved), start)))
            before = left
        return Timetable.from_moves(*map(np.concatenate, zip(*moves, strict=True)))


def _cut_into_units(amounts: Floats) -> tuple[Ints, Ints, Floats]:
    """Lay amounts end to end and cut at every whole number. Return (unit, index, part) pieces."""
    ends = np.append(0, amounts.cumsum())
    ends = np.where(np.abs(ends - ends.round()) < _NOISE_IN_A_SUM, ends.round(), ends)
    cuts = np.union1d(ends, np.arange(ends[-1]))
    index = ends.searchsorted(cuts[:-1], "right") - 1
    return cuts[:-1].astype(np.intp), index, np.diff(cuts)


def _stretch(worth: Floats, left: Floats, length: float, mean: float) -> Floats:
    """Return how much of each position to take, for a stretch of what is left with this mean."""
    ends, area = np.append(0, left.cumsum()), np.append(0, (left * worth).cumsum())
    starts = np.union1d(ends, ends - length).clip(0, max(ends[-1] - length, 0))
    means = (np.interp(starts + length, ends, area) - np.interp(starts, ends, area)) / length
    start = np.interp(-mean, np.maximum.accumulate(-means), starts)
    return np.diff(ends.clip(start, start + length))
