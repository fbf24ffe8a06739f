"""Two scores of the candidates in a parameter search, against each other."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from fairpost._utils._labels import list_labels
from fairpost._utils._typing import Ints
from fairpost.plot._display import Axes, Display

_MOST_NAMED = 15
_MOST_SERIES = 10
_ROOM_FOR_A_NAME = 0.1, 0.03  # of the width and the height of the axes
_FRONT_STYLE: dict[str, Any] = {"color": "0.85", "linewidth": 6, "zorder": 1, "label": "Unbeaten"}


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
        What to write beside each candidate. Among more than 15, only those on the line and the
        chosen one are named.
    chosen : int, default=None
        The index of the candidate to ring.
    series : sequence of str, default=None
        A name for each candidate's series. Each series has a colour and a thin line of its own.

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
        series: Sequence[str] | None = None,
    ) -> None:
        self.x = np.asarray(x, dtype=np.float64)
        self.y = np.asarray(y, dtype=np.float64)
        self.x_name = x_name
        self.y_name = y_name
        self.names = names
        self.chosen = chosen
        self.series = series

    def plot(self, ax: "Axes | None" = None, **line_kwargs: Any) -> "TradeoffDisplay":
        """Draw on `ax`, or on new axes. Other keywords style the line."""
        ax = self._start(ax, self.x_name, self.y_name)
        scored = np.flatnonzero(np.isfinite(self.x) & np.isfinite(self.y))
        order = scored[np.lexsort((-self.y[scored], -self.x[scored]))]
        front = order[np.diff(np.maximum.accumulate(self.y[order]), prepend=-np.inf) > 0]
        style = ({} if self.series is None else _FRONT_STYLE) | line_kwargs
        (self.line_,) = ax.plot(self.x[front], self.y[front], **style)
        colors = [self.line_.get_color()] * len(scored)
        if self.series is not None:
            series, color_of = np.asarray(self.series)[scored], {}
            for name in dict.fromkeys(series.tolist()):
                own = scored[series == name]
                (line,) = ax.plot(self.x[own], self.y[own], ".-", linewidth=0.8, label=name)
                color_of[name] = line.get_color()
            colors = [color_of[name] for name in series.tolist()]
        self.scatter_ = ax.scatter(self.x[scored], self.y[scored], color=colors, zorder=2)
        if self.chosen is not None:
            point = self.x[self.chosen], self.y[self.chosen]
            ax.plot(*point, "o", color="tab:red", markersize=13, fillstyle="none", label="Chosen")
        if self.chosen is not None or self.series is not None:
            ax.legend(loc="lower left")
        ax.margins(0.17, 0.12)
        self._write_names(ax, scored if len(scored) <= _MOST_NAMED else np.sort(front))
        return self

    @classmethod
    def from_search(
        cls, search: Any, *, x: str, y: str, ax: "Axes | None" = None
    ) -> "TradeoffDisplay":
        """Draw the mean test scores of a fitted search.

        Parameters
        ----------
        search : TunedFairRankerCV, GridSearchCV or RandomizedSearchCV
            Fitted, with a dict of scorers as its `scoring`. If it varies several parameters, each
            value of `max_shift`, or else of the one with the fewest, is a series.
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
        names, series = _names_and_series(results["params"])
        chosen = getattr(search, "best_index_", None)
        display = cls(
            scores[x], scores[y], x_name=x, y_name=y, names=names, chosen=chosen, series=series
        )
        return display.plot(ax)

    def _write_names(self, ax: Axes, named: Ints) -> None:
        """Name the chosen candidate, and then each that is not too near to one with a name."""
        if self.names is None:
            return
        ax.autoscale_view()
        where = ax.transLimits.transform(np.column_stack([self.x, self.y]))
        written: list[int] = []
        for index in ([] if self.chosen is None else [self.chosen]) + named.tolist():
            if not (np.abs(where[written] - where[index]) < _ROOM_FOR_A_NAME).all(axis=1).any():
                point = self.x[index], self.y[index]
                ax.annotate(
                    self.names[index], point, (7, 6), textcoords="offset points", size="small"
                )
                written.append(index)


def _names_and_series(
    candidates: Sequence[Mapping[str, Any]],
) -> tuple[list[str], list[str] | None]:
    """Describe each candidate by the parameters that vary, one of which may make the series."""
    texts = [{name: _describe(name, value) for name, value in c.items()} for c in candidates]
    n_values = {name: len({text.get(name) for text in texts}) for name in ChainMap(*texts)}
    varied = [name for name in sorted(n_values) if n_values[name] > 1] or list(n_values)
    series = None
    if len(varied) > 1 and (few := [name for name in varied if n_values[name] <= _MOST_SERIES]):
        by = min(few, key=lambda name: (not name.endswith("max_shift"), n_values[name]))
        series = [text.get(by, _describe(by, "default")) for text in texts]
        varied.remove(by)
    return [", ".join(text[name] for name in varied if name in text) for text in texts], series


def _describe(name: str, value: Any) -> str:
    *_, before, last = "", *name.split("__")
    # Under PerColumn, several columns each have a parameter of one name.
    last = f"{before} {last}" if f"constraints__{before}__" in name and before != "rules" else last
    return f"{last}={format(value, '.3g') if isinstance(value, float) else value}"
