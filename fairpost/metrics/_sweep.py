"""Exact expectations over a lottery's rankings, without writing the rankings out.

Neighbouring tickets give nearly the same ranking, so a sweep from ticket 0 to 1 need only follow
what changes.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairpost._timetable import Timetable
from fairpost._utils._runs import ranges, run_starts
from fairpost._utils._typing import Floats, Ints


def total_by_ranking(timetable: Timetable, per_segment: Floats) -> tuple[Floats, Floats]:
    """Return each ranking's probability, and its sum of a quantity that is given by segment."""
    cuts, cut = np.unique(timetable.start, return_inverse=True)
    # In canonical form, a segment that starts after ticket 0 replaces the one before it.
    replaced = np.where(timetable.start > 0, np.roll(per_segment, 1), 0)
    return np.diff(cuts, append=1), np.bincount(cut, per_segment - replaced).cumsum()


def expect_by_prefix(
    timetable: Timetable,
    group: Ints,
    depth: int,
    measure: Callable[[Ints, Ints], NDArray[Any]],
) -> Floats:
    """Return the expectation of ``measure(k, counts)`` for each prefix ``k`` from 1 to `depth`.

    `measure` gets m prefix lengths and their group counts, of shape (m, n_groups). It returns a
    number, or a row of them, for each.
    """
    first, changes = _group_changes(timetable, group, depth)
    counts = first.cumsum(axis=0)
    current = measure(np.arange(1, depth + 1), counts).astype(np.float64)
    expected, since = np.zeros_like(current), np.zeros_like(current)
    for ticket, prefix, change in changes:
        expected[prefix] += (ticket - since[prefix]) * current[prefix]
        since[prefix] = ticket
        counts[prefix] += change
        current[prefix] = measure(prefix + 1, counts[prefix])
    return expected + (1 - since) * current


def _group_changes(
    timetable: Timetable, group: Ints, depth: int
) -> tuple[Ints, Iterator[tuple[float, Ints, Ints]]]:
    """Return the group at each position at ticket 0, one-hot, and the later changes of counts.

    A change is a ticket, the prefixes (0-based) whose counts move there, and by how much.
    """
    item, position, start, end = timetable.take(timetable.position < depth)
    # Positions take the place of items here, so that swaps inside a group drop out.
    position, holder, start, _ = Timetable(position, group[item], start, end).canonical()
    one_hot = np.eye(group.max() + 1, dtype=np.intp)
    moves = np.flatnonzero(start > 0)
    moves = moves[start[moves].argsort(kind="stable")]

    def changes() -> Iterator[tuple[float, Ints, Ints]]:
        for now in np.split(moves, run_starts(start[moves]))[1:]:
            change = (one_hot[holder[now]] - one_hot[holder[now - 1]]).cumsum(axis=0)
            reach = np.diff(position[now], append=depth) * change.any(axis=1)
            yield start[now[0]], ranges(position[now], reach), change.repeat(reach, axis=0)

    return one_hot[holder[start == 0]], changes()
