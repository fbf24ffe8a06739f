"""Every item's chance of every position."""

from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fairpost._problem import score_order
from fairpost.metrics import Ranked, Ranking
from fairpost.plot._display import Axes, Display, use_whole_numbers

_MOST_CELLS = 200  # along one side: more would be thinner than a pixel or two
_MOST_PRINTED = 12
_MOST_NAMED = 40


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
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure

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

        Returns
        -------
        display : PositionChanceDisplay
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
