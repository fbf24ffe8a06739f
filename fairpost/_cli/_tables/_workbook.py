"""From a workbook to cells.

calamine reads ods, xls and xlsb. It reads xlsx too, but gives neither formulas nor number formats,
without which a formula that was never computed passes for 0, and the id A-007 for 7.
"""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

from fairpost._cli._tables._cells import Merged, Stored, Uncomputed, as_cell
from fairpost._cli._tables._extras import library_for
from fairpost._cli._tables._table import HEAD_LINES, Grid, Line, fold
from fairpost._utils._labels import list_labels

ZIP, COMPOUND_FILE = b"PK\3\4", b"\xd0\xcf\x11\xe0"

_Rows = list[list[str]]
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)""")
_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


class _Sheet(NamedTuple):
    title: str
    is_visible: bool
    read: Callable[[], _Rows]


def workbook_grids(data: bytes, source: str, sheet: str | None) -> list[Grid]:
    """Return the sheet with this name, or else every sheet that is not hidden."""
    if data.startswith(COMPOUND_FILE):
        if _ENCRYPTED in data:
            raise ValueError(f"{source} has a password. Save a copy without one.")
        kind = "xls"
    elif b"xl/workbook.bin" in data:  # a zip file holds the names of its parts as they are
        kind = "xls"
    else:
        kind = "ods" if b"META-INF/manifest.xml" in data else "xlsx"
    library = library_for(kind)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are about styles and other parts not read here
            sheets = list((_xlsx_sheets if kind == "xlsx" else _other_sheets)(library, data))
            chosen = {
                page.title: page.read()
                for page in sheets
                if (fold(page.title) == fold(sheet) if sheet else page.is_visible)
            }
    except (MemoryError, KeyboardInterrupt):
        raise
    except BaseException as error:  # whatever a zip or XML parser raises, or a panic in Rust
        called = "old .xls" if kind == "xls" else kind
        raise ValueError(
            f"{source} is damaged, or is not an {called} workbook ({error}). "
            "Save it as xlsx or CSV."
        ) from None
    if not chosen:
        raise ValueError(f"{source}: choose a --sheet from {list_labels(s.title for s in sheets)}.")
    return [_grid(f"{source}, sheet {title!r}", rows) for title, rows in chosen.items()]


def _grid(source: str, rows: _Rows) -> Grid:
    lines = [
        Line(number, cells)
        for number, cells in enumerate(rows, start=1)
        if any(cell and not isinstance(cell, Merged) for cell in cells)
    ]
    batch = [line.number for line in lines], [line.cells for line in lines]
    return Grid(source, None, lines[:HEAD_LINES], [batch])


def _other_sheets(calamine: Any, data: bytes) -> Iterator[_Sheet]:
    book = calamine.load_workbook(io.BytesIO(data))

    def read(title: str) -> _Rows:
        page = book.get_sheet_by_name(title)
        rows = [list(map(as_cell, row)) for row in page.to_python(skip_empty_area=False)]
        merges = page.merged_cell_ranges or ()
        return _fill_merged(rows, ((left, top, bottom) for (top, left), (bottom, _) in merges))

    for about in book.sheets_metadata:
        if about.typ == calamine.SheetTypeEnum.WorkSheet:
            is_visible = about.visible == calamine.SheetVisibleEnum.Visible
            yield _Sheet(about.name, is_visible, partial(read, about.name))


def _xlsx_sheets(openpyxl: Any, data: bytes) -> Iterator[_Sheet]:
    load = partial(openpyxl.load_workbook, io.BytesIO(data), read_only=True)

    def read(page: Any) -> _Rows:
        with page._get_source() as part:  # a sheet that is read row by row tells of no merges
            xml = part.read()
        rows = [[_xlsx_cell(cell) for cell in row] for row in _all_rows(page)]
        if _FORMULA.search(xml):
            _mark_uncomputed(rows, load()[page.title], _asks_to_recalculate(data))
        column = openpyxl.utils.column_index_from_string
        merges = (
            (column(left.decode()) - 1, int(top) - 1, int(bottom) - 1)
            for left, top, bottom in _MERGE.findall(xml)
        )
        return _fill_merged(rows, merges)

    for page in load(data_only=True).worksheets:
        yield _Sheet(page.title, page.sheet_state == "visible", partial(read, page))


def _all_rows(page: Any) -> Iterable[Any]:
    page.reset_dimensions()  # some programs state a sheet's size wrongly, and rows would be lost
    return page.rows


def _xlsx_cell(cell: Any) -> str:
    if cell.value is None:  # a formula that gave empty text has the type of text
        return Stored.of("", None) if cell.data_type == "n" and hasattr(cell, "row") else ""
    return as_cell(cell.value, cell.number_format)


def _asks_to_recalculate(data: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        return any(_RECALCULATE.search(archive.read(name)) for name in parts)


def _mark_uncomputed(rows: _Rows, formulas: Any, is_stale: bool) -> None:
    """Replace the results that no spreadsheet has computed by their formulas.

    A program that writes a formula stores no result, or stores 0 and asks for a recalculation.
    LibreOffice can keep those zeros and drop the request, so a whole column of them counts too.
    """
    by_column: dict[int, dict[int, str]] = defaultdict(dict)
    for row, cells in enumerate(_all_rows(formulas)):
        for column, cell in enumerate(cells):
            if cell.data_type == "f":
                by_column[column][row] = str(getattr(cell.value, "text", cell.value))
    for column, texts in by_column.items():
        stored = {
            row: cell.value
            for row, cells in enumerate(rows)
            for cell in cells[column : column + 1]
            if isinstance(cell, Stored)
        }
        are_zeros = all(stored.get(row, "text") in (0, None) for row in texts) and (
            is_stale or not any(stored.values())
        )
        for row, formula in texts.items():
            if are_zeros or stored.get(row, "text") is None:
                rows[row][column] = Uncomputed(formula)


def _fill_merged(rows: _Rows, merges: Iterable[tuple[int, int, int]]) -> _Rows:
    """Repeat each merged cell, given as its column and first and last row, down its rows."""
    for column, top, bottom in merges:
        if top < len(rows) and column < len(rows[top]) and (text := rows[top][column]):
            for cells in rows[top + 1 : bottom + 1]:
                cells += [""] * (column + 1 - len(cells))
                cells[column] = Merged(text)
    return rows
