"""Bring the counts of a tie as near to the groups' shares as the bounds and the values allow."""

import numpy as np

from fairpost._solvers.ties._counts import Counts, running_max
from fairpost._utils._runs import run_lengths, run_numbers
from fairpost._utils._typing import Bools, Floats, Ints

_ON_THE_BOUND = 1e-12
_SWEEPS = 5


def even_out(counts: Counts, is_whole: Bools) -> Floats:
    """Return the most even counts that leave every group of every tie its total worth.

    A tie that `is_whole`, and not only the top of one, simply follows its shares if the bounds
    allow, as that gives all its items one value. In the others, every two groups share out again
    what they hold between them. With more than two, a few sweeps of that come close to the best.
    """
    count, least, most, drop, starts, sizes, tie, group, n_groups, chance = counts
    line = counts.shares()
    is_out = np.logical_or.reduceat((line < least) | (line > most), starts)
    unit = tie * n_groups.max() + group
    is_uneven = (np.bincount(tie, is_out)[tie] > 0) | ~is_whole[tie]
    count = np.where(is_uneven.repeat(sizes), count, line)

    n_rounds = is_uneven * np.where(n_groups == 2, 2, _SWEEPS * n_groups)
    for turn in range(1, n_rounds.max()):
        # Groups meet when their numbers add up to the turn, so each pair meets once in a sweep.
        ahead = (turn - group) % n_groups - group
        if len(first := ((ahead > 0) & (turn < n_rounds)).nonzero()[0]):
            a, b = counts.points(first), counts.points(first + ahead[first])
            pair = _Pair(count[a] + count[b], drop[a], sizes[first], unit[first], chance[first])
            low = np.maximum(least[a], pair.both - most[b])
            high = np.minimum(most[a], pair.both - least[b])
            count[a] = pair.share_out(count[a], low, high)
            count[b] = pair.both - count[a]
    return count


class _Pair:
    """What two groups hold between them, in each of some cases. Curves count the first group."""

    def __init__(self, both: Floats, drop: Floats, sizes: Ints, unit: Ints, chance: Floats) -> None:
        self.both, self.drop, self.sizes, self.unit, self.chance = both, drop, sizes, unit, chance
        self.starts = sizes.cumsum() - sizes
        self.is_end = np.zeros(len(both), dtype=bool)
        self.is_end[self.starts] = self.is_end[self.starts + sizes - 1] = True

    def share_out(self, count: Floats, low: Floats, high: Floats) -> Floats:
        """Return an even curve between `low` and `high` that is worth as much as `count`.

        A string pulled taut between the bounds has the most even slopes. If it is worth too much
        or too little, it is moved part of the way to the bound on the other side. That bound is
        first drawn in to a band around the shares, so that no prefix is moved far.
        """
        low, high = self._lowest(low), self.both - self._lowest(self.both - high)
        line = _through(self.both, count, self.is_end)
        taut = _taut(self.both, np.where(self.is_end, count, line), self.is_end, low, high)
        need = self._worth(count - taut)
        bound = np.where(self._by_point(need) > 0, high, low)

        width = 3 * np.abs(need) / np.maximum(self._worth(1 + 0 * count), 1e-300)
        np.maximum.at(width, self.unit, np.maximum.reduceat(np.abs(taut - line), self.starts))
        enough = np.minimum(np.abs(need), np.abs(self._worth(bound - taut)))
        while True:
            move = bound.clip(line - self._by_point(width), line + self._by_point(width)) - taut
            if not (is_narrow := np.abs(reach := self._worth(move)) < enough).any():
                break
            width[is_narrow] = 1.3 * width[is_narrow] + 1e-3
        part = np.divide(need, reach, out=np.zeros_like(need), where=reach != 0).clip(0, 1)
        count = taut + self._by_point(part) * move
        # Among positions of equal worth nothing is owed, so there the string is taut again.
        return _taut(self.both, count, self.is_end | (self.drop > 0), low, high)

    def _lowest(self, low: Floats) -> Floats:
        """Return the lowest curve above `low` along which neither group's count falls."""
        curve = run_numbers(self.starts, len(low))
        low = running_max(low, curve)
        return np.maximum(low, self.both + running_max((low - self.both)[::-1], -curve[::-1])[::-1])

    def _worth(self, curves: Floats) -> Floats:
        """Return the expected worth that adding `curves` would bring the first group of a pair."""
        by_curve = self.chance * np.add.reduceat(self.drop * curves, self.starts)
        return np.bincount(self.unit, by_curve).astype(np.float64, copy=False)

    def _by_point(self, by_unit: Floats) -> Floats:
        return by_unit[self.unit].repeat(self.sizes)


def _through(x: Floats, y: Floats, is_pin: Bools) -> Floats:
    """Return the straight lines that join the pinned points."""
    pins = is_pin.nonzero()[0]
    run, rise = np.diff(x[pins], append=0), np.diff(y[pins], append=0)
    slope = np.divide(rise, run, out=np.zeros_like(rise), where=run > _ON_THE_BOUND)
    last = is_pin.cumsum() - 1
    return y[pins][last] + slope[last] * (x - x[pins][last])


def _taut(x: Floats, y: Floats, is_pin: Bools, low: Floats, high: Floats) -> Floats:
    """Return the shortest string through the pinned points that stays between two curves.

    It touches a bound wherever the straight line between two pins is furthest past it.
    """
    string, is_pin, loose = y.copy(), is_pin.copy(), np.arange(len(x))
    while not is_pin[loose].all():
        line = _through(x[loose], string[loose], is_pin[loose])
        string[loose] = line.clip(low[loose], high[loose])
        excess, pins = np.abs(string[loose] - line), is_pin[loose].nonzero()[0]
        furthest = np.maximum.reduceat(excess, pins).repeat(run_lengths(pins, len(loose)))
        is_slack = furthest > _ON_THE_BOUND
        is_pin[loose[is_slack & (excess == furthest)]] = True
        is_slack[1:] |= is_slack[:-1]  # with the pin at its end
        loose = loose[is_slack]
    return string
