"""The rows of one call, as a list for each query."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from numbers import Number

from fairpost._estimators.input._cells import Labels, Rows
from fairpost._estimators.input._columns import Header
from fairpost._estimators.input._table import Table
from fairpost._utils._typing import Floats


@dataclass(frozen=True)
class Seen:
    """What a call's input was like. That of `fit` is kept, and later calls are checked by it."""

    header: Header
    labels: list[Hashable]  # empty if there were no groups
    has_queries: bool
    settings: object = None  # of a fitted ranker: equal only if they give the same lotteries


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

    def known_labels(self, fitted: list[Hashable]) -> list[Hashable]:
        """Return the groups that a constraint may name.

        A fitted group may be absent from a later call, unless that call codes its groups in
        another way. Then the group is there under another label, and would go unprotected.
        """
        here = self.groups.distinct
        return here if _is_recoded(here, fitted) else list(dict.fromkeys([*fitted, *here]))


def _is_recoded(labels: list[Hashable], fitted: list[Hashable]) -> bool:
    """Tell whether no label is a fitted one, or a new one is of a new type or a respelling."""
    new = set(labels).difference(fitted)
    if not new:
        return False
    return (
        len(new) == len(labels)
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
