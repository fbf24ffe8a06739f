"""Put better scores first where positions are worth the same.

A *plateau* is a run of positions of equal worth, such as the seats of a selection. The order
inside one changes nobody's value, so for every ticket it is made to follow the scores as far as
the bounds allow.
"""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fairpost._problem import Slots
from fairpost._solvers._patterns import make_greedy
from fairpost._timetable import Timetable
from fairpost._utils._runs import run_lengths, run_numbers, run_starts
from fairpost._utils._typing import Ints


def sort_plateaus(slots: Slots, timetable: Timetable) -> tuple[Timetable, Ints]:
    """Return one list's timetable with every plateau in order, and the slot behind each segment.

    The items are numbered like the slots.
    """
    # From here on, an item is known by its place in score order.
    plateau = run_numbers(run_starts(slots.worth), len(slots))
    visits = timetable.relabel(slots.priority, plateau).canonical()
    visits = visits.take(visits.start.argsort(kind="stable"))
    items, plateaus, tickets = visits.item.tolist(), visits.position.tolist(), visits.start.tolist()

    sweep = _Sweep(slots)
    for a, b in pairwise([*run_starts(visits.start).tolist(), len(items)]):
        sweep.advance(tickets[a], items[a:b], plateaus[a:b])
    item, cell, start, end = Timetable.from_moves(*map(np.array, zip(*sweep.moves, strict=True)))
    slot, position = np.divmod(cell, len(slots))
    return Timetable(slots.score_order[item], position, start, end), slot


class _Sweep:
    """The ranking at one ticket, kept in order while the ticket runs from 0 to 1.

    Sorting afresh for each of up to n rankings would take quadratic time. But most changes swap
    two near neighbours of one group. Unless releases and deadlines both bind inside the plateau,
    that can only move the items whose scores lie between theirs.
    """

    def __init__(self, slots: Slots) -> None:
        self.slots = slots
        self.group = slots.group[slots.score_order].tolist()
        self.release, self.deadline = slots.release.tolist(), slots.deadline.tolist()
        self.first = run_starts(slots.worth)
        self.last = self.first + run_lengths(self.first, len(slots)) - 1
        is_simple = not slots.is_two_sided or len(slots.bounded_prefixes) == 1
        self.n_tangled = 0 if is_simple else self.first.searchsorted(slots.depth)  # of the plateaus
        self.members: list[list[int]] = []  # of each plateau, by falling score
        self.plateau, self.slot, self.position = ([-1] * len(slots) for _ in range(3))
        self.moves: list[tuple[int, int, float]] = []  # item, n * slot + position, ticket

    def advance(self, ticket: float, items: list[int], plateaus: list[int]) -> None:
        """Move on to a ticket at which `items`, by falling score, enter `plateaus`."""
        traffic = defaultdict(list)
        for item, plateau in zip(items, plateaus, strict=True):
            traffic[self.plateau[item]].append((item, -1))
            traffic[plateau].append((item, 1))
            self.plateau[item] = plateau

        swaps = self._as_swaps(traffic) if self.members else None
        placed = self._sort_all() if swaps is None else [p for s in swaps for p in self._swap(*s)]
        for item, slot, position in placed:
            if position != self.position[item] or slot != self.slot[item]:
                self.moves.append((item, len(self.slot) * slot + position, ticket))
            self.slot[item], self.position[item] = slot, position

    def _as_swaps(
        self, traffic: dict[int, list[tuple[int, int]]]
    ) -> list[tuple[int, list[tuple[int, int]]]] | None:
        """Cut each plateau's traffic into short runs that leave all its group counts alone."""
        swaps = []
        for plateau, changes in traffic.items():
            balance: Counter[int] = Counter()
            begin = 0
            for end, (item, change) in enumerate(changes, start=1):
                balance[self.group[item]] += change
                may_end = plateau >= self.n_tangled or end == len(changes)
                if may_end and not any(balance.values()):
                    swaps.append((plateau, changes[begin:end]))
                    begin = end
            if begin < len(changes):
                return None
        return swaps

    def _swap(self, plateau: int, changes: list[tuple[int, int]]) -> list[tuple[int, int, int]]:
        """Hand the slots and positions of a range of scores to those who are now in it."""
        members = self.members[plateau]
        span = slice(bisect_left(members, changes[0][0]), bisect_right(members, changes[-1][0]))
        if plateau < self.n_tangled:
            span = slice(None)
        old = members[span]
        new = members[span] = sorted({item for item, _ in changes}.symmetric_difference(old))
        slots = sorted(self.slot[item] for item in old)
        positions = sorted(self.position[item] for item in old)
        holders = sorted(new, key=self.group.__getitem__)

        position_of = dict(zip(new, positions, strict=True))
        chosen = [position_of[item] for item in holders]
        if not all(
            self.release[slot] <= position <= self.deadline[slot]
            for slot, position in zip(slots, chosen, strict=True)
        ):
            greedy = make_greedy(self.slots.take(np.array(slots), np.array(positions)))
            chosen = [positions[index] for index in greedy(np.argsort(holders))]
        return list(zip(holders, slots, chosen, strict=True))

    def _sort_all(self) -> list[tuple[int, int, int]]:
        """Place every item from scratch."""
        plateau = np.array(self.plateau)
        ranking = plateau.argsort(kind="stable")
        self.members = [part.tolist() for part in np.split(ranking, self.first[1:])]
        priority = np.array(self.group)[ranking].argsort(kind="stable")
        holders = ranking[priority]
        confined = replace(
            self.slots,
            release=np.maximum(self.slots.release, self.first[plateau[holders]]),
            deadline=np.minimum(self.slots.deadline, self.last[plateau[holders]]),
        )
        positions = make_greedy(confined if self.slots.is_two_sided else self.slots)(
            priority.argsort()
        )
        return list(zip(holders.tolist(), range(len(holders)), positions.tolist(), strict=True))
