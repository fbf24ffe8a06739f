"""Cross-validation that keeps queries whole, and a rule for choosing among fair settings."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from sklearn.model_selection import BaseCrossValidator, GroupKFold

from fairpost._estimators.input import Header, Table, read_queries
from fairpost._utils._labels import list_labels
from fairpost._utils._typing import Floats, Ints
from fairpost._utils._validation import check_count, check_number

__all__ = ["QueryKFold", "best_within"]

_METRIC = "mean_test_"
_PARAMETER = "param_"


class QueryKFold(BaseCrossValidator):
    """K-fold cross-validation that never cuts a query apart.

    Each query is held out once, and the folds have about the same number of rows.

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds, at least 2.
    query_col : str, int or list of them, default=None
        The column of query ids. None takes them from ``groups`` or ``qid`` in :meth:`split`.
    shuffle : bool, default=False
        Whether to deal the queries at random, about the same number to each fold.
    random_state : int or RandomState, default=None
        The seed for `shuffle`.

    Examples
    --------
    >>> import pandas as pd
    >>> X = pd.DataFrame({"query": list("abaaba"), "score": range(6)})
    >>> for train, test in QueryKFold(2, query_col="query").split(X):
    ...     print(train, test)
    [1 4] [0 2 3 5]
    [0 2 3 5] [1 4]
    """

    __metadata_request__split: ClassVar = {"groups": True, "qid": True}

    def __init__(
        self,
        n_splits: int = 5,
        *,
        query_col: Any = None,
        shuffle: bool = False,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.n_splits = n_splits
        self.query_col = query_col
        self.shuffle = shuffle
        self.random_state = random_state
        self._folds()  # scikit-learn's splitters check their arguments at once

    def split(
        self, X: Any, y: Any = None, groups: Any = None, *, qid: Any = None
    ) -> Iterator[tuple[Ints, Ints]]:
        """Yield the rows to train on and to test on, for each fold.

        Parameters
        ----------
        X : array-like or data frame of shape (n_rows, n_columns)
            The data to split.
        y : array-like of shape (n_rows,), default=None
            Ignored.
        groups, qid : array-like of shape (n_rows,), default=None
            Each row's query, in place of `query_col`, under scikit-learn's name or the rankers'.

        Yields
        ------
        train, test : ndarray of int
            Positions of rows.
        """
        codes = self._query_codes(X, groups, qid)
        if (n_queries := codes.max() + 1) < self.n_splits:
            raise ValueError(f"{self.n_splits} folds need as many queries, but X has {n_queries}.")
        yield from self._folds().split(codes, groups=codes)

    def get_n_splits(
        self, X: Any = None, y: Any = None, groups: Any = None, *, qid: Any = None
    ) -> int:
        """Return the number of folds. The arguments are ignored."""
        return self.n_splits

    def _folds(self) -> GroupKFold:
        n_splits = check_count(self.n_splits, "n_splits")
        return GroupKFold(n_splits, shuffle=self.shuffle, random_state=self.random_state)

    def _query_codes(self, X: Any, groups: Any, qid: Any) -> Ints:
        if groups is not None and qid is not None and not np.array_equal(groups, qid):
            raise ValueError("groups and qid both give the query ids, and they differ.")
        table = Table(X, allow_1d=True, allow_sparse=True)
        positions = Header.of(table).locate(self.query_col, "query_col")
        ids, keyword = (groups, "groups") if qid is None else (qid, "qid")
        queries = read_queries(table, positions, ids, keyword)
        if queries is None:
            raise ValueError("QueryKFold needs query ids. Set query_col, or pass them as groups.")
        return queries.codes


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
    that is better on `of` is chosen.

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

    def __call__(self, cv_results: Mapping[str, Any]) -> int:
        metrics, parameters = _entries(cv_results, _METRIC), _entries(cv_results, _PARAMETER)
        of = self.of or (next(iter(metrics)) if len(metrics) == 1 else "ndcg")
        by = self.by or _default_criterion([name for name in metrics if name != of], parameters)
        relevance = _numbers(metrics, of, "of")
        fairness = _numbers(parameters | metrics, by, "by")
        if not np.isfinite(relevance).any():
            raise ValueError(f"No candidate has a {of!r} score: every one is NaN.")
        best = relevance[np.isfinite(relevance)].max()
        near = (relevance >= best - self.tolerance * abs(best)) & ~np.isnan(fairness)
        if not near.any():
            raise ValueError(f"{by!r} is NaN for every candidate that is near the best {of!r}.")
        return int(max(np.flatnonzero(near), key=lambda at: (fairness[at], relevance[at])))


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
    if name not in entries:
        raise ValueError(
            f"best_within needs {argument}= to be one of {list_labels(entries)}, got {name!r}."
        )
    try:
        return np.array(np.ma.asarray(entries[name]).tolist(), dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"best_within cannot order {name!r}: it is not a number.") from None
