"""The rows of one call, as a list for each query."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Number

import numpy as np

from fairpost._estimators.input._cells import Labels, Rows
from fairpost._estimators.input._columns import Header
from fairpost._estimators.input._table import Table
from fairpost._utils._runs import run_starts, stable_order
from fairpost._utils._typing import Floats, Ints


@dataclass(frozen=True)
class Seen:
    """What a call's input was like. That of `fit` is kept, and later calls are checked by it."""

    header: Header
    labels: list[Hashable]  # empty if there were no groups
    has_queries: bool
    names: tuple[Hashable, ...] = ()  # of the group columns


@dataclass(frozen=True)
class Lists:
    """Each row's score, group and query, in the order of `X`."""

    table: Table
    keys: list[int]  # the positions of the group columns, then of the query columns
    scores: Floats
    groups: Labels  # without groups, all rows are in group 0
    names: tuple[Hashable, ...]  # of the group columns, if they have any
    queries: Labels  # without queries, all rows are in the query None
    seen: Seen

    @cached_property
    def rows(self) -> dict[Hashable, Rows]:
        """The rows of each query."""
        return self.queries.rows()

    @cached_property
    def by_query(self) -> tuple[Rows, Ints]:
        """The order that sorts the rows by query, and where each query then starts."""
        codes = self.queries.codes
        if len(self.queries.distinct) == 1:
            return slice(None), np.zeros(1, dtype=np.intp)
        if (codes[1:] >= codes[:-1]).all():
            return slice(None), run_starts(codes)
        order = stable_order(codes)
        return order, run_starts(codes[order])

    def known_labels(self, fitted: list[Hashable]) -> list[Hashable]:
        """Return the groups that a constraint may name.

        A fitted group may be absent from a later call, unless that call codes its groups in
        another way. Then the group is there under another label, and would go unprotected.
        """
        here = self.groups.distinct
        if set(fitted).issuperset(here):
            return fitted
        widths = {len(label) if isinstance(label, tuple) else 0 for label in (*fitted, *here)}
        if len(widths) > 1 or widths == {0} or not fitted:
            return here if _is_recoded(here, fitted) else list(dict.fromkeys([*fitted, *here]))
        # Column by column, as a combination that fit has not seen is no sign of another coding.
        # A column that is recoded forgets its fitted labels.
        now, then = (zip(*labels, strict=True) for labels in (here, fitted))
        columns = [
            [new[0]] * len(old) if _is_recoded(new, old) else old
            for new, old in zip(now, then, strict=True)
        ]
        return list(dict.fromkeys([*zip(*columns, strict=True), *here]))


def _is_recoded(labels: Sequence[Hashable], fitted: Sequence[Hashable]) -> bool:
    """Tell whether no label is a fitted one, or a new one is of a new type or a respelling."""
    new = set(labels).difference(fitted)
    if not new:
        return False
    return (
        new == set(labels)
        or not set(map(_kind, new)) <= set(map(_kind, fitted))
        or not set(map(_loosely, new)).isdisjoint(map(_loosely, fitted))
    )


def _kind(label: Hashable) -> Hashable:
    if isinstance(label, tuple):
        return tuple(map(_kind, label))
    return Number if isinstance(label, Number) else type(label)


def _loosely(label: Hashable) -> Hashable:
    if isinstance(label, tuple):
        return tuple(map(_loosely, label))
    return str(label).strip().casefold()
