"""The lotteries inside a fitted ranker, or inside whatever ends in one."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from fairpost._distribution import RankingDistribution
from fairpost._estimators import BaseFairRanker
from fairpost._utils._typing import Floats, Ints
from fairpost._utils._validation import check_scores


class Query(NamedTuple):
    """One list of a call."""

    id: Hashable
    distribution: RankingDistribution
    gains: Floats  # none negative
    rows: Ints | None  # in the call's input, where that is known


def queries_of(
    source: Any,
    X: Any = None,
    y: ArrayLike | None = None,
    *,
    sensitive_features: Any = None,
    qid: Any = None,
) -> list[Query]:
    """Return the lists of `X`. Without `X`, return the fitted ones, or the one distribution."""
    if isinstance(source, RankingDistribution):
        if any(given is not None for given in (X, sensitive_features, qid)):
            raise ValueError("A RankingDistribution has its own rows. Pass only y, by name.")
        return [_query(None, source, _check_gains(y, source.n_items), np.arange(source.n_items))]

    ranker, X = final_ranker(source, X)
    if X is None:
        if any(given is not None for given in (y, sensitive_features, qid)):
            raise ValueError("y, sensitive_features and qid describe the rows of X: pass X too.")
        if not (fitted := ranker.distributions_):
            raise ValueError("The ranker keeps no rows (store_distributions=False): pass X too.")
        rows = np.arange(ranker.distribution_.n_items) if len(fitted) == 1 else None
        return [_query(query, lottery, None, rows) for query, lottery in fitted.items()]

    lists, lotteries = ranker._solve(X, sensitive_features, qid)
    gains, all_rows = _check_gains(y, len(lists.scores)), np.arange(len(lists.scores))
    if y is not None:
        lists.table.check_aligned(y, "y")
    return [_query(q, lotteries[q], gains, all_rows[at]) for q, at in lists.rows.items()]


def final_ranker(estimator: Any, X: Any = None) -> tuple[BaseFairRanker, Any]:
    """Return the fitted ranker that an estimator ends in, and `X` as that ranker would get it."""
    if isinstance(estimator, BaseFairRanker):
        check_is_fitted(estimator, "estimator_")
        return estimator, X
    if isinstance(estimator, FrozenEstimator):
        return final_ranker(estimator.estimator, X)
    if isinstance(estimator, Pipeline):
        *transformers, last = (step for _, step in estimator.steps)
        for step in transformers:
            if X is not None and hasattr(step, "transform"):  # "passthrough" has none
                X = step.transform(X)
        return final_ranker(last, X)
    if hasattr(estimator, "refit"):
        message = "This %(name)s has no best_estimator_. Fit it first, with refit switched on."
        check_is_fitted(estimator, "best_estimator_", msg=message)
        return final_ranker(estimator.best_estimator_, X)
    raise TypeError(
        "Expected a MaxminFairRanker or a DeterministicFairRanker, or a Pipeline or search that "
        f"ends in one, but got {type(estimator).__name__}."
    )


def _check_gains(y: ArrayLike | None, n_rows: int) -> Floats | None:
    if y is None:
        return None
    gains = check_scores(y, "y")
    if len(gains) != n_rows:
        raise ValueError(f"There are {n_rows} rows to rank, but y has {len(gains)}.")
    if gains.min() < 0:
        raise ValueError(f"y must be at least 0, but row {gains.argmin()} holds {gains.min():g}.")
    return gains


def _query(
    query: Hashable, lottery: RankingDistribution, gains: Floats | None, rows: Ints | None
) -> Query:
    if gains is None:  # a model's raw scores may be negative
        return Query(query, lottery, lottery.scores - min(lottery.scores.min(), 0), rows)
    return Query(query, lottery, gains[rows], rows)
