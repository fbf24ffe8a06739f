"""From a workbook to cells.

calamine could read all three kinds, but gives only values. Without formulas and formats, a formula
that was never computed passes for 0, and the id A-007 for 7. So it reads xls alone.
"""

import warnings

from fairpost._cli._tables._cells import Merged
from fairpost._cli._tables._extras import library_for
from fairpost._cli._tables._table import HEAD_LINES, Batch, Grid, Line, fold
from fairpost._cli._tables.files.workbooks._ods import ods_sheets
from fairpost._cli._tables.files.workbooks._sheet import Rows
from fairpost._cli._tables.files.workbooks._xls import xls_sheets
from fairpost._cli._tables.files.workbooks._xlsx import xlsx_sheets
from fairpost._utils._labels import list_labels

ZIP, COMPOUND_FILE = b"PK\3\4", b"\xd0\xcf\x11\xe0"

_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")


def workbook_grids(data: bytes, source: str, sheet: str | None) -> list[Grid]:
    """Return the sheet with this name, or else every sheet that is not hidden."""
    if data.startswith(COMPOUND_FILE) and _ENCRYPTED in data:
        raise ValueError(f"{source} has a password. Save a copy without one.")
    # A zip file holds the names of its parts as they are.
    if data.startswith(COMPOUND_FILE) or b"xl/workbook.bin" in data:
        kind, unread = "old .xls", xls_sheets(library_for("xls"), data)
    elif b"META-INF/manifest.xml" in data:
        kind, unread = "ods", ods_sheets(data)
    else:
        kind, unread = "xlsx", xlsx_sheets(library_for("xlsx"), data)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are about styles and other parts not read here
            sheets = list(unread)
            chosen = {
                page.title: page.read()
                for page in sheets
                if (fold(page.title) == fold(sheet) if sheet else page.is_visible)
            }
    except (MemoryError, KeyboardInterrupt):
        raise
    except BaseException as error:  # whatever a zip or XML parser raises, or a panic in Rust
        raise ValueError(
            f"{source} is damaged, or is not an {kind} workbook ({error}). Save it as xlsx or CSV."
        ) from None
    if not chosen:
        raise ValueError(f"{source}: choose a --sheet from {list_labels(s.title for s in sheets)}.")
    return [_grid(f"{source}, sheet {title!r}", rows) for title, rows in chosen.items()]


def _grid(source: str, rows: Rows) -> Grid:
    lines = [
        Line(number, cells)
        for number, cells in enumerate(rows, start=1)
        if any(cell and not isinstance(cell, Merged) for cell in cells)
    ]
    batch = Batch.of([line.number for line in lines], [line.cells for line in lines])
    return Grid(source, None, lines[:HEAD_LINES], [batch])
