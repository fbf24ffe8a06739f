"""Cutting and joining lanes, as Gonzalez and Sahni (1978) do to schedule uneven machines.

A *lane* holds one position at every ticket, and its *total* is its expected worth. Swapping two
lanes from some ticket on gives one of them any total between theirs, and the other the rest.
Taking neighbouring lanes for that leaves the others as spread out, and so as useful, as can be.
"""

from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np

from fairpost._timetable._timetable import Timetable
from fairpost._utils._runs import run_lengths
from fairpost._utils._typing import Floats, Ints

# [start, position, start, position, ...]: each stretch lasts until the next starts, the last to 1.
Lane: TypeAlias = list[Any]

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


def cut(
    low: Lane, high: Lane, above_low: float, below_high: float, worth: list[float]
) -> tuple[Lane, Lane]:
    """Return a lane whose total lies between those of two others, and what is left of them.

    Both are changed in place. Only their tails are read and the longer one stays behind, which
    bounds all the copying by O(n log n).
    """
    if len(low) > len(high):
        lane, rest, change = high, low, -below_high
    else:
        lane, rest, change = low, high, above_low

    i, j, end = len(lane) - 2, len(rest) - 2, 1.0
    while True:
        mine, theirs = lane[i], rest[j]
        ticket = mine if mine > theirs else theirs  # max() would slow a whole fit by a tenth
        rate = worth[rest[j + 1]] - worth[lane[i + 1]]
        missing = change - rate * (end - ticket)
        if missing * change <= 0:
            if (exact := end - change / rate) > ticket:
                ticket = exact
            break
        if ticket == 0:
            break
        change, end = missing, ticket
        if mine == ticket:
            i -= 2
        if theirs == ticket:
            j -= 2
    my_tail, their_tail = lane[i:], rest[j:]
    my_tail[0] = their_tail[0] = ticket
    lane[i + 2 :], rest[j + 2 :] = their_tail, my_tail
    return lane, rest


def to_lanes(timetable: Timetable, items: Ints) -> Iterator[Lane]:
    """Yield the lane of each of `items`, from a timetable that holds no others.

    Lanes that are made, cut and stored one at a time spare the garbage collector a million lists.
    """
    order = timetable.by_item()
    flat: list[Any] = [0] * (2 * len(order))
    flat[::2], flat[1::2] = timetable.start[order].tolist(), timetable.position[order].tolist()
    sizes = 2 * np.bincount(timetable.item)
    stops = sizes.cumsum()[items]
    return (flat[a:b] for a, b in zip((stops - sizes[items]).tolist(), stops.tolist(), strict=True))


def from_lanes(lanes: Iterable[Lane], items: Ints) -> Timetable:
    """Return the timetable in which each of `items` follows its lane."""
    numbers: list[Any] = []
    sizes = []
    for lane in lanes:
        numbers += lane
        sizes.append(len(lane))
    flat, counts = np.fromiter(numbers, np.float64, len(numbers)), np.array(sizes) // 2
    start, end = flat[::2], np.empty(len(flat) // 2)
    end[:-1] = start[1:]
    end[counts.cumsum() - 1] = 1
    return Timetable(items.repeat(counts), flat[1::2].astype(np.intp), start, end)
