"""Two scores of the candidates in a parameter search, against each other."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from fairpost._utils._labels import list_labels
from fairpost.plot._display import Axes, Display

_MOST_NAMED = 15


class TradeoffDisplay(Display):
    """What each candidate of a search gains on one score and loses on another.

    Greater is better on both axes. A line joins the candidates that no other beats on both.

    Parameters
    ----------
    x, y : array-like of shape (n_candidates,)
        The two scores. Candidates with a NaN are left out.
    x_name, y_name : str
        The labels of the axes.
    names : sequence of str, default=None
        What to write beside each candidate. Among more than 15, only the chosen one is named.
    chosen : int, default=None
        The index of the candidate to ring.

    Attributes
    ----------
    line_ : matplotlib Line2D
    scatter_ : matplotlib PathCollection
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure

    Examples
    --------
    >>> display = TradeoffDisplay([0.6, 0.7, 0.9], [0.99, 0.9, 0.95], x_name="fair", y_name="ndcg")
    >>> display.plot().line_.get_xdata()
    array([0.9, 0.6])
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        *,
        x_name: str,
        y_name: str,
        names: Sequence[str] | None = None,
        chosen: int | None = None,
    ) -> None:
        self.x = np.asarray(x, dtype=np.float64)
        self.y = np.asarray(y, dtype=np.float64)
        self.x_name = x_name
        self.y_name = y_name
        self.names = names
        self.chosen = chosen

    def plot(self, ax: "Axes | None" = None, **line_kwargs: Any) -> "TradeoffDisplay":
        """Draw on `ax`, or on new axes. Other keywords style the line."""
        ax = self._start(ax, self.x_name, self.y_name)
        scored = np.flatnonzero(np.isfinite(self.x) & np.isfinite(self.y))
        order = scored[np.lexsort((-self.y[scored], -self.x[scored]))]
        front = order[np.diff(np.maximum.accumulate(self.y[order]), prepend=-np.inf) > 0]
        (self.line_,) = ax.plot(self.x[front], self.y[front], **line_kwargs)
        self.scatter_ = ax.scatter(self.x[scored], self.y[scored], color=self.line_.get_color())
        if self.chosen is not None:
            point = self.x[self.chosen], self.y[self.chosen]
            ax.plot(*point, "o", color="tab:red", markersize=13, fillstyle="none", label="Chosen")
            ax.legend(loc="lower left")
        for point, name in self._captions(scored.tolist()).items():
            ax.annotate(name, point, (7, 6), textcoords="offset points", size="small")
        ax.margins(0.17, 0.12)
        return self

    @classmethod
    def from_search(
        cls, search: Any, *, x: str, y: str, ax: "Axes | None" = None
    ) -> "TradeoffDisplay":
        """Draw the mean test scores of a fitted search.

        Parameters
        ----------
        search : GridSearchCV or RandomizedSearchCV
            Fitted, with a dict of scorers as its `scoring`.
        x, y : str
            Two keys of that dict.
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        display : TradeoffDisplay
        """
        check_is_fitted(search, "cv_results_")
        results = search.cv_results_
        scores = {
            key.removeprefix("mean_test_"): means
            for key, means in results.items()
            if key.startswith("mean_test_")
        }
        if unknown := [name for name in (x, y) if name not in scores]:
            raise ValueError(
                f"The search has no score {list_labels(unknown)}, only {list_labels(scores)}. "
                "A trade-off needs a dict of scorers as `scoring`."
            )
        names = [_describe(params) for params in results["params"]]
        chosen = getattr(search, "best_index_", None)
        return cls(scores[x], scores[y], x_name=x, y_name=y, names=names, chosen=chosen).plot(ax)

    def _captions(self, scored: list[int]) -> dict[tuple[float, float], str]:
        """Return one name for each point. Where candidates coincide, the chosen or the first."""
        if self.names is None:
            return {}
        named = scored[::-1] if len(scored) <= _MOST_NAMED else []
        named += [] if self.chosen is None else [self.chosen]
        return {(self.x[index], self.y[index]): self.names[index] for index in named}


def _describe(params: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name.rpartition('__')[2]}={format(value, '.3g') if isinstance(value, float) else value}"
        for name, value in params.items()
    )
