"""Columns of text that remember where they came from."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, count, islice, zip_longest
from typing import Any, NamedTuple

import numpy as np

from fairpost._cli._tables._column import EMPTY, Packed, kinds, pack, pick, trim
from fairpost._utils._labels import abridge, list_labels
from fairpost._utils._typing import Ints

HEAD_LINES = 100
BATCH = 200  # so few rows at a time seldom wake the garbage collector, which would double the cost


class Line(NamedTuple):
    """A row that is not blank, and its number in the file."""

    number: int
    cells: list[str]


class Batch(NamedTuple):
    """Some rows of a file, by column."""

    numbers: Ints
    widths: Ints  # the number of cells that each row has
    columns: Sequence[Sequence[str]]

    @classmethod
    def of(cls, numbers: Sequence[int], rows: Sequence[list[str]]) -> "Batch":
        """Turn rows, of any widths."""
        widths = np.fromiter(map(len, rows), np.intp, len(rows))
        return cls(np.array(numbers, np.intp), widths, list(zip_longest(*rows, fillvalue="")))


class CellGrid(NamedTuple):
    """One way to cut a file into cells: with one delimiter, or as one sheet of a workbook."""

    source: str
    delimiter: str | None  # None for a sheet
    head: list[Line]  # enough to find the header in
    batches: Iterable[Batch]  # all the rows, not yet read
    hidden_lines: int = 0  # those at the top that a spreadsheet does not show

    @classmethod
    def of(cls, source: str, delimiter: str | None, lines: Iterator[Line]) -> "CellGrid":
        """Take rows that are already cut."""
        head = list(islice(lines, HEAD_LINES))
        parts = chain([head] if head else [], iter(lambda: list(islice(lines, BATCH)), []))
        return cls(source, delimiter, head, (Batch.of(*zip(*p, strict=True)) for p in parts))


@dataclass(frozen=True, eq=False)
class Table:
    """A header, and columns of the same length."""

    source: str
    delimiter: str | None
    header: list[str]
    columns: list[Sequence[str]]
    line_numbers: Ints
    widths: Ints  # the number of cells that each row had in the file
    hidden_lines: int = 0
    header_line: int = 0
    arrow: Any = None  # all rows of a Parquet file, with their types
    readings: dict[object, Any] = field(default_factory=dict, init=False)  # each is made once

    @classmethod
    def of(cls, grid: CellGrid) -> "Table":
        """Read every row that is not blank. The columns are called by their numbers."""
        # The cells of a sheet come trimmed, and must keep their types.
        store: Callable[[Sequence[str]], Any] = pack if grid.delimiter else list
        columns: list[Any] = []
        numbers, widths, n_rows = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)], 0
        for batch in grid.batches:
            columns += [store([""] * n_rows) for _ in batch.columns[len(columns) :]]
            for column, cells in zip_longest(columns, batch.columns):
                column += store(cells or [""] * len(batch.numbers))
            numbers.append(batch.numbers)
            widths.append(batch.widths)
            n_rows += len(batch.numbers)
        columns = list(map(Packed, columns)) if grid.delimiter else columns
        header = [str(column + 1) for column in range(len(columns))]
        rows = np.concatenate(numbers), np.concatenate(widths)
        table = cls(grid.source, grid.delimiter, header, columns, *rows, grid.hidden_lines)
        if any("" not in cells for cells in columns):
            return table
        return table.take(np.flatnonzero(table.filled_cells()))

    def __len__(self) -> int:
        return len(self.line_numbers)

    @property
    def is_sheet(self) -> bool:
        """Whether the cells may be those of `_cells`, with values behind their text."""
        return self.delimiter is None and self.arrow is None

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

    def row(self, row: int) -> list[str]:
        """Return the cells of a row."""
        return [column[row] for column in self.columns]

    def filled_column(self, column: int) -> Sequence[str]:
        """Return the cells of a column in which none may be empty."""
        cells = self.columns[column]
        if "" in cells:
            raise ValueError(f"{self.place(cells.index(''), column)}: the cell is empty.")
        return cells

    def filled_cells(self) -> Ints:
        """Return how many cells of each row are not empty."""
        return np.sum([kinds(cells) != EMPTY for cells in self.columns], axis=0)

    def coded(self, column: int) -> tuple[list[str], Ints]:
        """Return the distinct cells of a column as they first occur, and each row's index."""
        if column not in self.readings:
            code: dict[str, int] = defaultdict(count().__next__)
            codes = np.fromiter(map(code.__getitem__, self.columns[column]), np.intp, len(self))
            self.readings[column] = list(code), codes
        return self.readings[column]

    def take(self, rows: Ints | slice) -> "Table":
        """Return some of the rows."""
        return replace(
            self,
            columns=[pick(cells, rows) for cells in self.columns],
            line_numbers=self.line_numbers[rows],
            widths=self.widths[rows],
        )

    def without(self, rows: Sequence[int] | Ints) -> "Table":
        """Return all rows but these."""
        return self.take(np.delete(np.arange(len(self)), rows)) if len(rows) else self

    def with_column(self, column: int, cells: Sequence[str]) -> "Table":
        """Return the table with other cells in one column."""
        if cells is self.columns[column]:
            return self
        return replace(self, columns=[*self.columns[:column], cells, *self.columns[column + 1 :]])

    def line(self, row: int) -> str:
        """Return what an editor or a spreadsheet calls a row."""
        number = self.line_numbers[row]
        shown = f" (row {number - self.hidden_lines} in Excel)" if self.hidden_lines else ""
        return f"{'line' if self.delimiter else 'row'} {number}{shown}"

    def lines(self, rows: Sequence[int] | Ints) -> str:
        """Return text such as "lines 4, 9"."""
        numbers = abridge(map(str, self.line_numbers[rows].tolist()), 10)
        return f"{'line' if self.delimiter else 'row'}{'s' * (len(rows) > 1)} {numbers}"

    def place(self, row: int, column: int | None = None) -> str:
        """Return where a row or a cell is, to begin a message."""
        where = f"{self.source}, {self.line(row)}"
        return where if column is None else f"{where}, {self.called(column)}"

    def called(self, column: int) -> str:
        """Return a column's number and name."""
        name = self.header[column] if column < len(self.header) else ""
        return f"column {column + 1}" + ("" if name in ("", str(column + 1)) else f" ({name!r})")


def matching_columns(header: list[str], name: str) -> list[int]:
    """Return the columns called exactly this, or else loosely this, or else with this number."""
    for spelling in (str, fold):
        if found := [i for i, cell in enumerate(header) if spelling(cell) == spelling(name)]:
            return found
    return [int(name) - 1] if name.isdecimal() and 1 <= int(name) <= len(header) else []


def fold(text: str) -> str:
    """Return text without the differences of letter case, letter width and spacing."""
    return re.sub(r"\s+", " ", unicodedata.normalize("NFKC", trim(text))).casefold()
