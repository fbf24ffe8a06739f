"""One group's share of every prefix, inside its bounds."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fairpost._problem import column_of, keys_in
from fairpost._utils._labels import list_labels
from fairpost._utils._typing import Ints
from fairpost.constraints import Bounds, ColumnLabel, Constraint, Groups, label_in
from fairpost.metrics import Ranked, Ranking, ScoreOrder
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
        name = f"group {self.group}"
        if isinstance(self.group, ColumnLabel):
            name = f"{self.group.column}: {self.group.label}"
        ax = self._start(ax, "k", f"Share of {name} in the top k")
        k = np.arange(1, len(self.share) + 1)
        style: dict[str, Any] = {"label": "Ranking", "zorder": 3} | line_kwargs
        (self.line_,) = ax.plot(k, self.share, **style)
        if self.unconstrained_share is not None:
            ax.plot(k, self.unconstrained_share, label="Score order", **REFERENCE_STYLE)
        if (self.lower > 0).any() or (self.upper < 1).any():
            shade: dict[str, Any] = {"color": "tab:red", "alpha": 0.15, "lw": 0, "step": "mid"}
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
            The group to show. Among several group columns, that is a tuple for an intersection,
            or a label of one column. If more columns have it, pass ``ColumnLabel(column, label)``.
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
        is_own = groups is None or ranked.names_a_column(groups)
        if groups is not None and is_own:
            group = ColumnLabel.of(ranked.groups(groups).names[0], group)
        groups = ranked.groups(None if is_own else groups)
        key = _key(group, groups)
        keys = keys_in(column_of(key), groups.labels, groups.names)
        is_member = np.array([each == key for each in keys])[groups.codes]
        k = np.arange(1, ranked.depth(top_k) + 1)

        share = ranked.prefix_counts(is_member)[: len(k)] / k
        bounds: Bounds = ({}, {})
        unconstrained = None
        if ranked.problem is not None:
            unconstrained = ScoreOrder.of(ranked.problem).prefix_counts(is_member)[: len(k)] / k
        if constraints is not None:
            bounds = ranked.bounds(constraints, groups, top_k)
        elif ranked.problem is not None and is_own:
            bounds = ranked.problem.lower, ranked.problem.upper
        lower, upper = _implied_counts(bounds, list(dict.fromkeys(keys)), key, k) / k
        display = cls(share, group=key, lower=lower, upper=upper, unconstrained_share=unconstrained)
        is_fixed = ranked.shuffle is None and not ranked.timetable.start.any()
        return display.plot(ax, label="Ranking" if is_fixed else "Lottery, on average")


def _key(group: Hashable, groups: Groups) -> Hashable:
    """Return the key under which bounds know the group."""
    if group in groups.labels:
        return group
    names = groups.names
    in_columns = [ColumnLabel(c, label_in(c, g, names)) for c in names for g in groups.labels]
    known = list(dict.fromkeys(in_columns))
    found = [key for key in known if group in (key, key.label)]
    if len(found) > 1:
        raise ValueError(
            f"The group {group!r} could be any of {list_labels(found)}. "
            "Pass ColumnLabel(column, label)."
        )
    if not found:
        listed = list_labels(known if len(names) > 1 else groups.labels)
        raise ValueError(f"There is no group {group!r}. The groups are {listed}.")
    return found[0] if len(names) > 1 else found[0].label


def _implied_counts(bounds: Bounds, keys: list[Hashable], key: Hashable, k: Ints) -> Ints:
    """Return the least and the most of a group in each prefix, given what the others must get."""
    least, most = np.zeros((len(keys), len(k)), dtype=np.intp), np.tile(k, (len(keys), 1))
    for table, side in zip((least, most), bounds, strict=True):
        for row, each in zip(table, keys, strict=True):
            counts = side.get(each, row)[: len(k)]
            row[: len(counts)] = counts
    code = keys.index(key)
    lower = np.maximum(least[code], k - (most.sum(axis=0) - most[code]))
    upper = np.minimum(most[code], k - (least.sum(axis=0) - least[code]))
    return np.array([lower, upper])
