"""Excel's binary workbooks, xls and xlsb."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

from fairpost._cli._tables._cells import as_cell
from fairpost._cli._tables.files.workbooks._sheet import Rows, Sheet, fill_merged


def xls_sheets(calamine: Any, data: bytes) -> Iterator[Sheet]:
    """Yield the sheets that hold cells."""
    book = calamine.load_workbook(io.BytesIO(data))
    for about in book.sheets_metadata:
        if about.typ == calamine.SheetTypeEnum.WorkSheet:
            is_visible = about.visible == calamine.SheetVisibleEnum.Visible
            yield Sheet(about.name, is_visible, partial(_read, book, about.name))


def _read(book: Any, title: str) -> Rows:
    page = book.get_sheet_by_name(title)
    rows = [list(map(as_cell, row)) for row in page.to_python(skip_empty_area=False)]
    merges = page.merged_cell_ranges or ()
    fill_merged(rows, ((left, top, bottom) for (top, left), (bottom, _) in merges))
    return rows
