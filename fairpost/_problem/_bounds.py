"""The bounds that can make a difference to one list, each with the rows that it counts."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from fairpost._problem._feasibility import deadlines, releases
from fairpost._utils._labels import encode_labels
from fairpost._utils._typing import Ints
from fairpost.constraints import ColumnLabel, Counts, label_in

INTERSECTION = object()  # stands for a column where a bound is on all the group columns at once


class Bound(NamedTuple):
    """What the rules ask of one group, as counts by prefix and as a window for each member."""

    key: Hashable  # in a problem's `lower` and `upper`
    rows: Ints
    lower: Ints | None
    upper: Ints | None
    release: Ints  # the first position, 0-based, at which its 1st, 2nd, ... member may stand
    deadline: Ints  # ... and the last


def column_of(key: Hashable) -> Hashable:
    """Return the column that a bound is on. Groups of one column do not overlap."""
    return key.column if isinstance(key, ColumnLabel) else INTERSECTION


def by_column(lower: Counts, upper: Counts) -> dict[Hashable, tuple[Counts, Counts]]:
    """Sort the bounds by their column."""
    columns: dict[Hashable, tuple[Counts, Counts]] = defaultdict(lambda: ({}, {}))
    for index, side in enumerate((lower, upper)):
        for key, counts in side.items():
            columns[column_of(key)][index][key] = counts
    return columns


def keys_in(
    column: Hashable, labels: Sequence[Hashable], names: tuple[Hashable, ...]
) -> list[Hashable]:
    """Return the key under which a bound on this column counts the rows of each label."""
    if column is INTERSECTION:
        return list(labels)
    return [ColumnLabel(column, label_in(column, label, names)) for label in labels]


def members(
    column: Hashable, labels: Sequence[Hashable], group: Ints, names: tuple[Hashable, ...]
) -> dict[Hashable, Ints]:
    """Return the rows of each of a column's groups, in their own order."""
    keys: Sequence[Hashable] = labels
    if column is not INTERSECTION:
        keys, codes = encode_labels(keys_in(column, labels, names), "groups")
        group = codes[group]
    order, ends = group.argsort(kind="stable"), np.bincount(group).cumsum().tolist()
    return {key: order[a:b] for key, a, b in zip(keys, [0, *ends], ends, strict=False)}


def binding(
    lower: Counts,
    upper: Counts,
    labels: Sequence[Hashable],
    group: Ints,
    names: tuple[Hashable, ...],
) -> list[Bound]:
    """Return the bounds that some ranking of the list would break."""
    n, bounds = len(group), []
    for column in by_column(lower, upper):
        for key, rows in members(column, labels, group, names).items():
            least, most, size = lower.get(key), upper.get(key), len(rows)
            first, last, member = releases(most, size), deadlines(least, size, n), np.arange(size)
            if (first > member).any() or (last < n - size + member).any():
                bounds.append(Bound(key, rows, least, most, first, last))
    return bounds
