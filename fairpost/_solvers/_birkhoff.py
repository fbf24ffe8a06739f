"""From the chances of each slot at each position to a timetable (Birkhoff's theorem)."""

import heapq
from collections import deque

import numpy as np

from fairpost._timetable import Timetable
from fairpost._utils._runs import inverse
from fairpost._utils._typing import Floats, Ints

_ROUNDING = 1e-11  # a count this near a whole number is one, and a part this small is none


def decompose(slot: Ints, position: Ints, chance: Floats, n: int) -> Timetable:
    """Return a timetable in which each given cell holds for its `chance`.

    A perfect matching is played until one of its cells is used up, and then mended along the
    shortest alternating path, so few slots move at each cut. When it cannot be mended, what is
    left is rounding error, and is dropped. Only given cells are ever used.
    """
    left: list[dict[int, float]] = [{} for _ in range(n)]
    for s, p, c in zip(slot.tolist(), position.tolist(), chance.tolist(), strict=True):
        left[s][p] = left[s].get(p, 0) + c
    held, holder, since = [-1] * n, [-1] * n, [0.0] * n
    expiries: list[tuple[float, int, int]] = []
    moves: list[tuple[int, int, float]] = []

    def seat(path: list[tuple[int, int]], now: float) -> None:
        for s, p in path:
            if held[s] in left[s]:
                left[s][held[s]] -= now - since[s]
            held[s], holder[p], since[s] = p, s, now
            heapq.heappush(expiries, (now + left[s][p], s, p))
            moves.append((s, p, now))

    now = 0.0
    for s in range(n):
        seat(_alternating_path(s, left, holder), now)
    while True:
        ticket, s, p = heapq.heappop(expiries)
        if held[s] != p or ticket != since[s] + left[s][p]:
            continue  # the slot has moved since
        now = max(now, ticket)
        del left[s][p]
        holder[p] = -1
        if not (path := _alternating_path(s, left, holder)):
            break
        seat(path, now)

    item, place, start = map(np.array, zip(*moves, strict=True))
    return Timetable.from_moves(item, place, start / now)


def decompose_counts(row: Ints, column: Ints, count: Floats) -> Timetable:
    """Return a timetable in which each given cell of a table holds its `count` on average.

    Each row and column adds up to a whole number. The rows take that many items in turn, and the
    columns that many positions.
    """
    whole = np.floor(count + _ROUNDING).astype(np.intp)
    is_split = count - whole > _ROUNDING
    rest = (count - whole)[is_split]
    seated, firsts, stops, numbers = [], [], [], []
    for line in row, column:
        # The fractions of a line lie end to end, and each unit of their length is a slot.
        n_slots = np.bincount(line[is_split], rest, line.max() + 1).round().astype(np.intp)
        owner = np.append(line.repeat(whole), np.arange(len(n_slots)).repeat(n_slots))
        number = inverse(owner.argsort(kind="stable"))
        seated.append(number[: whole.sum()])
        numbers.append(number[whole.sum() :])
        firsts.append(_offsets(line[is_split], rest))
        stops.append((n_slots.cumsum() - n_slots, n_slots, line[is_split]))
    fixed = Timetable.fixed(*seated)
    if not len(numbers[0]):
        return fixed

    # A fraction that lies across two slots of its row or of its column is cut there.
    cuts = np.sort([0 * rest, *(np.minimum(-at % 1, rest) for at in firsts), rest], axis=0)
    piece, cell = (np.diff(cuts, axis=0) > _ROUNDING).nonzero()
    begin, end = cuts[piece, cell], cuts[piece + 1, cell]
    is_held, slots = np.ones(len(cell), dtype=bool), []
    for at, (first, n_slots, line) in zip(firsts, stops, strict=True):
        index = (at[cell] + (begin + end) / 2).astype(np.intp)
        is_held &= index < n_slots[line[cell]]
        slots.append(first[line[cell]] + index)
    lanes = decompose(slots[0][is_held], slots[1][is_held], (end - begin)[is_held], len(numbers[0]))
    return Timetable.join([fixed, lanes.relabel(*numbers)])


def _offsets(line: Ints, length: Floats) -> Floats:
    """Return where each length starts, if those of each line lie end to end from 0."""
    order = line.argsort(kind="stable")
    before = length[order].cumsum() - length[order]
    return (before - before[line[order].searchsorted(line[order])])[inverse(order)]


def _alternating_path(
    first: int, cells: list[dict[int, float]], holder: list[int]
) -> list[tuple[int, int]]:
    """Return the fewest moves that seat a slot, each taking the position that the next leaves."""
    reached: dict[int, tuple[int, int] | None] = {first: None}
    queue = deque([first])
    while queue:
        slot = queue.popleft()
        for position in cells[slot]:
            if holder[position] < 0:
                path = [(slot, position)]
                while move := reached[path[-1][0]]:
                    path.append(move)
                return path
            if holder[position] not in reached:
                reached[holder[position]] = slot, position
                queue.append(holder[position])
    return []
