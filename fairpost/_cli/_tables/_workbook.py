"""From an xlsx workbook to cells."""

import datetime
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

from fairpost._cli._tables._delimited import HEAD_LINES
from fairpost._cli._tables._table import Grid, Line, fold, trim
from fairpost._utils._labels import list_labels


def import_openpyxl() -> Any:
    """Return the openpyxl module, or say how to get it."""
    try:
        import openpyxl
    except ImportError:
        raise ValueError("xlsx files need an extra: pip install 'fairpost[xlsx]'") from None
    return openpyxl


def workbook_grids(data: bytes, source: str, sheet: str | None) -> list[Grid]:
    """Return the sheet with this name, or else every sheet that is not hidden."""
    openpyxl = import_openpyxl()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are about styles and other parts not read here
            results, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            titles = [page.title for page in results.worksheets]
            sheets = {
                page.title: list(_lines(page, formulas[page.title]))
                for page in results.worksheets
                if (fold(page.title) == fold(sheet) if sheet else page.sheet_state == "visible")
            }
    except MemoryError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise ValueError(
            f"{source} is damaged, or is not an xlsx workbook ({error}). Save it as xlsx or CSV."
        ) from None
    if not sheets:
        raise ValueError(f"{source}: choose a --sheet from {list_labels(titles)}.")
    return [
        Grid(f"{source}, sheet {title!r}", None, list(islice(lines, HEAD_LINES)), lines)
        for title, lines in sheets.items()
    ]


def _lines(results: Any, formulas: Any) -> Iterator[Line]:
    # Some programs state a sheet's size wrongly, and the rows past it would be lost.
    results.reset_dimensions()
    formulas.reset_dimensions()
    for number, rows in enumerate(zip(results.rows, formulas.rows, strict=True), start=1):
        if any(cells := [trim(_text(*pair)) for pair in zip(*rows, strict=True)]):
            yield Line(number, cells)


def _text(cell: Any, formula: Any) -> str:
    """Return a cell's value as text, or its formula if no spreadsheet has computed it yet."""
    match value := cell.value:
        case None:
            is_pending = cell.data_type == "n" and formula.data_type == "f"
            return str(getattr(formula.value, "text", formula.value)) if is_pending else ""
        case bool():
            return str(value).upper()
        case int() if re.fullmatch("0+", cell.number_format):  # how a sheet shows 7 as 007
            return str(value).zfill(len(cell.number_format))
        case float():
            return repr(value).removesuffix(".0")
        case datetime.datetime():
            return str(value).removesuffix(" 00:00:00")
    return str(value)
