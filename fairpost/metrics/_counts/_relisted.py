"""What the prefixes hold where a draw lists the seated, and then the rest, by falling score."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from fairpost._distribution import Seating, Shuffle
from fairpost._timetable import Timetable
from fairpost._utils._runs import inverse, run_starts
from fairpost._utils._typing import Bools, Floats, Ints
from fairpost.metrics._counts._cases import Cases, count_pairs, is_mixed
from fairpost.metrics._counts._outcomes import LEFT, Outcomes
from fairpost.metrics._counts._work import Work

_CELLS = 2**20  # how many counts are written out at once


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
            way = np.arange(len(seated))[:, None]
            block = 2 * n_ties * way + np.append(cell_tie, n_ties + cell_tie)
            where = block.ravel(), np.tile(cell_kind, 2 * len(seated))
            urns = sparse.csr_array((np.hstack([seated, sizes - seated]).ravel(), where))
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
    urns = count_pairs(holder_of, cell_of, n_cells)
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
