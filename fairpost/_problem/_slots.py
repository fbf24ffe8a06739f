"""A list as the solvers see it: slots that must each get a position inside a window."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fairpost._utils._runs import run_starts
from fairpost._utils._typing import Floats, Ints


@dataclass(frozen=True)
class Slots:
    """One slot for each item, sorted by group and then by falling score.

    A group's bounds say when its j-th member may appear, whoever that is: from a `release` to a
    `deadline`. A *pattern* gives each slot its own position inside its window. Any order of a
    group's items over the group's slots is then a valid ranking.

    Positions are 0-based. Inside a group, windows never move up and merit never rises.
    """

    worth: Floats  # by position
    merit: Floats
    priority: Ints  # sorts the slots into score order
    tier: Ints  # like `priority`, but equal for slots whose scores count as tied
    group: Ints
    release: Ints
    deadline: Ints
    scale: float  # the size against which rounding error is measured

    def __len__(self) -> int:
        return len(self.group)

    @cached_property
    def group_spans(self) -> list[slice]:
        """The slots of each group."""
        edges = [*run_starts(self.group).tolist(), len(self)]
        return list(map(slice, edges, edges[1:]))

    @cached_property
    def score_order(self) -> Ints:
        """The slots by falling score."""
        return self.priority.argsort(kind="stable")

    @cached_property
    def has_releases(self) -> bool:
        """Whether any slot must wait for more than the earlier slots of its group."""
        return any(
            (self.release[span] > np.arange(span.stop - span.start)).any()
            for span in self.group_spans
        )

    @cached_property
    def has_deadlines(self) -> bool:
        """Whether any slot must leave room for more than the later slots of its group."""
        return any(
            (self.deadline[span] < np.arange(len(self) - span.stop + span.start, len(self))).any()
            for span in self.group_spans
        )

    @property
    def is_two_sided(self) -> bool:
        """Whether releases and deadlines both matter. With two groups, either implies the other."""
        return len(self.group_spans) > 2 and self.has_releases and self.has_deadlines

    @cached_property
    def bounded_prefixes(self) -> Ints:
        """The lengths of the prefixes at which some window opens or closes, in order."""
        plain = self.without_implied_windows()
        edges = np.append(plain.release, plain.deadline + 1)
        return np.unique(edges[(edges > 0) & (edges < len(self))])

    @property
    def depth(self) -> int:
        """The longest prefix that a bound restricts. Past it, any order is valid."""
        return int(self.bounded_prefixes.max(initial=0))

    @cached_property
    def has_ties(self) -> bool:
        """Whether two slots of one group are tied."""
        return bool(((self.tier[1:] == self.tier[:-1]) & (self.group[1:] == self.group[:-1])).any())

    def allows(self, slot: Ints | slice, position: Ints) -> bool:
        """Return whether every given slot may take its given position."""
        return bool(((self.release[slot] <= position) & (position <= self.deadline[slot])).all())

    def take(self, slots: Ints, positions: Ints) -> "Slots":
        """Return the problem of placing some slots on as many positions, both sorted."""
        return Slots(
            self.worth[positions],
            self.merit[slots],
            self.priority[slots],
            self.tier[slots],
            self.group[slots],
            positions.searchsorted(self.release[slots]),
            positions.searchsorted(self.deadline[slots], "right") - 1,
            self.scale,
        )

    def mirrored(self) -> "Slots":
        """Return the list upside down, where deadlines are releases and values change sign.

        Slot and position ``i`` both become ``len(self) - 1 - i``.
        """
        last = len(self) - 1
        return Slots(
            -self.worth[::-1],
            -self.merit[::-1],
            -self.priority[::-1],
            -self.tier[::-1],
            -self.group[::-1],
            last - self.deadline[::-1],
            last - self.release[::-1],
            self.scale,
        )

    def without_implied_windows(self) -> "Slots":
        """Return the same problem, with no window that only leaves room for the slot's group."""
        n, release, deadline = len(self), self.release.copy(), self.deadline.copy()
        for span in self.group_spans:
            first, last, index = release[span], deadline[span], np.arange(span.stop - span.start)
            first[:] = np.maximum.accumulate(np.where(first > index, first, 0))
            last[::-1] = np.minimum.accumulate(
                np.where(last < index + n - len(index), last, n - 1)[::-1]
            )
        return replace(self, release=release, deadline=deadline)

    def without_releases(self) -> "Slots":
        """Return the problem with lower bounds only."""
        return replace(self, release=np.zeros_like(self.release))

    def without_deadlines(self) -> "Slots":
        """Return the problem with upper bounds only."""
        return replace(self, deadline=np.full_like(self.deadline, len(self) - 1))
