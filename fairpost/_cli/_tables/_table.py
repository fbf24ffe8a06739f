"""Cells of text that remember where they came from."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from fairpost._utils._labels import list_labels

# Padding that str.strip leaves: NUL, the zero-width space and a stray byte-order mark.
_INVISIBLE = "\0\u200b\ufeff"


class Line(NamedTuple):
    """A row that is not blank, and its number in the file."""

    number: int
    cells: list[str]


class Grid(NamedTuple):
    """One way to cut a file into cells: with one delimiter, or as one sheet of a workbook."""

    source: str
    delimiter: str | None  # None for a sheet
    head: list[Line]  # enough to find the header in
    lines: Iterable[Line]  # all of them, not yet read


@dataclass(frozen=True)
class Table:
    """A header, and rows of the same width."""

    source: str
    delimiter: str | None
    header: list[str]
    rows: list[list[str]]
    line_numbers: list[int]

    def find(self, name: str) -> int:
        """Return the index of the column with this name or number."""
        found = matching_columns(self.header, name)
        if len(found) > 1:
            numbers = " and ".join(str(column + 1) for column in found)
            raise ValueError(
                f"{self.source}: columns {numbers} are each called {name!r}. "
                "Give the number of the one that you mean."
            )
        if not found:
            raise ValueError(f"{self.source} has no column {name!r}. {self.describe_columns()}")
        return found[0]

    def describe_columns(self) -> str:
        """Return a sentence that lists the columns."""
        return f"The columns are {list_labels(name[:40] for name in self.header)}."

    def filled_column(self, column: int) -> list[str]:
        """Return the cells of a column in which none may be empty."""
        cells = [row[column] for row in self.rows]
        if "" in cells:
            raise ValueError(f"{self.place(cells.index(''), column)}: the cell is empty.")
        return cells

    def take(self, rows: list[int]) -> "Table":
        """Return some of the rows."""
        numbers = [self.line_numbers[row] for row in rows]
        return replace(self, rows=[self.rows[row] for row in rows], line_numbers=numbers)

    def line(self, row: int) -> str:
        """Return what an editor or a spreadsheet calls a row."""
        return f"{'line' if self.delimiter else 'row'} {self.line_numbers[row]}"

    def place(self, row: int, column: int | None = None) -> str:
        """Return where a row or a cell is, to begin a message."""
        if column is None:
            return f"{self.source}, {self.line(row)}"
        name = self.header[column]
        called = "" if name in ("", str(column + 1)) else f" ({name!r})"
        return f"{self.place(row)}, column {column + 1}{called}"


def matching_columns(header: list[str], name: str) -> list[int]:
    """Return the columns called exactly this, or else loosely this, or else with this number."""
    for spelling in (str, fold):
        if found := [i for i, cell in enumerate(header) if spelling(cell) == spelling(name)]:
            return found
    return [int(name) - 1] if name.isdecimal() and 1 <= int(name) <= len(header) else []


def trim(cell: str) -> str:
    """Return a cell without the spaces around it."""
    return cell.strip().strip(_INVISIBLE).strip()


def fold(text: str) -> str:
    """Return text without the differences of letter case, letter width and spacing."""
    return re.sub(r"\s+", " ", unicodedata.normalize("NFKC", trim(text))).casefold()
