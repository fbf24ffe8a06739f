"""From average counts to patterns."""

import numpy as np

from fairpost._solvers._birkhoff import decompose
from fairpost._solvers.ties._counts import Counts, running_max
from fairpost._timetable import Timetable
from fairpost._utils._runs import ranges
from fairpost._utils._typing import Bools, Floats, Ints

_NO_CHANCE = 1e-13


def to_patterns(counts: Counts, noise: Floats) -> Timetable:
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


def _is_free(counts: Counts, cases: Ints) -> Bools:
    """Return which cases follow their shares, and allow every pattern."""
    sizes = counts.sizes
    k, members = ranges(0 * sizes, sizes), counts.most[counts.starts + sizes - 1].repeat(sizes)
    is_free = counts.mean == counts.shares()
    is_free &= counts.most >= np.minimum(k, members)
    is_free &= counts.least <= np.maximum(k + members - (sizes - 1).repeat(sizes), 0)
    return np.logical_and.reduceat(is_free, counts.starts[cases])


def _rotate(counts: Counts, is_free: Bools, lengths: Ints, noise: Floats) -> Timetable:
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


def _round_pairs(counts: Counts, curves: Ints, offsets: Ints, noise: Floats) -> Timetable:
    """Round two groups: at ticket t, the first one's count is the floor of its average plus t.

    Wherever the average is whole, the tickets are turned by a new amount, so that a long tie does
    not repeat one short pattern.
    """
    sizes, points = counts.sizes[curves], counts.points(curves)
    curve, k = np.arange(len(curves)).repeat(sizes), ranges(0 * sizes, sizes)
    # On this grid every sum below is exact, and a count rises by 0 to 1 with no rounding error.
    grid = np.ldexp(1.0, np.minimum(50 - np.frexp(sizes)[1], 44)).repeat(sizes)
    count = (counts.mean[points].clip(counts.least[points], counts.most[points]) * grid).round()
    count = k - running_max(k - running_max(count / grid, curve), curve)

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
    is_cell = chance > _NO_CHANCE
    return decompose(member[is_cell].astype(np.intp), is_cell.nonzero()[2], chance[is_cell], n)
