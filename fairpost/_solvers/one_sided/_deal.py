"""Try to bring every slot of a block to the block's mean value, in one pass.

Slots are served from the latest release to the earliest, so that whatever one leaves, all the
others may use. Each cuts the lane that it wants from the two that bracket it. A slot that is
released too late to get enough takes the best that it may, and leaves a *debt*: the earlier slots
of its group take more, as evenly as they can, and the shuffle inside the group passes it down.
"""

from collections.abc import Iterable
from math import inf
from typing import Any, NamedTuple

import numpy as np

from fairpost._problem import Slots
from fairpost._timetable import SLACK, UNITS, Lane, Served, Timetable, in_units, to_lanes
from fairpost._utils._runs import inverse, run_lengths, run_numbers
from fairpost._utils._typing import Bools, Floats, Ints


class Deal(NamedTuple):
    """A valid timetable for the slots, and how it misses their targets."""

    lanes: Timetable
    run: Ints  # numbers the runs of slots that are linked by debt
    miss: Floats  # debt that is never repaid or, if negative, worth that a slot had to take
    source: Ints  # for each slot, the one to which its lane was dealt


def deal(slots: Slots, blocks: Ints) -> Deal:
    """Deal out the positions of each block among its slots, which may have releases only.

    `blocks` says where each block starts, among the slots and among the positions alike.
    """
    n = len(slots)
    worth, merit, per_unit = slots.measured(UNITS)
    sizes = run_lengths(blocks, n)
    level = (np.add.reduceat(worth - merit, blocks) / sizes).repeat(sizes)
    totals, targets = in_units(worth, merit + level, blocks)
    firsts = slots.group_starts
    first_slot = firsts.repeat(run_lengths(firsts, n))

    order = np.lexsort((slots.priority, slots.release))[::-1]
    queue = zip(*np.array([order, first_slot[order], slots.release[order]]).tolist(), strict=True)
    served, positions = Served(), np.arange(n)
    lane = to_lanes(positions, positions, np.zeros(n), worth)
    owed = _serve(queue, targets.tolist(), totals.tolist(), lane, served)
    lanes, debt = served.timetable(order), np.array(owed, dtype=np.float64) / per_unit

    is_first = first_slot == np.arange(n)
    run = (is_first | (debt <= 0)).cumsum()
    # Worth can only be passed down a run, so its best lanes go to its first slots.
    source = np.lexsort((-lanes.expect(worth[lanes.position], n), run))
    return Deal(lanes.relabel(inverse(source)), run, debt * (is_first | (debt < 0)), source)


def by_best_position(slots: Slots, lanes: Timetable) -> Ints:
    """Return each group's lanes in the order of the best positions that they ever hold.

    Handed to the slots in that order, the lanes of a deal each keep to their slot's release.
    """
    best = np.full(len(slots), len(slots))
    np.minimum.at(best, lanes.item, lanes.position)
    return np.lexsort((best, slots.group))


def _serve(
    queue: Iterable[tuple[int, ...]],
    targets: list[int],
    totals: list[int],
    lane: list[Lane],
    served: Served,
) -> list[int]:
    """Serve each ``(slot, first slot of its group, release)``, and return what each slot owes."""
    n = len(targets)
    # The lanes left, in a list linked by total. Lane i holds no position above i.
    total: list[Any] = [*totals, -inf]
    up, down = list(range(-1, n)), list(range(1, n + 2))
    # By group: where its last search ended, and the slots from `sharer` on that share a `need`.
    cursor, sharer, need = [n] * n, [n] * n, [0] * n
    owed = [0] * n

    for slot, group, release in queue:
        first, wanted = sharer[group], need[group]
        if first > slot:
            first, wanted = slot, wanted + targets[slot]
        if first < slot or need[group]:
            while first > group and targets[first - 1] * (slot - first + 1) < wanted:
                first -= 1
                wanted += targets[first]
        want = wanted // (slot - first + 1)

        low, least = cursor[group], want - SLACK
        while total[low] >= least:  # lanes that are gone count as infinite
            low = down[low]
        high = up[low]
        while high >= release and total[high] < least:
            low, high = high, up[high]
        cursor[group] = low

        above_low, below_high = want - total[low], total[high] - want
        # Slots that share a need take whole lanes, and leave it to the last to make the one cut.
        is_low = high < release or (first < slot and above_low < below_high)
        gone = low if is_low else high
        if is_low or first < slot or low == n or below_high <= SLACK:
            served.whole(lane[gone])
            wanted -= total[gone]
        else:
            lane[low] = served.cut(lane[low], lane[high], above_low, below_high)
            total[low] += below_high
            wanted = 0
        total[gone] = inf
        up[down[gone]], down[up[gone]] = up[gone], down[gone]

        if first < slot:  # how much it owes is of no use until the last sharer is served
            owed[slot], need[group] = 1, wanted
        elif wanted > SLACK:
            owed[slot] = need[group] = wanted
        else:
            owed[slot], need[group] = wanted if wanted < -SLACK else 0, 0
        sharer[group] = first
    return owed


def starved(slots: Slots, dealt: Deal, tolerance: float | Floats) -> Bools:
    """Return the slots that are short, and all those from whom they could take more.

    If none of them got too much, they cannot all reach the mean, however the positions are dealt.
    """
    n = len(slots)
    lanes = dealt.lanes.take(dealt.lanes.end - dealt.lanes.start > 1e-13).relabel(dealt.source)
    lowest = np.zeros(n, dtype=np.intp)
    np.maximum.at(lowest, lanes.item, lanes.position)
    # A slot gains only from positions worth more than its lowest.
    plateaus = (np.abs(np.diff(slots.worth, prepend=np.inf)) > tolerance).nonzero()[0]
    lowest = np.maximum(plateaus[run_numbers(plateaus, n)[lowest]], slots.release)
    # It can take from the earlier slots of its group, and keep what it owes to the later ones.
    firsts = slots.group_starts
    group, run = run_numbers(firsts, n), dealt.run

    is_in = dealt.miss > tolerance
    while True:
        is_in = run <= np.maximum.reduceat(run * is_in, firsts)[group]
        opens, closes = (np.bincount(edge[is_in], minlength=n) for edge in (slots.release, lowest))
        holders = lanes.item[((opens - closes).cumsum() > 0)[lanes.position]]
        if is_in[holders].all():
            return is_in
        is_in[holders] = True
