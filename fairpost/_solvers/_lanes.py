"""Cutting and joining lanes, as Gonzalez and Sahni (1978) do to schedule uneven machines.

A *lane* holds one position at every ticket, and its *total* is its expected worth. Swapping two
lanes from some ticket on gives one of them any total between theirs, and the other the rest.
Taking neighbouring lanes for that leaves the others as spread out, and so as useful, as can be.
"""

from itertools import compress, repeat
from typing import Any, Final, TypeAlias

import numpy as np

from fairpost._timetable import Timetable
from fairpost._utils._runs import run_lengths
from fairpost._utils._typing import Floats, Ints

# A lane's last piece: (start, position, worth, how many pieces, the lane before it or None).
# Cuts work on the ends of lanes, so nested tuples spare them nearly all copying.
Lane: TypeAlias = tuple[float, int, float, int, Any]
_N_PIECES: Final = 3  # its index there. Plain tuples are much quicker to make than named ones

# Totals are counted in whole units, this many to the scale of the values. Sums are then exact,
# or the last item served would inherit the rounding error of all the others.
UNITS = 2.0**50
SLACK = 128  # a lane this many units from a target is not worth cutting


def in_units(totals: Floats, targets: Floats, blocks: Ints) -> tuple[Ints, Ints]:
    """Round totals and targets to whole units, keeping their sums equal in every block."""
    have, want = totals.round().astype(np.int64), targets.round().astype(np.int64)
    sizes = run_lengths(blocks, len(have))
    each, rest = np.divmod(np.add.reduceat(have - want, blocks), sizes)  # overflow cancels out
    want += each.repeat(sizes) + (np.arange(len(have)) < (blocks + rest).repeat(sizes))
    return have, want


def to_lanes(item: Ints, position: Ints, start: Floats, worth: Floats) -> list[Lane]:
    """Return the lane of each run of segments that have one item, and are sorted by start."""
    columns = start.tolist(), position.tolist(), worth.tolist()
    lanes: list[Lane] = list(zip(*columns, repeat(1), repeat(None), strict=False))
    is_continued = item[1:] == item[:-1]
    if not is_continued.any():
        return lanes
    for index in is_continued.nonzero()[0].tolist():
        (ticket, place, value, _, _), before = lanes[index + 1], lanes[index]
        lanes[index + 1] = ticket, place, value, before[_N_PIECES] + 1, before
    return list(compress(lanes, [*(~is_continued).tolist(), True]))


class Served:
    """The lanes that have been handed out, one after the other."""

    def __init__(self) -> None:
        # Each lane's pieces, from its last to its first, whose start is written as -1.
        self.starts: list[float] = []
        self.positions: list[int] = []

    def whole(self, lane: Lane) -> None:
        """Hand out a lane as it is."""
        start, position, _, _, before = lane
        while before:
            self.starts.append(start)
            self.positions.append(position)
            start, position, _, _, before = before
        self.starts.append(-1.0)
        self.positions.append(position)

    def cut(self, low: Lane, high: Lane, above_low: float, below_high: float) -> Lane:
        """Hand out a lane whose total lies between those of two others, and return what is left.

        Only their tails are read and the longer one stays behind, which bounds all the copying by
        O(n log n). Most of a solve is spent here, so it makes as few calls as it can.
        """
        if low[_N_PIECES] > high[_N_PIECES]:
            lane, rest, change = high, low, -below_high
        else:
            lane, rest, change = low, high, above_low

        starts, positions, end = self.starts, self.positions, 1.0
        tail: Any = None  # the pieces that `lane` has given up, the earliest first
        mine, my_position, my_worth, _, my_before = lane
        while True:
            theirs, position, worth, count, before = rest
            ticket = mine if mine > theirs else theirs
            missing = change - (worth - my_worth) * (end - ticket)
            if missing * change <= 0.0:
                if (exact := end - change / (worth - my_worth)) > ticket:
                    ticket = exact
                break
            if ticket == 0.0:
                break
            change, end = missing, ticket
            if theirs == ticket:
                starts.append(theirs)
                positions.append(position)
                rest = before
            if mine == ticket:
                tail, lane = (lane, tail), my_before
                mine, my_position, my_worth, _, my_before = lane

        starts.append(ticket)
        positions.append(position)
        if my_before:
            self.whole(lane)
        else:
            starts.append(-1.0)
            positions.append(my_position)
        rest = ticket, my_position, my_worth, count + 1, rest
        while tail:
            (ticket, position, worth, _, _), tail = tail
            rest = ticket, position, worth, rest[_N_PIECES] + 1, rest
        return rest

    def timetable(self, items: Ints) -> Timetable:
        """Return the timetable in which `items`, in turn, follow the lanes."""
        n = len(self.starts)
        start = np.fromiter(self.starts, np.float64, n)[::-1]
        position = np.fromiter(self.positions, np.intp, n)[::-1]
        firsts, end = (start < 0).nonzero()[0], np.empty(n)
        start[firsts] = 0
        end[:-1] = start[1:]
        end[firsts - 1] = 1
        return Timetable(items[::-1].repeat(run_lengths(firsts, n)), position, start, end)
