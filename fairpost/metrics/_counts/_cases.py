"""What a prefix holds once the ticket is known, and only the shuffles are left to chance.

A draw either shuffles each class of equals in place, or it *relists*: it puts the seated first and
then the rest, each by falling score, and shuffles the ties in both parts.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fairpost._distribution import Shuffle
from fairpost._seating import Seating
from fairpost._timetable import Timetable
from fairpost._utils._runs import add_up, inverse, ranges, run_lengths, run_starts
from fairpost._utils._typing import Bools, Floats, Ints
from fairpost.metrics._counts._sweep import moves_by_position
from fairpost.metrics._counts._urns import LEFT, Outcomes, add_alike
from fairpost.metrics._counts._work import Work

_CELLS = 2**20  # how many counts are written out at once


class Cases(NamedTuple):
    """Each says: with this `chance`, the top `k` holds `counts`, and `drawn` rows of each `urn`."""

    k: Ints
    chance: Floats
    counts: Ints  # a column for each group
    urn: Ints  # a column for each urn of a case, the largest last. Some give no rows
    drawn: Ints
    urns: sparse.csr_array  # how many rows of each kind each urn has

    def take(self, index: Ints | Bools) -> "Cases":
        """Return some of the cases."""
        urn, drawn = self.urn[index], self.drawn[index]
        return Cases(self.k[index], self.chance[index], self.counts[index], urn, drawn, self.urns)


def is_mixed(equals: Ints, kind: Ints) -> Bools:
    """Tell for each row whether one of its equals is of another kind."""
    sample = np.empty_like(kind)
    sample[equals] = kind
    return (np.bincount(equals, sample[equals] != kind) > 0)[equals]


def shuffled_cases(
    timetable: Timetable, equals: Ints, kind: Ints, member: Bools, prefixes: range, work: Work
) -> Cases:
    """Return the cases where a draw only shuffles equals. `member` has the groups of each kind.

    A *holder* is a class of several kinds, which is an urn, or else all the other rows of a kind.
    """
    n_kinds, n_groups = member.shape
    holder_of = np.where(is_mixed(equals, kind), n_kinds + equals, kind)
    urns = _count_pairs(holder_of, kind, n_kinds)
    k, chance, (holder, held, first, stop) = _holdings(timetable.relabel(holder_of), prefixes, work)
    size = urns.sum(axis=1)[holder]
    is_urn = (holder >= n_kinds) & (held < size)

    # A holder of one kind, or one that is wholly inside the prefix, adds known counts.
    known = (~is_urn).nonzero()[0]
    work.spend((len(k) + len(known)) * n_groups)
    amount = held[known, None] * (urns[holder[known]] @ member) // size[known, None]
    counts = np.zeros((len(k) + 1, n_groups), dtype=np.intp)
    np.add.at(counts, first[known], amount)
    np.subtract.at(counts, stop[known], amount)
    counts = counts[:-1].cumsum(axis=0)

    # The others become the urns of their cases, from the fewest outcomes to the most.
    runs = (is_urn & (held > 0)).nonzero()[0]
    runs = runs[np.minimum(held, size - held)[runs].argsort(kind="stable")]
    lengths = (stop - first)[runs]
    work.spend(int(lengths.sum()))
    case = ranges(first[runs], lengths)
    order = case.argsort(kind="stable")
    case, run = case[order], runs.repeat(lengths)[order]
    n_urns = run_lengths(run_starts(case), len(case))
    work.spend(len(k) * int(n_urns.max(initial=0)))
    urn, drawn = np.zeros((2, len(k), n_urns.max(initial=0)), dtype=np.intp)
    column = ranges(-n_urns, n_urns)
    urn[case, column], drawn[case, column] = holder[run], held[run]

    first, total = add_alike([k, *counts.T, *urn.T, *drawn.T], chance)
    return Cases(k[first], total, counts[first], urn[first], drawn[first], urns)


def _holdings(
    timetable: Timetable, prefixes: range, work: Work
) -> tuple[Ints, Floats, tuple[Ints, ...]]:
    """Return each case's prefix and chance, and how much each holder has over runs of cases."""
    first_in, holder, start = moves_by_position(timetable, prefixes)
    tickets, cut = np.unique(start, return_inverse=True)

    # A move gives a position to one holder and takes it from another. Net that by ticket.
    moves, n_holders = cut.nonzero()[0], holder.max() + 1
    key, change, first, stop = add_up(
        np.tile(cut[moves], 2) * n_holders + holder[np.append(moves, moves - 1)],
        np.repeat([1, -1], len(moves)),
        np.tile(first_in[moves], 2),
        np.full(2 * len(moves), len(prefixes)),
    )
    lengths = (stop - first) * (change != 0)
    work.spend(4 * int(lengths.sum()))
    prefix, (when, who) = ranges(first, lengths), np.divmod(key.repeat(lengths), n_holders)

    # A prefix has a case at ticket 0 and at each change. They are in order of prefix, then ticket.
    changed, opening = prefix * len(tickets) + when, np.arange(len(prefixes) + 1) * len(tickets)
    cases = np.union1d(changed, opening)
    opening, begin = cases.searchsorted(opening), tickets[cases % len(tickets)]
    runs = add_up(
        np.append(holder[cut == 0], who),
        np.append(np.ones(prefixes[-1], dtype=np.intp), change.repeat(lengths)),
        np.append(opening[first_in[cut == 0]], cases.searchsorted(changed)),
        np.append(np.full(prefixes[-1], opening[-1]), opening[prefix + 1]),
    )
    chance = np.where(begin[1:] > 0, begin[1:], 1) - begin[:-1]
    return prefixes[0] + cases[:-1] // len(tickets), chance, runs


def _count_pairs(row: Ints, column: Ints, n_columns: int) -> sparse.csr_array:
    """Return how often each pair occurs, in at least as many rows as there are columns."""
    shape = max(row.max() + 1, n_columns), n_columns
    return sparse.csr_array((np.ones_like(row), (row, column)), shape=shape)


def relisted_kinds(
    timetable: Timetable, shuffle: Shuffle, kind: Ints, depth: int, work: Work
) -> Timetable:
    """Return which kind holds each position down to `depth`, where each tie is of one kind."""
    assert shuffle.seats is not None
    order = shuffle.equals.argsort()
    place, position, start, _ = timetable.relabel(inverse(order)).take(timetable.start.argsort())
    firsts, kind = run_starts(start), kind[order]
    work.foresee(len(firsts) * len(kind) / 16)  # a pass over a mask is that much cheaper
    is_seated, held, moves = np.zeros(len(kind), dtype=bool), np.full(depth, -1), []
    for now in np.split(np.arange(len(start)), firsts[1:]):
        is_seated[place[now]] = position[now] < shuffle.seats
        listed = kind[is_seated]
        if depth > shuffle.seats:
            listed = np.append(listed, kind[~is_seated])
        changed, held = (listed[:depth] != held).nonzero()[0], listed[:depth]
        work.spend(8 * len(changed))
        moves.append((changed, held[changed], np.full(len(changed), start[now[0]])))
    position, holder, start, end = Timetable.from_moves(
        *map(np.concatenate, zip(*moves, strict=True))
    )
    return Timetable(holder, position, start, end)


def relisted_cases(
    timetable: Timetable, shuffle: Shuffle, kind: Ints, member: Bools, prefixes: range, work: Work
) -> Iterator[Cases]:
    """Yield the cases where a draw lists the seats anew.

    Given how many of each *cell*, a tie's rows of one kind, are seated, the list is a row of
    urns: the seated of each tie, and then the rest of each.
    """
    assert shuffle.ties is not None
    (n_kinds, n_groups), n_ties = member.shape, shuffle.ties.max() + 1
    cells, cell_of, sizes = np.unique(
        shuffle.ties * n_kinds + kind, return_inverse=True, return_counts=True
    )
    cell_tie, cell_kind = np.divmod(cells, n_kinds)
    k, n = np.array(prefixes), len(kind)
    step = max(1, _CELLS // ((len(k) + 2 * n_ties) * n_groups + len(cells)))
    for chances, seats in _seats_by_cell(timetable, shuffle, cell_of, work):
        for first in range(0, len(seats), step):
            chance, seated = chances[first : first + step], seats[first : first + step]
            work.spend(len(seated) * (len(k) + 2 * n_ties) * n_groups)
            # The rows of urns of all these ways to fill the seats are laid end to end.
            way = np.arange(len(seated))[:, None]
            block = 2 * n_ties * way + np.append(cell_tie, n_ties + cell_tie)
            where = block.ravel(), np.tile(cell_kind, 2 * len(seated))
            urns = sparse.csr_array((np.hstack([seated, sizes - seated]).ravel(), where))

            # A prefix holds all the urns above the one in which it ends, and draws from that one.
            size, inside = urns.sum(axis=1), urns @ member
            place, ends = (n * way + k).ravel(), size.cumsum()
            urn = ends.searchsorted(place)
            above = (inside.cumsum(axis=0) - inside)[urn]
            counts = above - (way * (sizes @ member[cell_kind])).repeat(len(k), axis=0)
            drawn = place - ends[urn] + size[urn]
            k_by_case, chance = np.tile(k, len(seated)), chance.repeat(len(k))
            yield Cases(k_by_case, chance, counts, urn[:, None], drawn[:, None], urns)


def _seats_by_cell(
    timetable: Timetable, shuffle: Shuffle, cell_of: Ints, work: Work
) -> Iterator[tuple[Floats, Ints]]:
    """Yield chances, and for each a number of seats for every cell."""
    assert shuffle.seats is not None
    n_cells, mixed = cell_of.max() + 1, is_mixed(shuffle.equals, cell_of)
    holder_of = np.where(mixed, n_cells + shuffle.equals, cell_of)
    urns = _count_pairs(holder_of, cell_of, n_cells)
    seating = Seating.of(timetable, shuffle.seats, holder_of, urns.shape[0])
    work.foresee(len(seating.chance) * urns.shape[0])
    for chance, seats in seating.panels():
        outcomes = Outcomes(len(seats), work)
        for holder in np.unique(holder_of[mixed]).tolist():
            outcomes.tallies[LEFT] = seats[outcomes.case, holder]
            run = slice(*urns.indptr[holder : holder + 2])
            size = urns.data[run].sum()
            for cell, good in zip(urns.indices[run].tolist(), urns.data[run], strict=True):
                outcomes.draw(np.full(len(seats), size), np.full(len(seats), good), [cell])
                size -= good
        outcomes.tallies.pop(LEFT, None)
        work.spend(len(outcomes.case) * n_cells)
        by_cell = seats[outcomes.case, :n_cells]
        for name, tally in outcomes.tallies.items():
            by_cell[:, name] += tally
        distinct, same = np.unique(by_cell, axis=0, return_inverse=True)
        chances = np.bincount(same.ravel(), chance[outcomes.case] * outcomes.chance)
        yield chances.astype(np.float64), distinct
