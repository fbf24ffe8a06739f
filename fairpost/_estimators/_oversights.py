"""Warnings about input that can be ranked, but is probably not what was meant."""

import re
import sys
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from fairpost._distribution import RankingDistribution
from fairpost._estimators.input import InputTable, Lists
from fairpost._utils._labels import list_labels
from fairpost._utils._runs import run_starts
from fairpost._utils._warn import warn

# Words that name a column in which lower is better.
_LOWER_IS_BETTER = {"dist", "distance", "distances", "position", "rank", "ranking", "ranks"}


def warn_of_oversights(params: Mapping[str, Any], lists: Lists, y: Any) -> None:
    """Warn where `fit` lacks groups or has the wrong scores, and that seems to be an oversight."""
    if params["estimator"] is None and params["score_col"] is None:
        _warn_of_unlikely_scores(lists)
    has_scores = len(lists.keys) < lists.table.n_columns or params["estimator"] is not None
    if not lists.seen.labels:
        warn(
            "There is nothing to enforce: without group_col or sensitive_features, the rows "
            "are ranked by score alone."
        )
    elif y is not None and not has_scores and params["score_col"] is None:
        warn(
            "X has no scores, so everyone is equal: y is never taken for them. Put the scores in "
            "X, or set score_col=False if there are none."
        )


def _warn_of_unlikely_scores(lists: Lists) -> None:
    """Warn where the column that is taken for the scores, unasked, seems to run the wrong way."""
    table = lists.table
    left = [position for position in range(table.n_columns) if position not in lists.keys]
    if table.names is not None and len(left) == 1:
        name = table.names[left[0]]
        words = {word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+", str(name))}
        if words & _LOWER_IS_BETTER and "score" not in words:
            warn(
                f"The column {name!r} is taken for the scores, so its highest values come first. "
                f"If lower is better, negate it. Set score_col={name!r} to confirm the column."
            )
    elif table.names is None and len(left) > 1 and _are_probabilities(table, left):
        warn(
            "X looks like the output of predict_proba, and its first class is taken for the "
            "scores. Set score_col to the column of the class that should come first, which is "
            f"usually score_col={left[-1]}."
        )


def _are_probabilities(table: InputTable, positions: list[int]) -> bool:
    """Tell whether some columns of an array sum to 1 in each of its first rows."""
    try:
        numbers = np.array([table.column(at)[:1000] for at in positions], dtype=np.float64)
    except (TypeError, ValueError):
        return False
    return bool((numbers >= 0).all() and np.allclose(numbers.sum(axis=0), 1, atol=1e-4))


def cut_queries(
    lists: Lists, fitted: Mapping[Hashable, RankingDistribution], is_scoring: bool
) -> list[Hashable]:
    """Return the queries of a call of which `fit` seems to have had other rows.

    An id that comes back proves nothing: a served query changes, and two files may both count
    from 1. It does inside scikit-learn's cross-validation, and when scores are asked for rows that
    are scattered as `train_test_split` leaves them.
    """
    queries = lists.queries
    if not any(query is not None and query in fitted for query in queries.distinct):
        return []
    is_scattered = is_scoring and len(run_starts(queries.codes)) > len(queries.distinct)
    in_cross_validation = _in_cross_validation()
    if not (is_scattered or in_cross_validation):
        return []
    sizes = zip(queries.distinct, queries.sizes().tolist(), strict=True)
    shared = {query: size for query, size in sizes if query is not None and query in fitted}
    resized = [query for query, size in shared.items() if fitted[query].n_items != size]
    # On all the training rows the scores may differ too, as they do behind a target encoder.
    if resized or not in_cross_validation or len(shared) == len(fitted):
        return resized
    rows, scores = lists.rows, lists.scores
    return [query for query in shared if not np.allclose(fitted[query].scores, scores[rows[query]])]


def report_cut(queries: Sequence[Hashable]) -> None:
    """Warn, if there are any such queries."""
    if queries:
        warn(
            f"The split has cut queries apart: {list_labels(queries, most=3)} had some rows in "
            "training and others held out. Parts of lists are then ranked, and the scores "
            "mislead. Split with fairpost.model_selection.QueryKFold, which keeps queries whole."
        )


def _in_cross_validation() -> bool:
    """Tell whether a search, `cross_validate` or one of their relatives is the caller."""
    frame = sys._getframe().f_back
    while frame and frame.f_globals.get("__name__") != "sklearn.model_selection._validation":
        frame = frame.f_back
    return frame is not None
