"""Which column of a table plays which part."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from fairpost._estimators.input._table import Table
from fairpost._utils._labels import list_labels, plain

SCORE = "score"


class Roles(NamedTuple):
    """The parameters of an estimator that say how to read its input."""

    group_col: Any = None
    query_col: Any = None
    score_col: Any = None
    has_model: bool = False
    needs_groups: bool = False
    needs_scores: bool = False


@dataclass(frozen=True)
class Header:
    """The columns of the table that `fit` saw, in which every `*_col` is looked up."""

    names: list[Any] | None
    n_columns: int

    @classmethod
    def of(cls, table: Table) -> "Header":
        """Return the header of a table."""
        return cls(table.names, table.n_columns)

    def locate(self, columns: Any, parameter: str) -> list[int]:
        """Return the positions of None, a column or a list of them. An integer is a position."""
        if columns is None:
            return []
        if not isinstance(columns, list | tuple) and np.ndim(columns) == 0:
            columns = [columns]
        if not 0 < len(columns) <= self.n_columns:
            raise ValueError(
                f"{parameter} must name from 1 to {self.n_columns} columns of X, "
                f"got {len(columns)} values."
            )
        return [self._position(plain(column), parameter) for column in columns]

    def locate_keys(self, group_col: Any, query_col: Any) -> tuple[list[int], list[int]]:
        """Return the positions of the group columns and of the query columns."""
        groups, queries = self.locate(group_col, "group_col"), self.locate(query_col, "query_col")
        if len({*groups, *queries}) < len(groups) + len(queries):
            raise ValueError(
                f"group_col={group_col!r} and query_col={query_col!r} name a column twice."
            )
        return groups, queries

    def locate_scores(self, score_col: Any, taken: list[int]) -> int | None:
        """Return the position of the scores, which is none of those `taken`, if there are any."""
        left = [position for position in range(self.n_columns) if position not in taken]
        if score_col is False or (score_col is None and not left):
            return None
        if score_col is not None:
            position = self._position(plain(score_col), "score_col")
            if position in taken:
                raise ValueError(f"score_col={score_col!r} is also a group or query column.")
            return position
        if self.names is None or len(left) == 1:
            return left[0]
        names = [self.names[position] for position in left]
        if SCORE not in names:
            raise ValueError(
                f"X has no column {SCORE!r}, and the scores could be any of {list_labels(names)}. "
                "Name one as score_col, pass an estimator to compute them, or set "
                "score_col=False if everyone is equal."
            )
        return left[names.index(SCORE)]

    def record(self, estimator: BaseEstimator) -> None:
        """Set the attributes by which scikit-learn describes the input of `fit`."""
        estimator.n_features_in_ = self.n_columns
        vars(estimator).pop("feature_names_in_", None)
        if self.names is not None and all(isinstance(name, str) for name in self.names):
            estimator.feature_names_in_ = np.array(self.names, dtype=object)

    def check_same(self, table: Table, estimator: BaseEstimator) -> None:
        """Raise unless a later table has these columns; warn if only one of the two has names."""
        if Header.of(table) == self:
            return
        X = np.empty((1, table.n_columns)) if table.names is None else table.given
        validate_data(estimator, X, reset=False, skip_check_array=True)
        if self.names is not None and table.names is not None:  # names that are not strings
            raise ValueError(
                f"X has the columns {list_labels(table.names)}, "
                f"but in fit they were {list_labels(self.names)}."
            )

    def _position(self, column: Any, parameter: str) -> int:
        if isinstance(column, Integral) and not isinstance(column, bool):
            if -self.n_columns <= int(column) < self.n_columns:
                return int(column) % self.n_columns
            raise ValueError(
                f"{parameter} asks for column {column}, but X has {self.n_columns} feature(s)."
            )
        if not isinstance(column, str):
            raise ValueError(f"{parameter} must be a column's name or index, got {column!r:.60}.")
        if self.names is None:
            raise ValueError(
                f"{parameter} names the column {column!r}, but X is an array. Pass a data frame "
                "or a column index. In a Pipeline, set_output(transform='pandas') keeps the names."
            )
        if column not in self.names:
            raise ValueError(
                f"{parameter} names the column {column!r}, which is not in X. "
                f"The columns are {list_labels(self.names)}."
            )
        return self.names.index(column)


def check_input_features(estimator: BaseEstimator, input_features: Any) -> list[Any]:
    """Return the names of a fitted estimator's input, as `get_feature_names_out` defines them."""
    fitted = getattr(estimator, "feature_names_in_", None)
    if input_features is None:
        generic = [f"x{position}" for position in range(estimator.n_features_in_)]
        return generic if fitted is None else list(fitted)
    if fitted is not None and list(input_features) != list(fitted):
        raise ValueError("input_features is not equal to feature_names_in_.")
    if len(input_features) != estimator.n_features_in_:
        raise ValueError(
            "input_features should have length equal to the number of features "
            f"({estimator.n_features_in_}), got {len(input_features)}."
        )
    return list(input_features)
