"""Keep whatever goes with the rows aligned with them, when a ranker wants them by query."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from fairpost._estimators.input import Labels, length_of, read_numbers
from fairpost._utils._containers import as_array, library_of
from fairpost._utils._labels import list_labels
from fairpost._utils._runs import inverse, run_starts
from fairpost._utils._typing import Floats, Ints

# Arguments of `fit` that may be as long as X by chance.
_NOT_BY_ROW = re.compile(
    r"eval_.*|.*_eval_set|(X|y|sample_weight)_val|feature_(name|weights)|categorical_feature"
    r"|(cat|text|embedding)_features|callbacks|pairs|pairs_weight|graph"
)
_ROW_NUMBERS = ("pairs", "graph")  # CatBoost's, which point at rows


@dataclass(frozen=True)
class Unsplit:
    """An argument of `fit`, hidden from a search that would split it for being as long as `X`."""

    values: Any


def goes_with_rows(name: str, values: Any, n_rows: int) -> bool:
    """Tell whether an argument of `fit` has an entry for each row."""
    if _NOT_BY_ROW.fullmatch(name.rpartition("__")[2]):
        return False
    return not isinstance(values, str | bytes | Mapping | set) and length_of(values) == n_rows


def take_rows(values: Any, rows: Ints) -> Any:
    """Return some rows of any container: in one of its kind, or else in an array."""
    if isinstance(values, list | tuple):
        return [values[row] for row in rows]
    if sparse.issparse(values):
        return values.tocsr()[rows]
    if hasattr(values, "iloc"):
        return values.iloc[rows]
    table = nw.from_native(values, allow_series=True, pass_through=True)
    if isinstance(table, nw.DataFrame | nw.Series):
        return table[rows].to_native()
    return (values if isinstance(values, np.ndarray) else as_array(values))[rows]


def for_model(values: Any, name: str) -> Any:
    """Return a column in a container that every model takes, with no gap that a model can miss."""
    is_masked = isinstance(values, np.ma.MaskedArray)
    is_common = isinstance(values, np.ndarray | list | Mapping) or hasattr(values, "iloc")
    if not is_masked and (is_common or length_of(values) is None or sparse.issparse(values)):
        return values
    array = as_array(values)
    if is_masked or library_of(values) in ("pyarrow", "polars"):
        if array.ndim == 2 and array.shape[1] == 1:
            array = array[:, 0]
        if len(gaps := np.argwhere((array != array) | np.equal(array, np.array(None)))):
            raise ValueError(f"{name} has a missing value in row {gaps[0, 0]}.")
    return array


@dataclass(frozen=True)
class ByQuery:
    """An order of the rows in which those of a query are adjacent: their own, or else by id."""

    order: Ints | None  # None leaves the rows as they are
    ids: list[Hashable]  # in the new order, like the sizes
    sizes: Ints

    @classmethod
    def of(cls, queries: Labels) -> "ByQuery":
        """Return the order for rows with these query ids."""
        first = queries.codes[run_starts(queries.codes)]
        if len(first) == len(queries.distinct):
            return cls(None, [queries.distinct[code] for code in first], queries.sizes()[first])
        return cls(queries.codes.argsort(kind="stable"), queries.distinct, queries.sizes())

    def told_as(self, argument: str) -> Ints:
        """Return the queries as a ranker's argument of this name wants them."""
        return self.sizes if argument == "group" else np.arange(len(self.ids)).repeat(self.sizes)

    def rows(self, values: Any) -> Any:
        """Return whatever has an entry for each row in this order, and anything else as it is."""
        if self.order is None or length_of(values) != len(self.order):
            return values
        return take_rows(values, self.order)

    def argument(self, name: str, values: Any) -> Any:
        """Return an argument of `fit` as it must be for rows in this order."""
        if name.rpartition("__")[2] in _ROW_NUMBERS and not (values is None or self.order is None):
            return inverse(self.order)[as_array(values).astype(np.intp)]
        return self.rows(values) if goes_with_rows(name, values, self.sizes.sum()) else values

    def query_weights(self, name: str, values: Any) -> Floats:
        """Return a weight for each query: its own, or the mean of its rows', in this order."""
        weights = read_numbers(values, name)
        if len(weights) == self.sizes.sum():
            return np.bincount(self.told_as("qid"), weights) / self.sizes
        if len(weights) != len(self.ids):
            raise ValueError(
                f"{name} has {len(weights)} entries, but there are {self.sizes.sum()} rows in "
                f"{len(self.ids)} queries. Give each row the weight of its query: a search can "
                "split only that."
            )
        if hasattr(values, "iloc") and set(values.index) == set(self.ids):
            return weights[values.index.get_indexer(self.ids)]
        if self.order is not None and self.ids != sorted(self.ids, key=_with_numbers):
            raise ValueError(
                f"{name} has an entry for each query, but their rows are scattered and their ids "
                f"have no one order ({list_labels(self.ids, most=4)}). Give each row the weight "
                "of its query, or pass a pandas Series that is indexed by the ids."
            )
        return weights


def _with_numbers(query: Hashable) -> Any:
    """Return a key by which "q9" comes before "q10"."""
    if isinstance(query, tuple):
        return tuple(map(_with_numbers, query))
    if not isinstance(query, str):
        return False, query
    return True, re.sub(r"\d+", lambda digits: digits[0].zfill(40), query)
