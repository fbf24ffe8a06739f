"""The one call that turns the input of a ranker into lists."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from fairpost._estimators.input._cells import Labels, read_labels, read_numbers, read_queries
from fairpost._estimators.input._columns import Header, Roles
from fairpost._estimators.input._lists import Lists, Seen
from fairpost._estimators.input._table import Table


def read_lists(
    X: Any,
    sensitive_features: Any,
    qid: Any,
    roles: Roles,
    fitted: tuple[BaseEstimator, Seen] | None = None,
) -> Lists:
    """Return each row's score, group and query. Where a model is to give the scores, all are 0.

    After `fit`, pass the estimator with what it saw, and input of another kind is refused.
    """
    if fitted:
        _require_keywords(fitted[1], roles, sensitive_features, qid)
    table = Table(X, allow_1d=sensitive_features is not None, allow_sparse=roles.has_model)
    header = fitted[1].header if fitted else Header.of(table)
    if fitted:
        header.check_same(table, fitted[0])

    group_at, query_at = header.locate_keys(roles.group_col, roles.query_col)
    keys = group_at + query_at
    groups = read_labels(table, group_at, sensitive_features, "sensitive_features")
    if groups is None and roles.needs_groups:
        raise ValueError(
            "There are constraints, but no groups to apply them to. "
            "Set group_col, or pass sensitive_features."
        )
    queries = read_queries(table, query_at, qid, "qid")
    if roles.has_model:
        scores = np.zeros(table.n_rows)
    else:
        position = header.locate_scores(roles.score_col, keys)
        scores = read_numbers(table.column(position), table.describe(position))
    return Lists(
        table=table,
        keys=keys,
        scores=scores,
        groups=groups or Labels.constant(0, table.n_rows),
        names=(),
        queries=queries or Labels.constant(None, table.n_rows),
        seen=Seen(header, [] if groups is None else groups.distinct, queries is not None),
    )


def _require_keywords(seen: Seen, roles: Roles, sensitive_features: Any, qid: Any) -> None:
    for was_given, parameter, keyword, values in (
        (bool(seen.labels), "group_col", "sensitive_features", sensitive_features),
        (seen.has_queries, "query_col", "qid", qid),
    ):
        if was_given and getattr(roles, parameter) is None and values is None:
            raise ValueError(
                f"The ranker was fitted with {keyword}, so this call needs {keyword} too. "
                f"Pipelines and searches can drop keywords; a column named by {parameter} always "
                "gets through."
            )
