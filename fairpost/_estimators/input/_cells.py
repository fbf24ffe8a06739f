"""Groups, queries and numbers, read from the columns of a table or from keywords."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from fairpost._estimators.input._table import Table
from fairpost._utils._containers import as_array
from fairpost._utils._labels import encode_labels, intersection, list_labels
from fairpost._utils._typing import Floats, Ints
from fairpost._utils._validation import check_scores
from fairpost.constraints import Groups

Rows = Ints | slice


class Labels(NamedTuple):
    """The distinct labels of a column in sorted order, and each row's index into them."""

    distinct: list[Hashable]
    codes: Ints

    @classmethod
    def constant(cls, label: Hashable, n_rows: int) -> "Labels":
        """Return the labels of rows that are all alike."""
        return cls([label], np.zeros(n_rows, dtype=np.intp))

    @classmethod
    def of(cls, values: Any, name: str) -> "Labels":
        """Return the labels of a column, or the intersection of those of a table."""
        if isinstance(values, Groups):
            groups = Groups.of(values)
            return cls(list(groups.labels), groups.codes)
        return cls(*encode_labels(values, name))

    def sizes(self) -> Ints:
        """Return how many rows carry each label."""
        return np.bincount(self.codes)

    def rows(self) -> dict[Hashable, Rows]:
        """Return the rows that carry each label, in their own order."""
        if len(self.distinct) == 1:
            return {self.distinct[0]: slice(None)}
        ends = self.sizes().cumsum()
        parts = np.split(self.codes.argsort(kind="stable"), ends[:-1])
        return dict(zip(self.distinct, parts, strict=True))


def read_labels(table: Table, positions: list[int], values: Any, keyword: str) -> Labels | None:
    """Return the labels in some columns or else in a keyword's `values`, or None for neither."""
    if values is not None and positions:
        raise ValueError(
            f"{table.describe(positions[0])} of X already holds what {keyword} would. "
            "Use the column or the keyword, not both."
        )
    if values is not None:
        labels = Labels.of(values, keyword)
        table.check_aligned(values, keyword, len(labels.codes))
        return labels
    if not positions:
        return None
    columns = [encode_labels(table.column(at), table.describe(at)) for at in positions]
    return Labels(*intersection(columns, "X"))


def read_queries(table: Table, positions: list[int], qid: Any, keyword: str) -> Labels | None:
    """Return query ids as `read_labels` does, and refuse any that rounding may have merged."""
    queries = read_labels(table, positions, qid, keyword)
    if queries is None or not (ids := [q for q in queries.distinct if isinstance(q, float)]):
        return queries
    is_single = np.asarray(table.column(positions[0]) if positions else qid).dtype == np.float32
    if rounded := [query for query in ids if abs(query) >= 2 ** (24 if is_single else 53)]:
        raise ValueError(
            f"The query ids {list_labels(rounded, most=3)} are floats too large to tell "
            "neighbouring integers apart. Keep them as integers or strings, in a data frame or "
            "in qid."
        )
    return queries


def read_numbers(values: Any, name: str) -> Floats:
    """Return a column as finite floats, or raise naming it and the first bad row."""
    array = as_array(values)
    if array.dtype == object and array.ndim == 1:
        for row, cell in enumerate(array):
            if not isinstance(cell, Hashable):  # scikit-learn expects a TypeError for containers
                raise TypeError(
                    f"{name} holds {cell!r:.60} in row {row}, "
                    "but a score argument must be a string or a real number."
                )
    return check_scores(array, name)
