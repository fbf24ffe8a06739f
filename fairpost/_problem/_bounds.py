"""Bounds as one list sees them: the rows that each counts, and a window for each of those."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fairpost._utils._labels import encode_labels
from fairpost._utils._typing import Ints
from fairpost.constraints import ColumnLabel, Counts, label_in, tighten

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


def without_column(side: Counts, tighter: np.ufunc) -> Counts:
    """Return bounds on the only group column under their plain labels."""
    plain: Counts = {}
    labels = (key.label if isinstance(key, ColumnLabel) else key for key in side)
    tighten(plain, zip(labels, side.values(), strict=True), tighter)
    return plain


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


def releases(upper: Ints | None, size: int) -> Ints:
    """Return the first position, 0-based, at which a group's 1st, 2nd, ... member may stand."""
    if upper is None:
        return np.zeros(size, dtype=np.intp)
    # A cap on one prefix caps every shorter prefix too.
    return np.minimum.accumulate(upper[::-1])[::-1].searchsorted(np.arange(size), "right")


def deadlines(lower: Ints | None, size: int, n_items: int) -> Ints:
    """Return the last position, 0-based, at which a group's 1st, 2nd, ... member may stand."""
    deadline = np.full(size, n_items - 1)
    if lower is not None:
        due = np.arange(min(size, lower.max()))
        deadline[due] = np.maximum.accumulate(lower).searchsorted(due, "right")
    return deadline


def member_windows(
    lower: Counts, upper: Counts, sizes: Mapping[Hashable, int], n_items: int
) -> dict[Hashable, tuple[Ints, Ints]]:
    """Return the releases and the deadlines of each group. Groups that are alike share them."""
    by_kind: dict[tuple[int, int, int], tuple[Ints, Ints]] = {}
    windows = {}
    for key, size in sizes.items():
        least, most = lower.get(key), upper.get(key)
        if (kind := (id(least), id(most), size)) not in by_kind:
            by_kind[kind] = releases(most, size), deadlines(least, size, n_items)
        windows[key] = by_kind[kind]
    return windows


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
        rows = members(column, labels, group, names)
        sizes = {key: len(own) for key, own in rows.items()}
        for key, (first, last) in member_windows(lower, upper, sizes, n).items():
            member = np.arange(sizes[key])
            if (first > member).any() or (last < n - sizes[key] + member).any():
                bounds.append(Bound(key, rows[key], lower.get(key), upper.get(key), first, last))
    return bounds
