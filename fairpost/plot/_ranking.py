"""Pictures of one ranking, or of one lottery."""

from collections.abc import Hashable, Sequence
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fairpost._problem import column_of, keys_in, score_order
from fairpost._utils._labels import list_labels
from fairpost._utils._typing import Ints
from fairpost.constraints import Bounds, ColumnLabel, Constraint, Groups, label_in
from fairpost.metrics import Ranked, Ranking, ScoreOrder, lorenz_curve
from fairpost.plot._display import REFERENCE_STYLE, Axes, Display, use_whole_numbers

_MOST_CELLS = 200  # along one side: more would be thinner than a pixel or two
_MOST_PRINTED = 12  # along one side, for each cell to have room for its chance as text
_MOST_NAMED = 40  # rows, for their names not to overlap


class PositionChanceDisplay(Display):
    """A heat map of the chance that each item, best score first, gets each rank.

    Whatever is right of the diagonal is a fall.

    Parameters
    ----------
    chances : array-like of shape (n_rows, n_columns)
        The chance that an item of each row gets a rank of each column.
    names : sequence of str, default=None
        The name of each row.
    block : tuple of int, default=(1, 1)
        How many items a row stands for, and how many ranks a column does.

    Attributes
    ----------
    im_ : matplotlib AxesImage

    Examples
    --------
    >>> PositionChanceDisplay.from_ranking([[1, 3, 2], [3, 1, 2]], scores=[3, 2, 1]).chances
    array([[0.5, 0. , 0.5],
           [0.5, 0. , 0.5],
           [0. , 1. , 0. ]])
    """

    def __init__(
        self,
        chances: ArrayLike,
        *,
        names: Sequence[str] | None = None,
        block: tuple[int, int] = (1, 1),
    ) -> None:
        self.chances = np.asarray(chances)
        self.names = names
        self.block = block

    def plot(
        self, ax: "Axes | None" = None, *, colorbar: bool = True, **image_kwargs: Any
    ) -> "PositionChanceDisplay":
        """Draw on `ax`, or on new axes. Other keywords go to ``imshow``."""
        ax = self._start(ax, "Rank", "Place in score order")
        from matplotlib.colors import PowerNorm
        from matplotlib.ticker import PercentFormatter

        n_rows, n_columns = self.chances.shape
        height, width = self.block
        style: dict[str, Any] = {
            "cmap": "Blues",
            "aspect": "auto",
            "interpolation": "nearest",
            "extent": (0.5, n_columns * width + 0.5, n_rows * height + 0.5, 0.5),
        }
        if not image_kwargs.keys() & {"vmin", "vmax"}:
            style["norm"] = PowerNorm(0.35, 0, 1)  # a rare long fall has to stay visible
        self.im_ = ax.imshow(np.ma.masked_equal(self.chances, 0), **style | image_kwargs)
        use_whole_numbers(ax.xaxis, ax.yaxis)
        if self.names is not None and n_rows <= _MOST_NAMED:
            ax.set_yticks(np.arange(n_rows) + 1, self.names)
            ax.set_ylabel("Best score first")
        if self.block == (1, 1) and max(n_rows, n_columns) <= _MOST_PRINTED:
            self._print_chances(ax)
        if colorbar:
            label = "Chance" if width == 1 else f"Chance of a block of {width} ranks"
            ticks = [0, 0.01, 0.1, 0.25, 0.5, 1]
            ax.figure.colorbar(
                self.im_, ax=ax, label=label, ticks=ticks, format=PercentFormatter(1, 0)
            )
        return self

    @classmethod
    def from_ranking(
        cls,
        ranking: Ranking,
        scores: ArrayLike | None = None,
        *,
        names: ArrayLike | None = None,
        top_k: int | None = None,
        colorbar: bool = True,
        ax: "Axes | None" = None,
    ) -> "PositionChanceDisplay":
        """Draw a lottery, or plain ranks. Past 200 items, neighbours share a cell.

        Parameters
        ----------
        ranking, scores
            As in :func:`fairpost.metrics.expected_value`.
        names : array-like of shape (n_items,), default=None
            The name of each row of the input. They are shown for up to 40 items.
        top_k : int, default=None
            Show only the ranks up to this one, and the items down to the last that can get one.
        colorbar : bool, default=True
            Whether to add a colour bar.
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.
        """
        ranked = Ranked.of(ranking)
        order = score_order(ranked.scores(scores, "scores"))
        chances, depth = ranked.chances, ranked.depth(top_k)
        n_shown = int((chances.rank_range()[0][order] <= depth).nonzero()[0][-1]) + 1
        height, width = (ceil(size / _MOST_CELLS) for size in (n_shown, depth))
        block, by_class = np.arange(n_shown) // height, chances.by_class(width, depth)
        means = 1 / np.bincount(block)[block], (block, chances.equals[order[:n_shown]])
        table = sparse.csr_array(means, shape=(block[-1] + 1, by_class.shape[0])) @ by_class

        row_names = None
        if names is not None:
            ranked.check_length(np.asarray(names), "names")
            row_names = [str(name) for name in np.asarray(names)[order[:n_shown:height]]]
        display = cls(table.toarray(), names=row_names, block=(height, width))
        return display.plot(ax, colorbar=colorbar)

    def _print_chances(self, ax: Axes) -> None:
        ax.set_xticks(np.arange(self.chances.shape[1]) + 1)
        for row, column in np.argwhere(self.chances):
            chance = self.chances[row, column]
            red, green, blue, _ = self.im_.cmap(self.im_.norm(chance))
            ink = "black" if 0.3 * red + 0.6 * green + 0.1 * blue > 0.55 else "white"
            text = f"{chance:.0%}" if chance >= 0.01 else "<1%"
            ax.text(column + 1, row + 1, text, ha="center", va="center", color=ink, size="small")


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


class LorenzCurveDisplay(Display):
    """The mean expected value of the k worst-off items, for every k.

    A ranking whose curve is nowhere below another's Lorenz-dominates it. Draw several on the same
    axes to compare them.

    Parameters
    ----------
    mean_value : array-like of shape (n_items,)
        Entry ``k - 1`` is the mean of the ``k`` lowest values.
    name : str, default=None
        The curve's name in the legend.

    Attributes
    ----------
    line_ : matplotlib Line2D

    Examples
    --------
    >>> LorenzCurveDisplay.from_ranking([1, 4, 2, 3], scores=[9, 8, 7, 6]).mean_value.round(2)
    array([-2.  , -1.  , -0.33,  0.  ])
    """

    def __init__(self, mean_value: ArrayLike, *, name: str | None = None) -> None:
        self.mean_value = np.asarray(mean_value)
        self.name = name

    def plot(self, ax: "Axes | None" = None, **line_kwargs: Any) -> "LorenzCurveDisplay":
        """Draw on `ax`, or on new axes. Other keywords style the line."""
        ax = self._start(ax, "k", "Mean value of the k worst-off")
        k = np.arange(1, len(self.mean_value) + 1)
        style: dict[str, Any] = {"label": self.name} | line_kwargs
        (self.line_,) = ax.plot(k, self.mean_value, **style)
        use_whole_numbers(ax.xaxis)
        if style["label"]:
            ax.legend(loc="lower right")
        return self

    @classmethod
    def from_ranking(
        cls,
        ranking: Ranking,
        scores: ArrayLike | None = None,
        *,
        name: str | None = None,
        ax: "Axes | None" = None,
        **options: Any,
    ) -> "LorenzCurveDisplay":
        """Draw the curve of a lottery or of plain ranks.

        Parameters
        ----------
        ranking, scores, **options
            As in :func:`fairpost.metrics.expected_value`.
        name : str, default=None
            The curve's name in the legend.
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.
        """
        totals = lorenz_curve(ranking, scores, **options)
        return cls(totals / np.arange(1, len(totals) + 1), name=name).plot(ax)
