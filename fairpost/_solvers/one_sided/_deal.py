"""Try to bring every slot of a block to the block's mean value, in one pass.

Slots are served from the latest release to the earliest, so that whatever one leaves, all the
others may use. Each cuts the lane that it wants from the two that bracket it. A slot that is
released too late to get enough takes the best that it may, and leaves a *debt*: the earlier slots
of its group take more, as evenly as they can, and the shuffle inside the group passes it down.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import numpy as np

from fairpost._problem import Slots
from fairpost._solvers._lanes import SLACK, UNITS, Served, in_units, to_lanes
from fairpost._timetable import SLIVER, Timetable
from fairpost._utils._runs import inverse, run_lengths, run_numbers
from fairpost._utils._typing import Bools, Floats, Ints

_SLICE_UNITS = 2.0**36  # few enough that the sum over a slice of a tie of any length fits
_STAGGER = 0.99  # of the way from a tie's mean to a slice's, which leaves room for rounding


class Deal(NamedTuple):
    """A valid timetable for the slots, and how it misses their targets."""

    lanes: Timetable
    run: Ints  # numbers the runs of slots that are linked by debt
    miss: Floats  # debt that is never repaid or, if negative, worth that a slot had to take
    source: Ints  # for each slot, the one to which its lane was dealt


def deal(slots: Slots, blocks: Ints) -> Deal:
    """Deal out the positions of each block among its slots, which may have releases only.

    `blocks` says where each block starts, among the slots and among the positions alike.

    Examples
    --------
    Three slots of equal merit each want a worth of 2. The second may only stand last, where it gets
    1. So the first, which is of its group, takes the top and passes down what it has too much.

    >>> slots = Slots.without_bounds(np.array([3.0, 2, 1]), np.zeros(3), np.array([0, 0, 1]), 1)
    >>> slots.release[1] = 2
    >>> dealt = deal(slots, blocks=np.array([0]))
    >>> dealt.lanes.expected_values(slots.worth, slots.merit), dealt.run, dealt.miss
    (array([3., 1., 2.]), array([1, 1, 2]), array([0., 0., 0.]))
    """
    n, firsts = len(slots), slots.group_starts
    worth, merit, per_unit = slots.measured(UNITS)
    sizes = run_lengths(blocks, n)
    level = (np.add.reduceat(worth - merit, blocks) / sizes).repeat(sizes)
    totals, targets = in_units(worth, merit + level, blocks)

    order = np.lexsort((slots.priority, slots.release))[::-1]
    group = run_numbers(firsts, n)
    queue = zip(*np.array([order, group[order], slots.release[order]]).tolist(), strict=True)
    accounts = [_Ledger(first, sharer=n) for first in firsts.tolist()]
    stock = _Stock(worth, totals)
    debtors, surplus = _serve(queue, targets.tolist(), accounts, stock)
    lanes = stock.served.timetable(order)

    miss = np.zeros(n)
    miss[firsts] = [account.need for account in accounts]
    miss[list(surplus)] = [-amount for amount in surplus.values()]
    starts_run = np.ones(n, dtype=bool)
    starts_run[debtors] = False
    starts_run[firsts] = True
    run = starts_run.cumsum()
    # Worth can only be passed down a run, so its best lanes go to its first slots.
    source = np.lexsort((-lanes.expect(worth[lanes.position], n), run))
    return Deal(lanes.relabel(inverse(source)), run, miss / per_unit, source)


@dataclass(slots=True)
class _Ledger:
    """How a group stands, while its slots are served from its last to its `first`.

    The slots from `sharer` on that are not yet served must get `need` between them: their own
    targets, and what the later slots lack. If there are none, `need` is just that debt.
    """

    first: int
    sharer: int
    need: int = 0
    searched: tuple[float, int] = (inf, 0)  # what it last wanted, and the lane just below that


class _Stock:
    """The lanes that are left, in a list that is linked from the highest total to the lowest.

    Lane i starts as position i, and never comes to hold a better one. So a slot may take it if its
    release is at most i. Lane n is a stop at the low end, and a lane that is gone counts as
    infinite, so that a search which starts from it runs on down to one that is left.
    """

    def __init__(self, worth: Floats, totals: Ints) -> None:
        positions = np.arange(n := len(worth))
        self.lanes = to_lanes(positions, positions, np.zeros(n), worth)
        self.totals: list[Any] = [*totals.tolist(), -inf]
        self.up, self.down = list(range(-1, n)), list(range(1, n + 2))
        self.stop, self.served = n, Served()
        self.searched = 0, n  # what the last slot of any group wanted, and the lane just below that

    def hand_out(self, want: int, release: int, account: _Ledger, may_cut: bool) -> int:
        """Hand out the lane nearest to `want` that keeps to a release, and return its total."""
        totals, up, down = self.totals, self.up, self.down
        # Find the neighbours between which `want` lies, or else the best lane that is released.
        # A large group last wanted nearly the same. For a small one, the last slot of all did.
        own, last = account.searched, self.searched
        low = own[1] if abs(own[0] - want) < abs(last[0] - want) else last[1]
        enough = want - SLACK
        while totals[low] >= enough:
            low = down[low]
        high = up[low]
        while high >= release and totals[high] < enough:
            low, high = high, up[high]
        account.searched = self.searched = want, low

        above_low, below_high = want - totals[low], totals[high] - want
        is_too_late = high < release
        if may_cut and not is_too_late and low != self.stop and below_high > SLACK:
            lanes, gone, total = self.lanes, high, want
            lanes[low] = self.served.cut(lanes[low], lanes[high], above_low, below_high)
            totals[low] += below_high
        else:
            gone = low if is_too_late or (not may_cut and above_low < below_high) else high
            total = totals[gone]
            self.served.whole(self.lanes[gone])
        totals[gone] = inf
        up[down[gone]], down[up[gone]] = up[gone], down[gone]
        return total


def _serve(
    queue: Iterable[tuple[int, ...]], targets: list[int], accounts: list[_Ledger], stock: _Stock
) -> tuple[list[int], dict[int, int]]:
    """Serve each ``(slot, group, release)``. A debt that is never repaid stays in its account.

    Return the slots that leave a debt to the one before them, and the surplus of each slot that had
    to take more than it wanted.
    """
    debtors, surplus = [], {}
    for slot, group, release in queue:
        account = accounts[group]
        sharer, need = account.sharer, account.need
        is_in_debt = sharer < slot or need != 0
        if sharer > slot:
            sharer, need = slot, need + targets[slot]
        # No slot may ask for more than the one before it, so that one joins in where it would.
        while (
            is_in_debt
            and sharer > account.first
            and targets[sharer - 1] * (slot - sharer + 1) < need
        ):
            sharer -= 1
            need += targets[sharer]

        # Those who share a need take whole lanes, and leave it to the last to make the one cut.
        is_last = sharer == slot
        need -= stock.hand_out(need // (slot - sharer + 1), release, account, is_last)
        if need > SLACK or not is_last:
            debtors.append(slot)
        else:
            if need < -SLACK:
                surplus[slot] = -need
            need = 0
        account.sharer, account.need = sharer, need
    return debtors, surplus


def by_best_position(slots: Slots, lanes: Timetable) -> Ints:
    """Return each group's lanes in the order of the best positions that they ever hold.

    Handed to the slots in that order, the lanes of a deal each keep to their slot's release.
    """
    best = np.full(len(slots), len(slots))
    np.minimum.at(best, lanes.item, lanes.position)
    return np.lexsort((best, slots.group))


def starved(slots: Slots, dealt: Deal, tolerance: float | Floats) -> Bools:
    """Return the slots that are short, and all those from whom they could take more.

    If none of them got too much, they cannot all reach the mean, however the positions are dealt.
    """
    n = len(slots)
    lanes = dealt.lanes.take(dealt.lanes.end - dealt.lanes.start > SLIVER).relabel(dealt.source)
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
        # Take in whoever holds a position between the release and the lowest of one who is in.
        opens, closes = (np.bincount(edge[is_in], minlength=n) for edge in (slots.release, lowest))
        holders = lanes.item[((opens - closes).cumsum() > 0)[lanes.position]]
        if is_in[holders].all():
            return is_in
        is_in[holders] = True


def staggered_merit(slots: Slots, blocks: Ints) -> Floats:
    """Return merits that spread each group's tied slots over all the positions of their tie.

    If tied slots all ask for the same, those dealt first take the middle of the tie, and another
    group is left with both its ends. Asking for even slices instead keeps every group's total,
    and the shuffle inside the group makes its tied items equal again.
    """
    n, starts = len(slots), slots.class_starts
    sizes = run_lengths(starts, n)
    worth, _, per_unit = slots.measured(_SLICE_UNITS)
    # A tie's positions are those that it would have if its block stood in score order.
    tie = slots.tie - slots.tie.min() + (np.ptp(slots.tie) + 1) * run_numbers(blocks, n)
    first, stop = (np.sort(tie).searchsorted(tie, side) for side in ("left", "right"))
    size, member = sizes.repeat(sizes), np.arange(n) - starts.repeat(sizes)
    # In whole units, a sum does not depend on the lists before it. Its overflow cancels out.
    units = np.append(worth.round().astype(np.int64), 0)
    edges, parts = np.divmod((stop - first) * np.array([member, member + 1]), size)
    whole, part = (units.cumsum() - units)[first + edges], units[first + edges] * (parts / size)
    slices = (whole[1] - whole[0] + part[1] - part[0]) * size / ((stop - first) * per_unit)
    offset = slices - (np.add.reduceat(slices, starts) / sizes).repeat(sizes)
    merit = slots.merit + _STAGGER * offset
    return merit[np.lexsort((-merit, run_numbers(slots.group_starts, n)))]
