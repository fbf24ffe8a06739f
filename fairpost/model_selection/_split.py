"""Cross-validation that keeps queries whole."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from sklearn.model_selection import BaseCrossValidator, GroupKFold

from fairpost._estimators.input import Header, InputTable, read_queries
from fairpost._utils._labels import intersection
from fairpost._utils._typing import Ints
from fairpost._utils._validation import check_count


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
            Each row's query, under scikit-learn's name or the rankers'. Beside `query_col`,
            they must agree with it.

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
        table = InputTable(X, allow_1d=True, allow_sparse=True)
        positions = Header.of(table).locate(self.query_col, "query_col")
        sources = {"query_col": (positions, None), "qid": ([], qid), "groups": ([], groups)}
        given = {
            name: queries
            for name, source in sources.items()
            if (queries := read_queries(table, *source, name))
        }
        if not given:
            raise ValueError("QueryKFold needs query ids. Set query_col, or pass them as groups.")
        combined, _ = intersection(list(given.values()), "X")
        if any(len(queries.distinct) < len(combined) for queries in given.values()):
            raise ValueError(
                f"{' and '.join(given)} each give the queries, and they differ. "
                "Pass the one that is right, not both."
            )
        return next(iter(given.values())).codes
