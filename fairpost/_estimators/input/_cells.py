"""Groups, queries and numbers, read from the columns of a table or from keywords."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from fairpost._estimators.input._table import Table
from fairpost._utils._labels import encode_labels, list_labels
from fairpost._utils._typing import Floats, Ints
from fairpost._utils._validation import check_scores

Rows = Ints | slice

_LONG_COLUMN = 50_000
_FEW_LABELS = 8
_SAMPLE_SIZE = 1000


class Labels(NamedTuple):
    """The distinct labels of a column in sorted order, and each row's index into them."""

    distinct: list[Hashable]
    codes: Ints

    @classmethod
    def constant(cls, label: Hashable, n_rows: int) -> "Labels":
        """Return the labels of rows that are all alike."""
        return cls([label], np.zeros(n_rows, dtype=np.intp))

    def rows(self) -> dict[Hashable, Rows]:
        """Return the rows that carry each label, in their own order."""
        if len(self.distinct) == 1:
            return {self.distinct[0]: slice(None)}
        ends = np.bincount(self.codes).cumsum()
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
        labels = _encode(values, keyword)
        table.check_aligned(values, keyword)
        return labels
    if not positions:
        return None
    first, *others = (_encode(table.column(at), table.describe(at)) for at in positions)
    return _intersection([first, *others]) if others else first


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
    array = np.asarray(values)
    if array.dtype == object and array.ndim == 1:
        for row, cell in enumerate(array):
            if not isinstance(cell, Hashable):  # scikit-learn expects a TypeError for containers
                raise TypeError(
                    f"{name} holds {cell!r:.60} in row {row}, "
                    "but a score argument must be a string or a real number."
                )
    return check_scores(array, name)


def _encode(values: Any, name: str) -> Labels:
    is_long = len(getattr(values, "shape", ())) == 1 and len(values) >= _LONG_COLUMN
    return (is_long and _encode_few(values)) or Labels(*encode_labels(values, name))


def _encode_few(values: Any) -> Labels | None:
    """Encode a long column of a few labels, without making a Python object for every row.

    A sample suggests the labels. None means that it did not account for the whole column.
    """
    column = nw.from_native(values, series_only=True, pass_through=True)
    if isinstance(column, nw.Series) and column.null_count():
        return None
    codes = np.zeros(len(column), dtype=np.int8)
    n_matched = 0
    try:
        distinct, _ = encode_labels(column[:: len(column) // _SAMPLE_SIZE], "sample")
        if len(distinct) > _FEW_LABELS or not set(map(type, distinct)) <= {str, int, float, bool}:
            return None
        for code, label in enumerate(distinct):
            matches = np.asarray(column == label, dtype=bool)
            codes += matches * np.int8(code)
            n_matched += int(np.count_nonzero(matches))
    except (TypeError, ValueError):  # the general way names the row
        return None
    return Labels(distinct, codes.astype(np.intp)) if n_matched == len(column) else None


def _intersection(columns: list[Labels]) -> Labels:
    codes = columns[0].codes
    for column in columns[1:]:
        pairs = codes * len(column.distinct) + column.codes
        _, examples, codes = np.unique(pairs, return_index=True, return_inverse=True)
    distinct = [tuple(part.distinct[part.codes[row]] for part in columns) for row in examples]
    return Labels(list(distinct), codes)
