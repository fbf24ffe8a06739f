"""The one call that turns the input of a ranker into lists."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from fairpost._estimators.input._cells import Labels, read_labels, read_numbers, read_queries
from fairpost._estimators.input._columns import Header, Roles
from fairpost._estimators.input._lists import Lists, Seen
from fairpost._estimators.input._table import Table
from fairpost._utils._labels import column_names, encode_labels
from fairpost._utils._typing import Floats
from fairpost.constraints import Groups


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
    seen = fitted[1] if fitted else None
    if seen:
        _require_keywords(seen, roles, sensitive_features, qid)
    if X is None:
        X = _no_columns(sensitive_features, roles, seen)
    table = Table(X, allow_1d=sensitive_features is not None, allow_sparse=roles.has_model)
    header = seen.header if seen else Header.of(table)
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
    names = _group_names(header, group_at, sensitive_features)
    if seen and groups:
        groups, names = _named_as_in_fit(groups, names, seen)
    queries = read_queries(table, query_at, qid, "qid")
    return Lists(
        table=table,
        keys=keys,
        scores=_read_scores(table, header, keys, roles),
        groups=groups or Labels.constant(0, table.n_rows),
        names=names,
        queries=queries or Labels.constant(None, table.n_rows),
        seen=Seen(header, groups.distinct if groups else [], queries is not None, names=names),
    )


def _no_columns(sensitive_features: Any, roles: Roles, seen: Seen | None) -> Floats:
    """Return the table that ``X=None`` stands for."""
    if seen and seen.header.n_columns:
        raise ValueError(f"X is None, but in fit it had {seen.header.n_columns} column(s).")
    if sensitive_features is None or roles.has_model:
        raise ValueError(
            "X is None. That means that everyone is equal, and is for a ranker that has no "
            "estimator and is given sensitive_features."
        )
    return np.empty((len(Labels.of(sensitive_features, "sensitive_features").codes), 0))


def _read_scores(table: Table, header: Header, keys: list[int], roles: Roles) -> Floats:
    if roles.has_model:
        return np.zeros(table.n_rows)
    if (position := header.locate_scores(roles.score_col, keys)) is not None:
        return read_numbers(table.column(position), table.describe(position))
    if roles.needs_scores:
        raise ValueError(
            "X has no scores, so everyone is equal, but ties='first' would rank them by row. "
            "Leave ties='average', or pass scores."
        )
    return np.zeros(table.n_rows)


def _group_names(header: Header, group_at: list[int], values: Any) -> tuple[Hashable, ...]:
    if values is None:
        return tuple(header.names[at] for at in group_at) if header.names else ()
    return Groups.of(values).names if isinstance(values, Groups) else column_names(values)


def _named_as_in_fit(
    groups: Labels, names: tuple[Hashable, ...], seen: Seen
) -> tuple[Labels, tuple[Hashable, ...]]:
    """Give unnamed group columns the names that `fit` saw, and named ones its order."""
    labels: list[Any] = groups.distinct
    if names != seen.names and set(names) == set(seen.names):
        order = [names.index(name) for name in seen.names]
        distinct, codes = encode_labels([tuple(g[at] for at in order) for g in labels], "groups")
        return Labels(distinct, codes[groups.codes]), seen.names
    width = len(labels[0]) if isinstance(labels[0], tuple) else 1
    return groups, seen.names if not names and width == len(seen.names) else names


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
