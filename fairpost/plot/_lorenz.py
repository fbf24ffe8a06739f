"""The mean value of the worst-off items."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fairpost.metrics import Ranking, lorenz_curve
from fairpost.plot._display import Axes, Display, use_whole_numbers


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
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure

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

        Returns
        -------
        display : LorenzCurveDisplay
        """
        totals = lorenz_curve(ranking, scores, **options)
        return cls(totals / np.arange(1, len(totals) + 1), name=name).plot(ax)
