"""What a limit on how far a draw moves anyone costs the worst-off, and gives the reader."""

from collections.abc import Iterable, Sequence
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from fairpost._ranking import maxmin_fair_distribution
from fairpost._utils._validation import check_count
from fairpost.constraints import Constraint
from fairpost.metrics import Query, final_ranker, ndcg, queries_of
from fairpost.plot._display import Axes, Display

_MAX_SHIFTS = (0, 1, 2, 5, 10, None)


class MaxShiftDisplay(Display):
    """The worst expected value and the expected NDCG, for several values of `max_shift`.

    The limits are evenly spaced, so that no limit at all has a place too.

    Parameters
    ----------
    max_shifts : sequence of int or None
        The limits. None is no limit.
    worst_value, ndcg : array-like of shape (n_settings,)
        The lowest expected value of any item, and the expected NDCG, under each.
    top_k : int, default=None
        The depth of the NDCG, for the label of its axis.

    Attributes
    ----------
    line_, ndcg_line_ : matplotlib Line2D
    ax_, ndcg_ax_ : matplotlib Axes
        The second is a twin of the first, with its scale on the right.
    figure_ : matplotlib Figure

    Examples
    --------
    >>> from fairpost.datasets import load_paper_example
    >>> example = load_paper_example()
    >>> display = MaxShiftDisplay.from_scores(
    ...     example.scores, example.groups, example.constraints, max_shifts=[0, None]
    ... )
    >>> display.worst_value.round(2), display.ndcg.round(3)
    (array([-2.  , -0.75]), array([0.998, 0.991]))
    """

    def __init__(
        self,
        max_shifts: Sequence[int | None],
        worst_value: ArrayLike,
        ndcg: ArrayLike,
        *,
        top_k: int | None = None,
    ) -> None:
        self.max_shifts = list(max_shifts)
        self.worst_value = np.asarray(worst_value)
        self.ndcg = np.asarray(ndcg)
        self.top_k = top_k

    def plot(self, ax: "Axes | None" = None, **line_kwargs: Any) -> "MaxShiftDisplay":
        """Draw on `ax`, or on new axes. Other keywords style the line of the worst value."""
        ax = self._start(ax, "max_shift", "Worst expected value")
        places = np.arange(len(self.max_shifts))
        ax.set_xticks(places, ["No limit" if s is None else str(s) for s in self.max_shifts])
        style: dict[str, Any] = {"marker": "o", "label": "Worst value"} | line_kwargs
        (self.line_,) = ax.plot(places, self.worst_value, **style)

        name = "NDCG" if self.top_k is None else f"NDCG@{self.top_k}"
        self.ndcg_ax_ = twin = ax.twinx()
        (self.ndcg_line_,) = twin.plot(places, self.ndcg, "s--", color="C1", ms=4, label=name)
        twin.set_ylabel(f"Expected {name}")
        twin.spines["right"].set_visible(True)
        lines = self.line_, self.ndcg_line_
        for axes, line in zip((ax, twin), lines, strict=True):
            axes.yaxis.label.set_color(line.get_color())
            axes.ticklabel_format(axis="y", useOffset=False)
            axes.margins(y=0.22)  # which leaves the legend a strip of its own
        twin.legend(handles=lines, loc="lower center", ncols=2)
        return self

    @classmethod
    def from_scores(
        cls,
        scores: ArrayLike,
        groups: Any,
        constraints: Constraint,
        *,
        max_shifts: Sequence[int | None] = _MAX_SHIFTS,
        gains: ArrayLike | None = None,
        ax: "Axes | None" = None,
        **options: Any,
    ) -> "MaxShiftDisplay":
        """Solve one list under each limit, and draw.

        Parameters
        ----------
        scores, groups, constraints, **options
            As in :func:`fairpost.maxmin_fair_distribution`. The NDCG counts up to `top_k`.
        max_shifts : sequence of int or None, default=(0, 1, 2, 5, 10, None)
            The limits to try.
        gains : array-like of shape (n_items,), default=None
            The relevance of each row. None takes the scores, shifted if any is negative.
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        display : MaxShiftDisplay
        """
        limits = _sorted(max_shifts)
        lotteries = (
            maxmin_fair_distribution(scores, groups, constraints, max_shift=limit, **options)
            for limit in limits
        )
        solved = (queries_of(lottery, y=gains) for lottery in lotteries)
        return cls._from_solved(limits, solved, options.get("top_k")).plot(ax)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: ArrayLike | None = None,
        *,
        max_shifts: Sequence[int | None] = _MAX_SHIFTS,
        ax: "Axes | None" = None,
        **params: Any,
    ) -> "MaxShiftDisplay":
        """Rank `X` under each limit, and draw the worst value of any query and the mean NDCG.

        Parameters
        ----------
        estimator : ranker, or Pipeline or search that ends in one
            If it is not fitted, a clone is fitted once on `X` and `y`. It is left as it is.
        X : array-like or data frame of shape (n_rows, n_columns)
            The rows to rank.
        y : array-like of shape (n_rows,), default=None
            The relevance of each row. None takes the scores, shifted if any is negative.
        max_shifts : sequence of int or None, default=(0, 1, 2, 5, 10, None)
            The limits to try.
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.
        **params
            `sensitive_features` and `qid`, if the ranker takes them as keywords.

        Returns
        -------
        display : MaxShiftDisplay
        """
        limits = _sorted(max_shifts)
        try:
            ranker, X = final_ranker(estimator, X)
        except NotFittedError:
            ranker, X = final_ranker(clone(estimator).fit(X, y, **params), X)
        rankers = (copy(ranker).set_params(max_shift=limit) for limit in limits)
        solved = (queries_of(each, X, y, **params) for each in rankers)
        return cls._from_solved(limits, solved, ranker.top_k).plot(ax)

    @classmethod
    def _from_solved(
        cls, limits: list[int | None], solved: Iterable[list[Query]], top_k: int | None
    ) -> "MaxShiftDisplay":
        worst, relevance = [], []
        for queries in solved:
            worst.append(min(query.distribution.expected_value.min() for query in queries))
            relevance.append(np.mean([ndcg(q.distribution, q.gains, top_k=top_k) for q in queries]))
        return cls(limits, worst, relevance, top_k=top_k)


def _sorted(max_shifts: Iterable[int | None]) -> list[int | None]:
    limits = {None if s is None else check_count(s, "Each of max_shifts", 0) for s in max_shifts}
    if not limits:
        raise ValueError("max_shifts is empty.")
    return sorted(limits, key=lambda limit: np.inf if limit is None else limit)
