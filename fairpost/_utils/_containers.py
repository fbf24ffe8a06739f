"""Columns of NumPy, pandas, polars and Arrow, read without importing any library but NumPy."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairpost._utils._runs import run_lengths, run_starts
from fairpost._utils._typing import Ints

_SHORT = 500  # below this many rows, a Python object for each is the quickest way
_FEW_LABELS = 8
_SAMPLE_SIZE = 1000


def library_of(values: Any) -> str:
    """Return the name of the package that an object's class is from."""
    return type(values).__module__.partition(".")[0]


def as_array(values: Any) -> NDArray[Any]:
    """Return `values` as an array in which whatever is missing is NaN or None.

    `np.asarray` gives the value under a mask, and some real value for a null in a dictionary.
    """
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        array = np.array(values, dtype=values.dtype if values.dtype.kind == "f" else object)
        array[values.mask] = np.nan
        return array
    if library_of(values) == "pyarrow":
        if hasattr(values, "columns"):
            return np.column_stack([as_array(column) for column in values.columns])
        values = _decoded(values)
    return np.asarray(values)


def unwrapped(column: Any) -> Any:
    """Return a short pandas column of numbers or text as its bare array, and the rest as it is.

    Whatever is asked of a Series takes microseconds, which add up beside the time of a short list.
    """
    if library_of(column) != "pandas" or len(column) >= _SHORT:
        return column
    if isinstance(dtype := column.dtype, np.dtype):
        return column.to_numpy() if dtype.kind in "biuf" else column
    is_arrow_text = dtype.type is str and getattr(dtype, "storage", None) == "pyarrow"
    return column.array.__arrow_array__() if is_arrow_text else column


def indexable(values: Any) -> Any:
    """Return Arrow data in a form from which rows and columns can be taken, and the rest as it is.

    narwhals knows no RecordBatch, and Arrow itself cannot take rows of a string_view.
    """
    if library_of(values) != "pyarrow":
        return values
    pa = sys.modules["pyarrow"]

    def without_views(kind: Any) -> Any:
        if pa.types.is_dictionary(kind):
            return pa.dictionary(kind.index_type, without_views(kind.value_type), kind.ordered)
        return {"string_view": pa.large_string(), "binary_view": pa.large_binary()}.get(
            str(kind), kind
        )

    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values.cast(without_views(values.type))
    if not isinstance(values, pa.Table | pa.RecordBatch):
        return values
    table = pa.Table.from_batches([values]) if isinstance(values, pa.RecordBatch) else values
    fields = [field.with_type(without_views(field.type)) for field in table.schema]
    schema = pa.schema(fields, table.schema.metadata)
    return table if schema == table.schema else table.cast(schema)


def factorize(values: Any) -> tuple[list[Any], Ints] | None:
    """Return a column's distinct values, in any order, and each row's index into them.

    This makes no Python object for each row. None means that there is no such way for this
    column, or that it cannot deal with a missing value in it.
    """
    library = library_of(values)
    is_column = library == "pyarrow" or len(getattr(values, "shape", ())) == 1
    if is_column and library == "polars" and getattr(values.dtype, "time_unit", None) == "ns":
        return _factorize_nanoseconds(values)
    if not is_column or not hasattr(values, "__len__") or len(values) < _SHORT:
        return None
    try:
        if library == "pandas":
            codes, distinct = values.factorize()
            return None if codes.min() < 0 else (distinct.tolist(), codes)
        if library == "pyarrow":
            return _factorize_arrow(_decoded(values))
        if library == "polars":
            return _factorize_polars(values)
        if isinstance(values, np.ndarray) and not np.ma.is_masked(values):
            array = np.asarray(values)
            return _factorize_numbers(array) if array.dtype.kind in "biuf" else _match_few(array)
    except (TypeError, NotImplementedError):  # such as a column of lists
        pass
    return None


def _decoded(column: Any) -> Any:
    """Return an Arrow column with the values of its dictionary, if it has one, in its rows."""
    is_dictionary = hasattr(getattr(column, "type", None), "index_type")
    column = indexable(column) if is_dictionary else column
    return column.cast(column.type.value_type) if is_dictionary else column


def _factorize_arrow(column: Any) -> tuple[list[Any], Ints] | None:
    if column.null_count:
        return None
    encoded = column.dictionary_encode()
    encoded = encoded.combine_chunks() if hasattr(encoded, "chunks") else encoded
    return encoded.dictionary.to_pylist(), np.asarray(encoded.indices, dtype=np.intp)


def _factorize_polars(column: Any) -> tuple[list[Any], Ints] | None:
    if column.null_count():
        return None
    if column.dtype.is_integer() or column.dtype.is_float() or column.dtype.to_python() is bool:
        return _factorize_numbers(column.to_numpy())
    if column.dtype.to_python() is not str:
        return None
    text = column.cast(str)
    distinct = text.unique()
    codes = text.replace_strict(distinct, np.arange(len(distinct)), return_dtype=int)
    return distinct.to_list(), codes.to_numpy(writable=True)


def _factorize_nanoseconds(column: Any) -> tuple[list[Any], Ints]:
    """Keep polars' times apart, which it rounds to microseconds when it makes Python objects."""
    exact, first, codes = np.unique(column.to_numpy(), return_index=True, return_inverse=True)
    is_rounded = ~np.isnat(exact) & (exact.view(np.int64) % 1000 != 0)
    choices = zip(exact, column.gather(first).to_list(), is_rounded, strict=True)
    return [time if differs else rounded for time, rounded, differs in choices], codes


def _factorize_numbers(array: NDArray[Any]) -> tuple[list[Any], Ints]:
    array = np.ascontiguousarray(array)
    least, most = array.min().item(), array.max().item()
    if least > -(2**31) and most < 2**31 and most - least <= len(array):
        whole = array.astype(np.intp)
        if array.dtype.kind != "f" or (whole == array).all():  # then a table replaces the sort
            whole -= int(least)
            is_present = np.bincount(whole) > 0
            distinct = (is_present.nonzero()[0] + int(least)).astype(array.dtype).tolist()
            return distinct, whole if is_present.all() else (is_present.cumsum() - 1)[whole]
    starts = run_starts(array)  # the rows of a query are usually adjacent
    heads, codes = np.unique(array[starts], return_inverse=True)
    return heads.tolist(), codes.repeat(run_lengths(starts, len(array)))


def _match_few(array: NDArray[Any]) -> tuple[list[Any], Ints] | None:
    """Compare a long array with the labels in a sample, if those are few and account for it."""
    if len(array) < _FEW_LABELS * _SAMPLE_SIZE or array.dtype.kind not in "OU":
        return None
    distinct = list(dict.fromkeys(array[:: len(array) // _SAMPLE_SIZE].tolist()))
    if len(distinct) > _FEW_LABELS or not set(map(type, distinct)) <= {str, int, float, bool}:
        return None
    codes = np.zeros(len(array), dtype=np.int8)
    for code, label in enumerate(distinct, start=1):
        codes += (array == label) * np.int8(code)
    return (distinct, codes.astype(np.intp) - 1) if codes.all() else None
