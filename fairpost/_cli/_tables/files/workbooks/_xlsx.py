"""Excel's xlsx workbooks."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from fairpost._cli._tables._cells import as_cell
from fairpost._cli._tables.files.workbooks._sheet import (
    NO_VALUE,
    Rows,
    Sheet,
    fill_merged,
    mark_uncomputed,
)

_FORMULA = re.compile(rb"[<:]f[ >/]")
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)""")
_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


def xlsx_sheets(openpyxl: Any, data: bytes) -> Iterator[Sheet]:
    """Yield the sheets that hold cells."""
    load = partial(openpyxl.load_workbook, io.BytesIO(data), read_only=True)

    def read(page: Any) -> Rows:
        with page._get_source() as part:  # a sheet that is read row by row tells of no merges
            xml = part.read()
        rows = [list(map(_cell, row)) for row in _all_rows(page)]
        if _FORMULA.search(xml):
            mark_uncomputed(rows, _formulas(load()[page.title]), _asks_to_recalculate(data))
        index = openpyxl.utils.column_index_from_string
        merges = _MERGE.findall(xml)
        fill_merged(rows, ((index(c.decode()) - 1, int(a) - 1, int(b) - 1) for c, a, b in merges))
        return rows

    for page in load(data_only=True).worksheets:
        yield Sheet(page.title, page.sheet_state == "visible", partial(read, page))


def _all_rows(page: Any) -> Iterable[Any]:
    page.reset_dimensions()  # some programs state a sheet's size wrongly, and rows would be lost
    return page.rows


def _cell(cell: Any) -> str:
    if cell.value is None:  # a formula that gave empty text has the type of text
        return NO_VALUE if cell.data_type == "n" else ""
    return as_cell(cell.value, cell.number_format)


def _formulas(page: Any) -> Iterator[tuple[int, int, str]]:
    for row, cells in enumerate(_all_rows(page)):
        for column, cell in enumerate(cells):
            if cell.data_type == "f":
                yield row, column, str(getattr(cell.value, "text", cell.value))


def _asks_to_recalculate(data: bytes) -> bool:
    """Read the setting from the file, for openpyxl says yes where the file says nothing."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        return any(_RECALCULATE.search(archive.read(name)) for name in parts)
