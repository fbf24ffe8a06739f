"""Tell when a splitter has put the rows of one query on both sides."""

import sys
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from fairpost._distribution import RankingDistribution
from fairpost._estimators.input import Lists
from fairpost._utils._labels import list_labels
from fairpost._utils._runs import run_starts
from fairpost._utils._warn import warn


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
