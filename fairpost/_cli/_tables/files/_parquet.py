"""From a Parquet file to cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fairpost._cli._tables._cells import iso_text
from fairpost._cli._tables._column import Packed, pack
from fairpost._cli._tables._extras import library_for
from fairpost._cli._tables._table import Table

PARQUET = b"PAR1"


def parquet_table(data: bytes, source: str) -> Table:
    """Return the table as text, and with it the columns as the file has them."""
    arrow = library_for("parquet")
    try:
        stored = arrow.parquet.ParquetFile(arrow.BufferReader(data)).read()
    except (arrow.ArrowException, OSError) as error:
        raise ValueError(f"{source} is a damaged Parquet file ({error}).") from None
    columns: list[Sequence[str]] = [Packed(pack(_texts(c, arrow))) for c in stored.columns]
    numbers, widths = np.arange(1, len(stored) + 1), np.full(len(stored), len(columns))
    return Table(source, None, stored.column_names, columns, numbers, widths, arrow=stored)


def holds_numbers(table: Table, column: int) -> bool:
    """Return whether the file gives a column the type of a number, so that it has no notation."""
    if table.arrow is None:
        return False
    types, kind = library_for("parquet").types, table.arrow.column(column).type
    kind = kind.value_type if types.is_dictionary(kind) else kind
    return bool(types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind))


def _texts(column: Any, arrow: Any) -> list[str]:
    try:
        if not arrow.types.is_duration(column.type):  # which a cast would strip of its unit
            texts = column.cast(arrow.large_string()).fill_null("").to_pylist()
            return [text.replace("\0", "") for text in texts]
    except arrow.ArrowException:  # lists, records, and bytes that are not text
        pass
    return list(map(_text, column.to_pylist()))


def _text(value: Any) -> str:
    return "" if value is None else iso_text(value)
