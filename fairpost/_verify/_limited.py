"""Two ways to prove a lottery under `max_shift`: cutting off its tail, and longest paths.

Both rest on *cuts*. Sort the items by the best single ranking, and cut them into a head and a tail.
Suppose that no window of the tail starts or ends above one of the head, or reaches a prefix whose
bounds need counting. Wherever a tail item then stands above a head item, the two can swap. So the
head gains nothing by mixing with the tail.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fairpost._utils._typing import Floats, Ints
from fairpost._verify._bounds import Quota, classes, profiles

# These bound what a file can claim. A cell is one count, of a kind or a group, after one arc.
# The solver's largest graphs have about 400,000 arcs and 100 counts.
_MOST_CELLS_IN_STEP = 20_000_000  # which take a few hundred megabytes
_MOST_CELLS_IN_GRAPH = 100_000_000  # which take a few seconds
_MOST_CELLS_IN_ALL = 500_000_000  # of every graph that is built, and every walk through one
_CELLS_FOR_STEP = 1_000  # the least that a step is charged, however few its arcs


class _Step(NamedTuple):
    """The arcs by which one more position is filled."""

    source: Ints
    target: Ints
    member: Ints  # who is placed, as an index into the head's items by kind and falling weight


class Limited:
    """A list with windows. The arrays follow the positions of the best single ranking."""

    def __init__(
        self, single: Ints, windows: tuple[Ints, Ints], quotas: list[Quota], worth: Floats
    ) -> None:
        self.single, self.rows, self.quotas, self.worth = single, single.argsort(), quotas, worth
        self.first, self.last = (ends[self.rows] for ends in windows)
        self._kind, self._steps = single[:0], list[_Step]()  # of the longest head so far
        self._too_long, self._cells_left = len(single) + 1, _MOST_CELLS_IN_ALL

    def best(self, weights: Floats) -> float:
        """Return the highest weighted total of worth in a valid ranking, or inf if too costly."""
        weights = weights[self.rows]
        length = int(self._cuts[self._cuts.searchsorted(weights.nonzero()[0].max() + 1)])
        if length >= self._too_long or self._cells_left < 0:
            return np.inf
        if length > len(self._kind):
            if (graph := self._graph(length)) is None:
                self._too_long = length
                return np.inf
            self._kind, self._steps = graph
        kind, steps, length = self._kind, self._steps, len(self._kind)
        self._cells_left -= sum(len(step.source) + _CELLS_FOR_STEP for step in steps)

        # Among those who can trade any places, the heavier stands higher.
        weights, rest = weights[np.lexsort((-weights[:length], kind))], self.worth[length - 1]
        total = np.zeros(1)
        for (source, target, member), worth in zip(steps, self.worth - rest, strict=False):
            before, total = total, np.full(target.max() + 1, -np.inf)
            np.maximum.at(total, target, before[source] + weights[member] * worth)
        return float(total.max() + rest * weights.sum())

    def tail_slack(self, slack: Floats, value: Floats, merit: Floats, tolerance: float) -> Floats:
        """Return each row's slack, lowered for a tail whose head is proven.

        Worth can reach the tail only from its *traders*, those of the head who can trade places
        with it. If they are no better off than all the tail, it is enough that the tail shares its
        own worth fairly. If a long tail does that then so does a shorter one, so only the
        shortest is tried.
        """
        slack, value, merit = (each[self.rows] for each in (slack, value, merit))
        n, unproven = len(slack), (slack > tolerance).argmax()
        # By the length of the head: the least value in the tail, and what the traders could gain.
        least = np.minimum.accumulate(value[::-1])[::-1]
        own = slack.clip(0, tolerance)
        leak = (np.append(0, own) - np.bincount(self.last + 1, own, n + 1)).cumsum()
        # An item rules out the cuts below it, as far as it trades with a tail that is worse off.
        reach = np.minimum(self.last, least.searchsorted(value - tolerance / 2) - 1)
        cuts = self._cuts[self._cuts <= unproven]
        cuts = cuts[(np.maximum.accumulate(reach)[cuts - 1] < cuts) & (leak[cuts] <= tolerance / 2)]
        for length in cuts[-1:].tolist():
            traders = (self.last[:length] >= length).nonzero()[0]
            excess = value[traders].max(initial=least[length]) - least[length]
            order = length + value[length:].argsort(kind="stable")
            rising = value[order]
            shortfall = (self.worth[length:] - merit[order] - rising).cumsum().clip(0)
            gain = np.minimum.accumulate((rising + shortfall)[::-1])[::-1] - rising
            gain += excess + own[traders].sum()
            if gain.max() <= tolerance:
                slack[order] = np.minimum(slack[order], gain)
        return slack[self.single]

    @cached_property
    def _depth(self) -> int:
        """The longest prefix in which the windows leave room to break a bound."""
        depth, everyone = 0, (np.sort(self.first), np.sort(self.last))
        for quota in self.quotas:
            k, own = quota.prefixes, self.single[quota.rows]
            may, must = (np.sort(ends[own]).searchsorted(k) for ends in (self.first, self.last))
            all_may, all_must = (ends.searchsorted(k) for ends in everyone)
            fewest, most = np.maximum(must, k - all_may + may), np.minimum(may, k - all_must + must)
            is_open = (fewest < quota.least(k)) & np.isin(k, quota.members.prefix)
            is_open |= (most > quota.most(k)) & np.isin(k, quota.others.prefix)
            depth = max(depth, int(k[is_open].max(initial=0)))
        return depth

    @cached_property
    def _cuts(self) -> Ints:
        """The lengths of the heads that can be cut off, in order. The last is the whole list."""
        head_first, head_last = (np.maximum.accumulate(e[:-1]) for e in (self.first, self.last))
        tail_first, tail_last = (
            np.minimum.accumulate(e[:0:-1])[::-1] for e in (self.first, self.last)
        )
        is_cut = (np.maximum(head_first, self._depth) <= tail_first) & (head_last <= tail_last)
        return np.append(is_cut, True).nonzero()[0] + 1

    def _graph(self, length: int) -> tuple[Ints, list[_Step]] | None:
        """Return the kind of each item of a head, and the head's valid rankings as paths.

        A node says how many of each kind are placed. The paths end where neither bounds nor worth
        tell positions apart. If there are too many, return None.
        """
        first, last = self.first[:length], self.last[:length].clip(max=length - 1)
        profile = profiles(self.quotas, len(self.rows))[self.rows[:length]]
        kind = classes(np.where(first < self._depth, profile, -1), first, last)
        _, one, size = np.unique(kind, return_index=True, return_counts=True)
        n_steps = max(self._depth, int((self.worth > self.worth[length - 1]).sum()))
        n_counts = len(size) + len(self.quotas)
        self._cells_left -= len(self.rows) + length * len(self.quotas)
        if (len(size) + n_steps) * len(self.quotas) > _MOST_CELLS_IN_STEP:
            return None
        first, last, prefixes = first[one], last[one], np.arange(n_steps + 1)
        by_last = last.argsort()
        # Past the depth the windows keep the bounds, so who is counted there is of no account.
        is_member = np.array([np.isin(self.rows[one], quota.rows) for quota in self.quotas])
        least = np.array([quota.least(prefixes) for quota in self.quotas])
        most = np.array([quota.most(prefixes) for quota in self.quotas])

        nodes, steps, n_cells = np.zeros((1, len(size)), dtype=np.int32), [], 0
        for position in range(n_steps):
            source, placed = ((nodes < size) & (first <= position)).nonzero()
            cells = len(source) * n_counts + _CELLS_FOR_STEP
            if cells > _MOST_CELLS_IN_STEP or (n_cells := n_cells + cells) > _MOST_CELLS_IN_GRAPH:
                return None
            self._cells_left -= cells
            after = nodes[source]
            member = (size.cumsum() - size)[placed] + after[np.arange(len(source)), placed]
            after[np.arange(len(source)), placed] += 1
            as_bytes = after.view(f"V{after.itemsize * len(size)}").ravel()
            _, distinct, target = np.unique(as_bytes, return_index=True, return_inverse=True)
            nodes = after[distinct]

            n_left_due = (size - nodes)[:, by_last].cumsum(axis=1)
            is_valid = (n_left_due <= (last[by_last] - position).clip(0)).all(axis=1)
            if position < self._depth:
                count = nodes.astype(float) @ is_member.T
                is_valid &= (least[:, position + 1] <= count).all(axis=1)
                is_valid &= (count <= most[:, position + 1]).all(axis=1)
            kept, nodes = is_valid[target], nodes[is_valid]
            steps.append(_Step(source[kept], (is_valid.cumsum() - 1)[target[kept]], member[kept]))
        return kind, steps
