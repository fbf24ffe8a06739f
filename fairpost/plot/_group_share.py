"""One group's share of every prefix, inside its bounds."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fairpost._utils._labels import list_labels
from fairpost._utils._typing import Ints
from fairpost.constraints import Constraint
from fairpost.constraints._base import Bounds
from fairpost.metrics._ranked import Ranked, Ranking
from fairpost.metrics._score_order import ScoreOrder
from fairpost.plot._display import REFERENCE_STYLE, Axes, Display, use_whole_numbers


class GroupShareDisplay(Display):
    """One group's expected share of the top k, and the shares that the bounds forbid.

    Parameters
    ----------
    share : array-like of shape (n_prefixes,)
        Entry ``k - 1`` is the group's share of the top ``k``.
    group : label
        The group.
    lower, upper : array-like of shape (n_prefixes,), default=None
        The least and the greatest share allowed.
    unconstrained_share : array-like of shape (n_prefixes,), default=None
        The share in score order.

    Attributes
    ----------
    line_ : matplotlib Line2D
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure

    Examples
    --------
    >>> GroupShareDisplay.from_ranking([1, 3, 2, 4], list("MMFF"), group="F").share.round(2)
    array([0.  , 0.5 , 0.33, 0.5 ])
    """

    def __init__(
        self,
        share: ArrayLike,
        *,
        group: Hashable,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        unconstrained_share: ArrayLike | None = None,
    ) -> None:
        self.share = np.asarray(share)
        self.group = group
        self.lower = np.zeros(len(self.share)) if lower is None else np.asarray(lower)
        self.upper = np.ones(len(self.share)) if upper is None else np.asarray(upper)
        self.unconstrained_share = unconstrained_share

    def plot(self, ax: "Axes | None" = None, **line_kwargs: Any) -> "GroupShareDisplay":
        """Draw on `ax`, or on new axes. Other keywords style the ranking's line."""
        ax = self._start(ax, "k", f"Share of group {self.group} in the top k")
        k = np.arange(1, len(self.share) + 1)
        style: dict[str, Any] = {"label": "Ranking", "zorder": 3} | line_kwargs
        (self.line_,) = ax.plot(k, self.share, **style)
        if self.unconstrained_share is not None:
            ax.plot(k, self.unconstrained_share, label="Score order", **REFERENCE_STYLE)
        if (self.lower > 0).any() or (self.upper < 1).any():
            shade: dict[str, Any] = {"color": "tab:red", "alpha": 0.15, "linewidth": 0}
            ax.fill_between(k, 0, self.lower, label="Outside the bounds", **shade)
            ax.fill_between(k, self.upper, 1, **shade)
        ax.set_ylim(-0.02, 1.02)
        ax.margins(x=0)
        use_whole_numbers(ax.xaxis)
        ax.legend(loc="upper right" if self.share[-1] < 0.6 else "lower right")
        return self

    @classmethod
    def from_ranking(
        cls,
        ranking: Ranking,
        groups: Any = None,
        *,
        group: Hashable,
        constraints: Constraint | None = None,
        top_k: int | None = None,
        ax: "Axes | None" = None,
    ) -> "GroupShareDisplay":
        """Draw a lottery, beside the score order, or plain ranks.

        Parameters
        ----------
        ranking, groups
            As in :func:`fairpost.metrics.ndkl`.
        group : label
            The group to show.
        constraints : Constraint, default=None
            The bounds to show. None takes a distribution's own, after any easing. What the other
            groups' bounds imply for this one is shown too.
        top_k : int, default=None
            The longest prefix to show.
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        display : GroupShareDisplay
        """
        ranked = Ranked.of(ranking)
        labels, codes = ranked.groups(groups)
        if group not in labels:
            raise ValueError(f"There is no group {group!r}. The groups are {list_labels(labels)}.")
        is_member = codes == labels.index(group)
        k = np.arange(1, ranked.depth(top_k) + 1)

        share = ranked.prefix_counts(is_member)[: len(k)] / k
        bounds: Bounds = ({}, {})
        unconstrained = None
        if ranked.problem is not None:
            unconstrained = ScoreOrder.of(ranked.problem).prefix_counts(is_member)[: len(k)] / k
        if constraints is not None:
            bounds = ranked.bounds(constraints, labels, codes, top_k)
        elif ranked.problem is not None and groups is None:
            bounds = ranked.problem.lower, ranked.problem.upper
        lower, upper = _implied_counts(bounds, labels, labels.index(group), k) / k
        display = cls(
            share, group=group, lower=lower, upper=upper, unconstrained_share=unconstrained
        )
        return display.plot(
            ax, label="Lottery, on average" if ranked.timetable.start.any() else "Ranking"
        )


def _implied_counts(bounds: Bounds, labels: list[Hashable], code: int, k: Ints) -> Ints:
    """Return the least and the most of a group in each prefix, given what the others must get."""
    least, most = np.zeros((len(labels), len(k)), dtype=np.intp), np.tile(k, (len(labels), 1))
    for table, side in zip((least, most), bounds, strict=True):
        for row, label in zip(table, labels, strict=True):
            counts = side.get(label, row)[: len(k)]
            row[: len(counts)] = counts
    lower = np.maximum(least[code], k - (most.sum(axis=0) - most[code]))
    upper = np.minimum(most[code], k - (least.sum(axis=0) - least[code]))
    return np.array([lower, upper])
