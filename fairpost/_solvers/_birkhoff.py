"""From the chances of each slot at each position to a timetable (Birkhoff's theorem)."""

import heapq
from collections import deque

import numpy as np

from fairpost._timetable import Timetable
from fairpost._utils._typing import Floats, Ints


def decompose(slot: Ints, position: Ints, chance: Floats, n: int) -> Timetable:
    """Return a timetable in which each given cell holds for its `chance`.

    A perfect matching is played until one of its cells is used up, and then mended along the
    shortest alternating path, so few slots move at each cut. When it cannot be mended, what is
    left is rounding error, and is dropped. Only given cells are ever used.
    """
    left: list[dict[int, float]] = [{} for _ in range(n)]
    for s, p, c in zip(slot.tolist(), position.tolist(), chance.tolist(), strict=True):
        left[s][p] = c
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
