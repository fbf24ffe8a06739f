"""How many of each group a tie's best positions hold: evenly on average, and then in patterns."""

from typing import NamedTuple

import numpy as np

from fairpost._solvers._birkhoff import decompose
from fairpost._timetable import SLIVER, Timetable
from fairpost._utils._runs import ranges, run_lengths, run_numbers
from fairpost._utils._typing import Bools, Floats, Ints

_ON_THE_BOUND = 1e-12  # a count that is past a bound by less is so by rounding
_SWEEPS = 5  # over all pairs of three or more groups, which come close to the most even counts
# A curve that must move is kept in a band around the shares. This starts at a multiple of the least
# width that could do, and is widened by a factor and a step, which gets it away from 0.
_FIRST_BAND, _WIDER, _WIDER_BY = 3, 1.3, 1e-3
_LEAST_WORTH = 1e-300  # stands for none, where a ratio needs a divisor
# Curves are rounded to a grid on which their sums are exact, and no finer than that of the tickets.
_BITS_OF_A_COUNT, _BITS_OF_A_FRACTION = 50, 44


class Curves(NamedTuple):
    """Curves, laid end to end, that count one group in the first 0, 1, ... m of m positions.

    A tie has a *case* for each range of tickets in which it keeps its positions, and a case has a
    curve for each of the tie's groups, from the smallest to the largest. Any curves that rise, add
    up to 0, 1, ... m and stay between `least` and `most` are the average of some valid patterns.
    """

    # For each point:
    mean: Floats
    least: Ints
    most: Ints
    drop: Floats  # in worth to the next position, relative to the scale; 0 at both ends
    # For each curve:
    starts: Ints
    sizes: Ints  # m + 1
    tie: Ints
    group: Ints  # from 0 in each case
    n_groups: Ints
    chance: Floats  # of its case

    def points(self, curves: Ints) -> Ints:
        """Return the points of some curves."""
        return ranges(self.starts[curves], self.sizes[curves])

    def shares(self) -> Floats:
        """Return the straight curves, on which every position holds the groups' shares."""
        members = self.most[self.starts + self.sizes - 1].repeat(self.sizes)
        lengths = np.maximum(self.sizes - 1, 1).repeat(self.sizes)
        return members * ranges(0 * self.starts, self.sizes) / lengths


def even_out(counts: Curves, is_whole: Bools) -> Floats:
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

        width = _FIRST_BAND * np.abs(need) / np.maximum(self._worth(1 + 0 * count), _LEAST_WORTH)
        np.maximum.at(width, self.unit, np.maximum.reduceat(np.abs(taut - line), self.starts))
        enough = np.minimum(np.abs(need), np.abs(self._worth(bound - taut)))
        while True:
            move = bound.clip(line - self._by_point(width), line + self._by_point(width)) - taut
            if not (is_narrow := np.abs(reach := self._worth(move)) < enough).any():
                break
            width[is_narrow] = _WIDER * width[is_narrow] + _WIDER_BY
        part = np.divide(need, reach, out=np.zeros_like(need), where=reach != 0).clip(0, 1)
        count = taut + self._by_point(part) * move
        # Among positions of equal worth nothing is owed, so there the string is taut again.
        return _taut(self.both, count, self.is_end | (self.drop > 0), low, high)

    def _lowest(self, low: Floats) -> Floats:
        """Return the lowest curve above `low` along which neither group's count falls."""
        curve = run_numbers(self.starts, len(low))
        low = _running_max(low, curve)
        return np.maximum(
            low, self.both + _running_max((low - self.both)[::-1], -curve[::-1])[::-1]
        )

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


def to_patterns(counts: Curves, noise: Floats) -> Timetable:
    """Return a timetable of the cases' members, by case and group, over the cases' positions.

    Where bounds reach, each count is its average rounded up or down, which keeps them, as they are
    whole numbers. `noise` is in [0, 1), for each position.
    """
    cases = (counts.group == 0).nonzero()[0]
    lengths = counts.sizes[cases] - 1
    offsets, is_free = lengths.cumsum() - lengths, _is_free(counts, cases)
    is_pair = ~is_free & (counts.n_groups[cases] == 2)
    parts = [
        _rotate(counts, is_free, lengths, noise),
        _round_pairs(counts, cases[is_pair], offsets[is_pair], noise),
    ]

    known: dict[tuple[int, bytes], Timetable] = {}  # small ties are often alike
    is_more = ~is_free & ~is_pair
    columns = counts.starts[cases], counts.n_groups[cases], lengths, offsets
    for start, n_groups, length, offset in np.array(columns).T[is_more].tolist():
        curves = counts.mean[start : start + n_groups * (length + 1)]
        if (key := (n_groups, curves.tobytes())) not in known:
            known[key] = _round_many(curves.reshape(n_groups, -1))
        parts.append(known[key].shifted(offset))
    return Timetable.join(parts)


def _is_free(counts: Curves, cases: Ints) -> Bools:
    """Return which cases follow their shares, and allow every pattern."""
    sizes = counts.sizes
    k, members = ranges(0 * sizes, sizes), counts.most[counts.starts + sizes - 1].repeat(sizes)
    is_free = counts.mean == counts.shares()
    is_free &= counts.most >= np.minimum(k, members)
    is_free &= counts.least <= np.maximum(k + members - (sizes - 1).repeat(sizes), 0)
    return np.logical_and.reduceat(is_free, counts.starts[cases])


def _rotate(counts: Curves, is_free: Bools, lengths: Ints, noise: Floats) -> Timetable:
    """Stand the positions of each free case in a shuffled ring, and turn the groups round it.

    A case of m positions takes m steps. At each, a group leaves one position and takes another.
    """
    case = (counts.group == 0).cumsum() - 1
    members = counts.most[counts.starts + counts.sizes - 1]
    ring = np.lexsort((noise, np.arange(len(lengths)).repeat(lengths)))
    n_stays = np.where(is_free[case] & (members > 0), lengths[case] + members - 1, 0)
    step = ranges(1 - members, n_stays)  # at which a stay begins; the first ones are under way
    first, size = (members.cumsum() - members).repeat(n_stays), members.repeat(n_stays)
    offset, m = (lengths.cumsum() - lengths)[case].repeat(n_stays), lengths[case].repeat(n_stays)
    position = ring[offset + (first - offset - step) % m]
    return Timetable(
        first + step % size, position, step.clip(0) / m, np.minimum(step + size, m) / m
    )


def _round_pairs(counts: Curves, curves: Ints, offsets: Ints, noise: Floats) -> Timetable:
    """Round two groups: at ticket t, the first one's count is the floor of its average plus t.

    Wherever the average is whole, the tickets are turned by a new amount, so that a long tie does
    not repeat one short pattern.
    """
    sizes, points = counts.sizes[curves], counts.points(curves)
    curve, k = np.arange(len(curves)).repeat(sizes), ranges(0 * sizes, sizes)
    # On this grid every sum below is exact, and a count rises by 0 to 1 with no rounding error.
    bits = np.minimum(_BITS_OF_A_COUNT - np.frexp(sizes)[1], _BITS_OF_A_FRACTION)
    grid = np.ldexp(1.0, bits).repeat(sizes)
    count = (counts.mean[points].clip(counts.least[points], counts.most[points]) * grid).round()
    count = k - _running_max(k - _running_max(count / grid, curve), curve)

    above = ranges(sizes.cumsum() - sizes, sizes - 1)  # the point above each position
    position, before, after = (offsets.repeat(sizes) + k)[above], count[above], count[above + 1]
    turn = noise[np.maximum.accumulate(np.where(before % 1 == 0, position, 0))]
    edges = np.zeros((len(above), 4))
    edges[:, 1], edges[:, 2], edges[:, 3] = -(before + turn) % 1, -(after + turn) % 1, -turn % 1
    edges.sort(axis=1)
    ends = np.append(edges[:, 1:], np.ones((len(above), 1)), axis=1)
    at, piece = (edges < ends).nonzero()

    start = edges[at, piece]
    ticket = (start + turn[at]) % 1
    firsts = (before[at] + ticket).astype(np.intp)
    is_first = after[at] + ticket >= firsts + 1
    n_first = counts.most[counts.starts[curves] + sizes - 1].repeat(sizes - 1)[at]
    member = np.where(is_first, firsts - k[above][at], n_first - firsts) + position[at]
    return Timetable(member, position[at], start, ends[at, piece])


def _round_many(count: Floats) -> Timetable:
    """Round any groups: a group's j-th member has the positions that take its count to j."""
    n = count.shape[1] - 1
    members = count[:, -1].round()
    before, after = count[:, :-1], count[:, 1:]
    whole = np.floor(before)
    chance = np.array([np.minimum(after, whole + 1) - before, after - whole - 1])
    member = np.array([whole, whole + 1]) + (members.cumsum() - members)[:, None]
    is_cell = chance > SLIVER
    return decompose(member[is_cell].astype(np.intp), is_cell.nonzero()[2], chance[is_cell], n)


def _running_max(values: Floats, curve: Ints) -> Floats:
    """Return the highest value so far in each of some curves, which are numbered in order."""
    return np.maximum.accumulate(curve + 1j * values).imag  # these compare by real part first
