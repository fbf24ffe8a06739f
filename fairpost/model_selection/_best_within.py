"""A rule for choosing among the fair settings of a search."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fairpost._utils._labels import list_labels
from fairpost._utils._typing import Floats
from fairpost._utils._validation import check_number

_METRIC = "mean_test_"
_PARAMETER = "param_"


def best_within(
    tolerance: float = 0.01, *, of: str | None = None, by: str | None = None
) -> "_BestWithin":
    """Make a search choose the fairest setting among those that are nearly the most relevant.

    Relevance alone always chooses the weakest constraint. With
    ``refit=best_within(0.01, of="ndcg", by="ndkl")``, a search keeps the candidates whose NDCG is
    within 1% of the best, and of those refits the one with the best NDKL score.

    Parameters
    ----------
    tolerance : float, default=0.01
        The fraction of the best mean test score that may be given up.
    of : str, default=None
        The name in ``scoring`` of the metric to keep high. None means the only one, or "ndcg".
    by : str, default=None
        What to make as high as possible: the name of another metric, or of a numeric parameter
        of the search. None means the only other metric or, if there is none, the only
        searched ``alpha``.

    Returns
    -------
    refit : callable
        Takes ``cv_results_`` and returns the index of a candidate. It can be pickled.

    Notes
    -----
    Candidates that failed, and so scored NaN, are skipped. Of two that are equally fair, the one
    that is better on `of` is chosen. As `by`, a ``max_shift`` of None counts as the highest.

    With a dict of scorers, the ``score`` of ``GridSearchCV`` fails on any callable `refit`, and so
    does cross-validation of that search. :class:`TunedFairRankerCV` scores by `of`. Halving
    searches ignore a callable `refit`.

    Examples
    --------
    >>> results = {"param_alpha": [0.0, 0.2, 0.4], "mean_test_score": [0.900, 0.895, 0.850]}
    >>> best_within(0.01)(results)
    1
    """
    return _BestWithin(check_number(tolerance, "tolerance", most=1), of, by)


@dataclass(frozen=True, repr=False)
class _BestWithin:
    tolerance: float
    of: str | None
    by: str | None

    def __repr__(self) -> str:
        return f"best_within({self.tolerance}, of={self.of!r}, by={self.by!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(best_within, of=self.of, by=self.by), (self.tolerance,)

    def relevance_among(self, metrics: Sequence[str]) -> str:
        """Return the name of the metric to keep high."""
        of = self.of or (metrics[0] if len(metrics) == 1 else "ndcg")
        _check_name(metrics, of, "of")
        return of

    def __call__(self, cv_results: Mapping[str, Any]) -> int:
        metrics, parameters = _entries(cv_results, _METRIC), _entries(cv_results, _PARAMETER)
        of = self.relevance_among(list(metrics))
        check_scored(cv_results, of)
        by = self.by or _default_criterion([name for name in metrics if name != of], parameters)
        relevance = _numbers(metrics, of, "of")
        fairness = _numbers(parameters | metrics, by, "by")
        best = relevance[np.isfinite(relevance)].max(initial=-np.inf)
        near = (relevance >= best - self.tolerance * abs(best)) & ~np.isnan(fairness)
        if not near.any():
            raise ValueError(f"{by!r} is NaN for every candidate that is near the best {of!r}.")
        return int(max(np.flatnonzero(near), key=lambda at: (fairness[at], relevance[at])))


def metrics_of(cv_results: Mapping[str, Any]) -> list[str]:
    """Return the names of the metrics in a search's results."""
    return list(_entries(cv_results, _METRIC))


def check_scored(cv_results: Mapping[str, Any], metric: str) -> None:
    """Raise if no candidate has a score by which it could be chosen."""
    if np.isnan(_numbers(_entries(cv_results, _METRIC), metric, "of")).all():
        raise ValueError(
            f"No candidate has a {metric!r} score: every one is NaN. The usual cause is negative "
            "labels in y, which NDCG cannot take as gains. The search's warnings give the "
            "error, and error_score='raise' stops at it."
        )


def _entries(cv_results: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {
        key.removeprefix(prefix): cv_results[key] for key in cv_results if key.startswith(prefix)
    }


def _default_criterion(other_metrics: list[str], parameters: Mapping[str, Any]) -> str:
    # The alpha of a ranker's `estimator` is a penalty, not a share.
    alphas = [
        name
        for name in parameters
        if (path := name.split("__"))[-1] == "alpha" and "estimator" not in path
    ]
    if len(candidates := other_metrics or alphas) != 1:
        raise ValueError(
            "best_within cannot tell which candidate is fairest. "
            f"Pass by= one of {list_labels([*other_metrics, *parameters])}."
        )
    return candidates[0]


def _numbers(entries: Mapping[str, Any], name: str, argument: str) -> Floats:
    """Return an entry of the results, with NaN where a candidate lacks that parameter."""
    _check_name(list(entries), name, argument)
    column = np.ma.asarray(entries[name])
    try:
        numbers = np.array(column.tolist(), dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"best_within cannot order {name!r}: it is not a number.") from None
    if name.rpartition("__")[2] == "max_shift":
        numbers[np.isnan(numbers) & ~np.ma.getmaskarray(column)] = np.inf
    return numbers


def _check_name(names: Sequence[str], name: str, argument: str) -> None:
    if name not in names:
        raise ValueError(
            f"best_within needs {argument}= to be one of {list_labels(names)}, got {name!r}."
        )
