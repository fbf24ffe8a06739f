"""The rows of one call, as a list for each query."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Number

import numpy as np

from fairpost._distribution import RankingDistribution
from fairpost._estimators._reading import Labels, Rows
from fairpost._estimators._solving import Lotteries, Query
from fairpost._estimators._table import Table
from fairpost._utils._labels import label_array
from fairpost._utils._typing import Floats


@dataclass(frozen=True)
class Lists:
    """Each row's score and group, and the rows of each query."""

    table: Table
    scores: Floats
    groups: Labels
    rows: dict[Hashable, Rows]

    @classmethod
    def of(
        cls, table: Table, scores: Floats, groups: Labels | None, queries: Labels | None
    ) -> "Lists":
        """Return the lists. Without groups all rows are in group 0, without queries in None."""
        groups = groups or Labels.constant(0, table.n_rows)
        rows: dict[Hashable, Rows] = {None: slice(None)} if queries is None else queries.rows()
        return cls(table, scores, groups, rows)

    def queries(self, skip: Mapping[Hashable, object]) -> Iterator[Query]:
        """Yield the lists of all queries but some."""
        labels = label_array(self.groups.distinct)
        for query, rows in self.rows.items():
            if query not in skip:
                yield Query(query, self.scores[rows], labels[self.groups.codes[rows]])

    def unchanged(self, fitted: Lotteries) -> Lotteries:
        """Return the fitted lotteries whose queries are here with the very same rows."""
        return {
            query: fitted[query]
            for query, rows in self.rows.items()
            if query in fitted and self._is_list_of(fitted[query], rows)
        }

    def known_labels(self, fitted: list[Hashable]) -> list[Hashable]:
        """Return the groups that a constraint may name.

        A fitted group may be absent from a later call, unless that call codes its groups in
        another way. Then the group is there under another label, and would go unprotected.
        """
        here = self.groups.distinct
        return here if _is_recoded(here, fitted) else list(dict.fromkeys([*fitted, *here]))

    @cached_property
    def _code_of(self) -> dict[Hashable, int]:
        return {label: code for code, label in enumerate(self.groups.distinct)}

    def _is_list_of(self, lottery: RankingDistribution, rows: Rows) -> bool:
        problem = lottery._problem
        if not np.array_equal(problem.scores, self.scores[rows]):
            return False
        codes = np.array([self._code_of.get(label, -1) for label in problem.labels])
        return np.array_equal(codes[problem.group], self.groups.codes[rows])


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
