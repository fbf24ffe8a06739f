"""The report on a ranker or a distribution."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import chain
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fairpost._utils._state import Stored
from fairpost._utils._validation import check_choice, check_count
from fairpost.inspection._measure import Moves, Record, measure
from fairpost.inspection._text import report_text
from fairpost.metrics import queries_of


class RankingReport(Stored):
    """What the bounds cost in each query, and in each of its groups.

    :func:`ranking_report` makes these. Print one to read it, or see :meth:`to_records`. The
    attributes sum up all the queries.
    """

    def __init__(
        self, queries: Sequence[Record], groups: Mapping[Hashable, Sequence[Record]]
    ) -> None:
        self._queries = queries
        self._groups = groups
        self._moves: list[str] = []  # sentences that name who falls and who rises furthest
        self._of_seats = False

    def __repr__(self) -> str:
        return self.to_text()

    @property
    def binds(self) -> bool:
        """Whether any bound makes a difference to the lottery."""
        return any(self._column("binds"))

    @property
    def relaxed(self) -> bool:
        """Whether any bound was eased for lack of items."""
        return any(self._column("relaxed"))

    @property
    def worst_value(self) -> float:
        """The lowest expected value of any item."""
        return min(self._column("worst_value"))

    @property
    def baseline_worst_value(self) -> float:
        """The lowest value of any item, if each query had its best single ranking."""
        return min(self._column("baseline_worst_value"))

    @property
    def furthest_fall(self) -> int:
        """The most places that any draw puts an item below its place in score order."""
        return max(self._column("furthest_fall"))

    @property
    def furthest_rise(self) -> int:
        """The most places that any draw puts an item above its place in score order."""
        return max(self._column("furthest_rise"))

    @property
    def is_exact(self) -> bool:
        """Whether every query's lottery is proven maxmin-fair for everyone."""
        return all(self._column("is_exact"))

    @property
    def gap(self) -> float:
        """A proven bound on how far any query's worst value is from the best possible."""
        return max(self._column("gap"))

    @property
    def relevance_lost(self) -> float:
        """The NDCG of the score order less the lottery's, as a mean over the queries."""
        return float(np.mean(self._column("relevance_lost")))

    def to_records(self, by: Literal["query", "group"] = "query") -> list[dict[str, Any]]:
        """Return the figures as plain dicts, which a pandas or polars ``DataFrame`` accepts.

        Parameters
        ----------
        by : {"query", "group"}, default="query"
            One record for each query, or one for each group of each query.

        Returns
        -------
        records : list of dict
            The keys are `query`, `n_items`, `binds`, `relaxed`, `worst_value`, `furthest_fall`,
            `furthest_rise` and `relevance_lost`. The last four each have a twin, such as
            `baseline_worst_value`, for the best single ranking. With `top_k` there are also
            `seats`, the expected number of rows in it, and their `lowest_chance` and
            `highest_chance` of it.

            A query also has `is_exact`, `gap`, `max_shift` and `method`. A group has `group`, which
            is None for the rows without a label. Under rules on single columns it has `column`, and
            with `top_k` its bounds there, `min_seats` and `max_seats`. Its `relevance_lost` is its
            part of its query's, and is negative if it gains exposure.
        """
        check_choice(by, "by", ("query", "group"))
        records = self._queries if by == "query" else chain.from_iterable(self._groups.values())
        return [dict(record) for record in records]

    def to_text(self, max_queries: int | None = 5) -> str:
        """Return the report as a table.

        Parameters
        ----------
        max_queries : int or None, default=5
            Of more queries than this, show those with the lowest worst value. None shows all.
        """
        if max_queries is not None:
            check_count(max_queries, "max_queries")
        return report_text(self._queries, self._groups, max_queries, self._moves, self._of_seats)

    def _column(self, key: str) -> list[Any]:
        return [record[key] for record in self._queries]


def ranking_report(
    source: Any, X: Any = None, y: ArrayLike | None = None, **params: Any
) -> RankingReport:
    """Report whether the bounds matter, what they cost, and who pays.

    Parameters
    ----------
    source : ranker, Pipeline, search or RankingDistribution
        A fitted ranker, anything fitted that ends in one, or the lottery of one list.
    X : array-like or data frame of shape (n_rows, n_columns), default=None
        The rows to rank. None reports on the queries that the ranker was fitted on.
    y : array-like of shape (n_rows,), default=None
        The true relevance of each row of `X`, or of the distribution. None takes the scores.
    **params
        `sensitive_features` and `qid`, if the ranker takes them as keywords.

    Returns
    -------
    report : RankingReport

    Notes
    -----
    Costs are measured from the score order with its ties shuffled evenly. So a move among tied
    items is no fall or rise, and a bound binds only if it changes someone's chances.

    Examples
    --------
    >>> from fairpost import maxmin_fair_distribution
    >>> from fairpost.datasets import load_paper_example
    >>> example = load_paper_example()
    >>> lottery = maxmin_fair_distribution(example.scores, example.groups, example.constraints)
    >>> report = ranking_report(lottery)
    >>> report.binds, round(report.worst_value, 2), report.baseline_worst_value
    (True, -0.75, -2.0)
    """
    measured = map(measure, queries_of(source, X, y, **params))
    queries, groups, moves, are_selections = zip(*measured, strict=True)
    report = RankingReport(queries, {q["query"]: g for q, g in zip(queries, groups, strict=True)})
    report._moves, report._of_seats = Moves.furthest(moves).describe(), all(are_selections)
    return report
