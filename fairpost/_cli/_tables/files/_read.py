"""From a file to a table, by what kind of file it is."""

import gzip
import re
import sys
import zlib
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from fairpost._cli._tables._table import Grid, Table
from fairpost._cli._tables.files._delimited import text_grids
from fairpost._cli._tables.files._header import by_names, by_shape
from fairpost._cli._tables.files._parquet import PARQUET, parquet_table
from fairpost._cli._tables.files._text import decode_text
from fairpost._cli._tables.files.workbooks import COMPOUND_FILE, ZIP, workbook_grids

_GZIP = b"\x1f\x8b"
_NO_FLAGS = dict.fromkeys(["delimiter", "encoding", "no_header", "quotes", "sheet"])
_UNREADABLE = {
    rb"%PDF": "a PDF",
    rb"ARROW1|FEA1": "an Arrow file",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "compressed, and not with gzip",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype html|html|table)\b": "a web page or XML",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"[^"]*"\s*:': "JSON",
}


def read_table(path: str, wanted: list[str], reading: Namespace) -> Table:
    """Read the table that has the `wanted` columns, as any flags in `reading` direct."""
    return without_overhang(read_uneven(path, wanted, reading))


def read_uneven(path: str, wanted: list[str], reading: Namespace) -> Table:
    """Read a table whose rows may have more cells than its header has.

    Knowing the names is what finds the delimiter, the sheet, and the header under a title.
    """
    found = open_file(path, reading)
    if isinstance(found, Table):
        table = found
    elif (no_header := getattr(reading, "no_header", False)) or all(map(str.isdecimal, wanted)):
        table = by_shape(found, wanted, has_header=not no_header)
    else:
        table = by_names(found, wanted)
    for name in wanted:
        table.find(name)
    if not len(table):
        raise ValueError(f"{table.source} has a header, but no rows below it.")
    return table


def open_file(path: str, reading: Namespace) -> Table | list[Grid]:
    """Return the table of a file that has only one, or else the ways to cut it into cells."""
    reading = Namespace(**_NO_FLAGS | {"encoding_flag": "--encoding"} | vars(reading))
    data, source = _read_bytes(path)
    if data.startswith((ZIP, COMPOUND_FILE)):
        grids = workbook_grids(data, source, reading.sheet)
    elif reading.sheet:
        raise ValueError(f"--sheet is for xlsx, xls and ods workbooks, and {source} is not one.")
    elif data.startswith(PARQUET) and (data.endswith(PARQUET) or b"\0" in data[:100]):
        return parquet_table(data, source)
    else:
        text = decode_text(data, source, reading.encoding, reading.encoding_flag)
        grids = text_grids(text, source, reading.delimiter, reading.quotes)
    if not (grids := [grid for grid in grids if grid.head]):
        raise ValueError(f"{source} is empty.")
    return grids


def read_text(path: str, encoding: str | None) -> tuple[str, str]:
    """Return the text of a file, and what messages call it."""
    data, source = _read_bytes(path)
    return decode_text(data, source, encoding, "--encoding"), source


def without_overhang(table: Table) -> Table:
    """Return the table with as many columns as names, and without the empty ones at the end."""
    header, columns = table.header, list(table.columns)
    named = max((column + 1 for column, name in enumerate(header) if name), default=0)
    while len(columns) > named and not any(columns[-1]):
        columns.pop()
    # A sheet cannot slip, but in text one delimiter too many moves all the cells after it.
    if table.delimiter and len(columns) > len(header):
        beyond = zip(*columns[len(header) :], strict=True)
        row = next(row for row, cells in enumerate(beyond) if any(cells))
        raise ValueError(
            f"{table.place(row)}: found {table.widths[row]} cells, but the header has "
            f"{len(header)}. A cell that holds {table.delimiter!r} needs quotes around it."
        )
    if len(header) == len(columns) == len(table.columns):
        return table
    return replace(table, header=(header + [""] * len(columns))[: len(columns)], columns=columns)


def _read_bytes(path: str) -> tuple[bytes, str]:
    if path == "-":
        data, source = sys.stdin.buffer.read() if sys.stdin else b"", "standard input"
    else:
        data, source = Path(path).read_bytes(), path
    if data.startswith(_GZIP):
        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"{source} is a damaged gzip file ({error}).") from None
    for start, kind in _UNREADABLE.items():
        if re.match(start, data):
            raise ValueError(f"{source} is {kind}. Save the table as xlsx or CSV.")
    return data, source
