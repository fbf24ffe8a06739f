"""One way to read columns from an array, a sparse matrix or any data frame."""

from collections.abc import Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from fairpost._utils._containers import as_array
from fairpost._utils._typing import Floats
from fairpost._utils._warn import warn


class Table:
    """The `X` of a call. Columns are addressed by position; `names` is None for an array."""

    def __init__(self, X: Any, *, allow_1d: bool = False, allow_sparse: bool = False) -> None:
        self.given = X = as_array(X) if isinstance(X, np.ma.MaskedArray) else X
        self.names = _column_names(X)
        self._data = _as_matrix(X, allow_1d, allow_sparse) if self.names is None else X
        self.n_rows, self.n_columns = self._data.shape
        if self.n_rows == 0:
            raise ValueError("There are no rows to rank: X is empty.")

    def column(self, position: int) -> Any:
        """Return a column, in its own type, as a 1-D array or a series of the frame's library."""
        if self.names is not None:
            return self._data[self.names[position]]
        if sparse.issparse(self._data):
            return self._data[:, [position]].toarray().ravel()
        return self._data[:, position]

    def describe(self, position: int) -> str:
        """Return what a message calls a column."""
        return f"Column {position if self.names is None else self.names[position]!r}"

    def is_all(self, positions: list[int]) -> bool:
        """Tell whether these are all the columns, in their own order."""
        return len(positions) == self.n_columns and positions == sorted(positions)

    def select(self, positions: list[int]) -> Any:
        """Return some columns of `X`, in its own container."""
        if self.is_all(positions):
            return self.given
        if self.names is not None:
            return nw.from_native(self._data, eager_only=True)[:, positions].to_native()
        return self._data[:, positions]

    def beside(self, name: str, values: Floats, positions: Sequence[int]) -> Any:
        """Return a frame or an array that holds a new column, and then some of these."""
        if self.names is not None:
            frame = nw.from_native(self._data, eager_only=True)
            new = nw.new_series(name, values, backend=frame.implementation)
            # With one column to hold them, the rows and their index survive the selection.
            frame = frame[:, list(positions or [0])].with_columns(new)
            return frame[:, [frame.columns.index(name), *range(len(positions))]].to_native()
        columns = [self.column(position) for position in positions]
        # Floats would merge large integer ids, and strings would swallow the scores.
        exact = [part if part.dtype.kind == "f" else part.astype(object) for part in columns]
        return np.column_stack([values, *exact])

    def check_aligned(self, values: Any, name: str, length: int | None = None) -> None:
        """Raise unless `values` has an entry for each row; warn if its index disputes the order."""
        length = length_of(values) if length is None else length
        if length not in (None, self.n_rows):
            raise ValueError(f"X has {self.n_rows} rows, but {name} has {length}.")
        if _is_reordering(getattr(self.given, "index", None), getattr(values, "index", None)):
            warn(
                f"{name} has the index of X in another order, but rows are matched by position. "
                f"Pass {name}.loc[X.index] to match them by index, or {name}.to_numpy() if they "
                "are in the right order.",
            )


def length_of(values: Any) -> int | None:
    """Return the number of rows of any container, or None for what is none."""
    if shape := getattr(values, "shape", None):
        return int(shape[0])
    return len(values) if shape is None and hasattr(values, "__len__") else None


def _column_names(X: Any) -> list[Any] | None:
    """Return a frame's column names, or None for what is no frame."""
    # Two shortcuts, because wrapping would be a good part of the time to rank a short list.
    if isinstance(X, np.ndarray):
        return None
    if nw.dependencies.is_pandas_dataframe(X) and X.columns.is_unique:
        return X.columns.tolist()
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise TypeError(
            f"X must be in memory, got a lazy {type(X).__name__}. "
            "Collect it first, or rank it one partition at a time."
        )
    return frame.columns if isinstance(frame, nw.DataFrame) else None


def _as_matrix(X: Any, allow_1d: bool, allow_sparse: bool) -> Any:
    if isinstance(X, list | tuple):  # one dtype for all would turn ids into floats or strings
        X = np.array(X, dtype=object)
    elif not sparse.issparse(X):
        X = as_array(X)
    if X.ndim == 0 or X.dtype.names:
        raise ValueError(f"X must be a plain array or a data frame, got {X!r:.80}.")
    if X.ndim == 1:
        if not allow_1d and len(X):
            raise ValueError(
                "X is 1-D, so it holds no groups. Pass them as sensitive_features. Or Reshape your "
                "data into a table with one row for each item, and name its group_col."
            )
        X = X.reshape(-1, 1)
    if (
        isinstance(X, np.ndarray)
        and X.ndim == 2
        and (X.shape[1] or allow_1d)
        and X.dtype.kind != "c"
    ):
        return X  # check_array would accept it too, but slowly for a short list
    accept_sparse = "csr" if allow_sparse else False
    return check_array(X, accept_sparse, dtype=None, ensure_all_finite=False, input_name="X")


def _is_reordering(index: Any, other: Any) -> bool:
    if not (hasattr(index, "equals") and hasattr(other, "equals")) or index.equals(other):
        return False
    return set(index) == set(other)
