"""What the sheets of every kind of workbook share."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

from fairpost._cli._tables._cells import Merged, Stored, Uncomputed, as_cell

Rows: TypeAlias = list[list[str]]

NO_VALUE = Stored.of("", None)  # unlike "", which a formula can give

# Some programs store a formula's number as text, with more digits than a spreadsheet keeps.
_LONG_DECIMAL = re.compile(r"-?(?=[0-9.]{17,22}$)[0-9]+\.[0-9]+")


class Sheet(NamedTuple):
    """A sheet whose rows are not yet read."""

    title: str
    is_visible: bool
    read: Callable[[], Rows]


def mark_uncomputed(rows: Rows, formulas: Iterable[tuple[int, int, str]], is_stale: bool) -> None:
    """Put each formula, given with its row and column, in its cell if it was never computed.

    A program that writes a formula stores no result, or stores 0 and asks for a recalculation
    (`is_stale`). LibreOffice can keep those zeros and drop the request, so a column of nothing but
    such zeros counts too.
    """
    by_column: dict[int, dict[int, str]] = defaultdict(dict)
    for row, column, formula in formulas:
        by_column[column][row] = formula
        if type(result := rows[row][column]) is str and _LONG_DECIMAL.fullmatch(result):
            rows[row][column] = as_cell(float(result))
    for column, texts in by_column.items():
        stored = {
            row: cell.value
            for row, cells in enumerate(rows)
            for cell in cells[column : column + 1]
            if isinstance(cell, Stored)
        }
        are_zeros = all(stored.get(row, "text") in (0, None) for row in texts)
        are_zeros &= is_stale or not any(stored.values())
        for row, formula in texts.items():
            if are_zeros or rows[row][column] is NO_VALUE:
                # Zeros that may be true stay in the output, if the column is only passed through.
                text = formula if is_stale else rows[row][column] or formula
                rows[row][column] = cell = Uncomputed(text)
                cell.formula = formula


def fill_merged(rows: Rows, merges: Iterable[tuple[int, int, int]]) -> None:
    """Repeat each merged cell, given as its column and first and last row, down its rows."""
    for column, top, bottom in merges:
        if top < len(rows) and column < len(rows[top]) and (text := rows[top][column]):
            for cells in rows[top + 1 : bottom + 1]:
                cells += [""] * (column + 1 - len(cells))
                cells[column] = Merged(text)
