"""Patterns that follow an order of priority as far as the windows allow.

An order lists the slots, most favoured first, and keeps each group's slots in their own order.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from fairpost._problem._slots import Slots
from fairpost._utils._runs import inverse
from fairpost._utils._typing import Ints

Greedy: TypeAlias = Callable[[Ints], Ints]


def make_greedy(slots: Slots) -> Greedy:
    """Return the function from an order to the pattern that follows it most closely.

    Unless the problem is two-sided, every prefix of the order gets the most worth that any
    pattern could give it. This is Algorithm 2 of the paper.
    """
    if len(slots.group_spans) == 1:
        return inverse
    if len(slots.group_spans) == 2:
        return _two_groups(slots)
    if not slots.has_deadlines:
        return lambda order: first_free(slots.release, order)
    if not slots.has_releases:
        last, release = len(slots) - 1, slots.mirrored().release
        return lambda order: last - first_free(release, last - order[::-1])[::-1]
    return lambda order: look_ahead(slots, order)


def with_releases_only(slots: Slots) -> Slots:
    """Return the same problem without deadlines: one group's deadlines hold the other back.

    More than two groups must have no deadlines to begin with.
    """
    if len(slots.group_spans) != 2:
        return slots
    release = [np.arange(len(fewest)) + fewest for fewest, _ in _corridors(slots)]
    return replace(slots.without_deadlines(), release=np.concatenate(release))


def _two_groups(slots: Slots) -> Greedy:
    """Clip the number of the second group's slots that stand above each of the first group's."""
    fewest, most = _corridors(slots)[0]
    index = np.arange(len(fewest))

    def greedy(order: Ints) -> Ints:
        above = (order < len(index)).nonzero()[0] - index
        is_second = np.ones(len(order), dtype=bool)
        is_second[index + np.minimum(np.maximum(above, fewest), most)] = False
        return is_second.argsort(kind="stable")

    return greedy


def _corridors(slots: Slots) -> list[tuple[Ints, Ints]]:
    """For each of two groups, return the fewest and the most of the other above each slot."""
    own = [_others_above(slots, span) for span in slots.group_spans]
    corridors = []
    for (fewest, most), (their_fewest, their_most) in zip(own, own[::-1], strict=True):
        index = np.arange(len(fewest))
        fewest = np.maximum(fewest, their_most.searchsorted(index, "right"))
        corridors.append((fewest, np.minimum(most, their_fewest.searchsorted(index, "right"))))
    return corridors


def _others_above(slots: Slots, span: slice) -> tuple[Ints, Ints]:
    """Return the fewest and the most slots of other groups above each slot of one group."""
    index = np.arange(span.stop - span.start)
    fewest = np.maximum.accumulate(slots.release[span] - index)
    most = np.minimum.accumulate((slots.deadline[span] - index)[::-1])[::-1]
    return fewest, most


def first_free(release: Ints, order: Ints) -> Ints:
    """Give each slot in turn the first free position from its release on."""
    following = list(range(len(order) + 1))  # a union-find whose roots are the free positions
    taken = []
    for position in release[order].tolist():
        while (further := following[position]) != position:
            following[position] = position = following[further]
        following[position] = position + 1
        taken.append(position)
    pattern = np.empty_like(order)
    pattern[order] = taken
    return pattern


def look_ahead(slots: Slots, order: Ints) -> Ints:
    """Give each position in turn the most favoured slot that leaves room for the rest.

    Slots not yet released cannot be hurt by the choice. So the rest fit unless some stretch from
    here to a deadline is exactly full, and the chosen slot is not one of those due in it.
    """
    n = len(slots)
    rank, release, deadline = (
        inverse(order).tolist(),
        slots.release.tolist(),
        slots.deadline.tolist(),
    )
    # spare[p]: the free positions up to p, less the unplaced slots that are due by p.
    spare = (np.arange(1, n + 1) - np.bincount(deadline, minlength=n).cumsum()).astype(np.int32)
    stop = {span.stop for span in slots.group_spans}
    heads = [span.start for span in slots.group_spans]
    pattern = np.empty_like(order)
    for position in range(n):
        heads.sort(key=rank.__getitem__)
        for index, slot in enumerate(heads):  # noqa: B007
            if release[slot] <= position and spare[position : deadline[slot]].all():
                break
        pattern[slot] = position
        spare[position : deadline[slot]] -= 1
        heads[index : index + 1] = [] if slot + 1 in stop else [slot + 1]
    return pattern
