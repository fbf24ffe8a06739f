"""A tie's *cases*: the ranges of tickets in which it keeps its items, slots and positions.

A ticket within a tie is written as the complex number ``tie + 1j * ticket``, because NumPy sorts
those by tie and then by ticket.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairpost._problem import Slots
from fairpost._solvers.ties._counts import Counts
from fairpost._timetable import Timetable
from fairpost._utils._runs import ranges
from fairpost._utils._typing import Floats, Ints


def changes(items: Timetable, slot: Ints, tie: Ints) -> NDArray[np.complex128]:
    """Return the ticket at which each case starts, given each segment's slot and tie (or -1)."""
    found = [np.bincount(tie + 1)[1:].nonzero()[0] + 0j]
    for label in items.item, slot, items.position:
        # Most labels never leave their tie, and need no sorting.
        some_tie, is_shared = np.empty_like(tie), np.zeros(len(tie), dtype=bool)
        some_tie[label] = tie
        is_shared[label[some_tie[label] != tie]] = True
        shared = is_shared[label].nonzero()[0]
        shared = shared[np.lexsort((items.start[shared], label[shared]))]
        old, new, ticket = tie[shared[:-1]], tie[shared[1:]], items.start[shared[1:]]
        found += [(side + 1j * ticket)[(old != new) & (side >= 0)] for side in (old, new)]
    return np.unique(np.concatenate(found))


class Cases(NamedTuple):
    """The cases of some ties, and the counts that they have in a timetable."""

    counts: Counts
    # For each member of each case:
    item: Ints  # by group
    position: Ints  # in order, whoever holds it
    start: Floats
    end: Floats

    @classmethod
    def of(cls, slots: Slots, items: Timetable, slot: Ints, tie: Ints, group: Ints) -> "Cases":
        """Return the cases, given each segment's slot and tie, and each item's group in its tie."""
        n, cuts = len(slots), changes(items, slot, tie)
        case_tie, start = cuts.real.astype(np.intp), cuts.imag
        end = np.append(np.where(start[1:] > 0, start[1:], 1), 1)

        # Cut every segment at the ends of the cases. Those that open a case are its members.
        items, slot, tie = items.take(tie >= 0), slot[tie >= 0], tie[tie >= 0]
        first = cuts.searchsorted(tie + 1j * items.start, "right") - 1
        n_parts = cuts.searchsorted(tie + 1j * items.end) - first
        case, segment = ranges(first, n_parts), np.arange(len(first)).repeat(n_parts)
        item, position, since, until = items.take(segment)
        share = np.minimum(until, end[case]) - np.maximum(since, start[case])
        members = (since <= start[case]).nonzero()[0]
        places = np.sort(case[members] * n + position[members])
        length = np.bincount(case[members], minlength=len(cuts))
        offset = length.cumsum() - length

        n_groups = np.zeros(case_tie[-1] + 1, dtype=np.intp)
        np.maximum.at(n_groups, tie, group[items.item] + 1)
        n_groups = np.maximum(n_groups[case_tie], 2)
        curve = (n_groups.cumsum() - n_groups)[case] + group[item]
        of_curve = np.arange(len(cuts)).repeat(n_groups)
        sizes = length[of_curve] + 1
        starts = sizes.cumsum() - sizes

        def running(parts: Ints | slice, places_up_to: Ints, weights: Ints | int) -> Ints:
            """Add up the weights along each curve, from the point that has so many places."""
            points = starts[curve[parts]] - offset[case[parts]] + places_up_to
            steps = np.zeros(sizes.sum(), dtype=np.int64)
            np.add.at(steps, points, weights)
            total = steps.cumsum()
            return total - total[starts].repeat(sizes)

        # Sums of whole numbers are the same whatever lists come before. Two parts keep every bit.
        reached = places.searchsorted(case * n + position, "right")
        low, high = np.modf(share / (end - start)[case] * 2**26)
        count = running(slice(None), reached, (low * 2**30).round().astype(np.int64)) / 2**30
        count = (count + running(slice(None), reached, high.astype(np.int64))) / 2**26
        base, held = case[members] * n, slot[segment[members]]
        least = running(members, places.searchsorted(base + slots.deadline[held], "right"), 1)
        most = running(members, places.searchsorted(base + slots.release[held]) + 1, 1)

        worth = slots.measured(1)[0][places % n]
        drop = np.diff(-worth, prepend=0, append=0)[ranges(offset[of_curve], sizes)]
        drop[starts] = drop[starts + sizes - 1] = 0
        counts = Counts(
            count.clip(least, most),
            least,
            most,
            drop,
            starts,
            sizes,
            case_tie[of_curve],
            ranges(0 * n_groups, n_groups),
            n_groups[of_curve],
            (end - start)[of_curve],
        )
        by_group = np.sort(curve[members] * n + item[members]) % n
        return cls(counts, by_group, places % n, start.repeat(length), end.repeat(length))

    def play(self, patterns: Timetable) -> Timetable:
        """Return the timetable of items in which each case plays its patterns in its own range."""
        start, end = self.start[patterns.position], self.end[patterns.position]
        tickets = (start + (end - start) * ticket for ticket in (patterns.start, patterns.end))
        played = Timetable(self.item[patterns.item], self.position[patterns.position], *tickets)
        return played.take(played.start < played.end)
