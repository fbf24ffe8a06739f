"""From text to cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import accumulate, islice
from typing import Any

import numpy as np

from fairpost._cli._tables._column import kinds, trim
from fairpost._cli._tables._table import BATCH, HEAD_LINES, Batch, Grid, Line

# Where two fit, the earlier wins: commas also occur in numbers, and spaces occur in everything.
_DELIMITERS = "\t;|, "
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\1*(?=[\r\n])', re.IGNORECASE)
_LINE_END = re.compile(r"\r\n?|\n")
_PART = 2**16
_AS_LITERAL = "If the quotes are ditto marks or inches, pass --quotes literal"


def text_grids(text: str, source: str, delimiter: str | None, quotes: str | None) -> list[Grid]:
    """Return the text as each plausible delimiter would cut it."""
    csv.field_size_limit(2**31 - 1)
    if hint := _EXCEL_HINT.match(text):
        text, delimiter = text[hint.end() :], delimiter or hint[1]
    text = text.replace("\0", "")  # the padding of fixed-width exports
    return [
        Grid(
            source,
            candidate,
            list(islice(_lines(_reader(text[: 2**20], candidate, quotes)), HEAD_LINES)),
            _batches(text, source, candidate, quotes),
            hidden_lines=int(bool(hint)),
        )
        for candidate in delimiter or _DELIMITERS
    ]


def _reader(text: str, delimiter: str, quotes: str | None, strict: bool = False) -> Any:
    """Return a reader of rows. Unless `strict`, an open quote swallows what follows."""
    return csv.reader(
        io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline=""),  # smaller than StringIO
        delimiter=delimiter,
        quoting=csv.QUOTE_NONE if quotes == "literal" else csv.QUOTE_MINIMAL,
        skipinitialspace=True,
        strict=strict,
    )


def _lines(reader: Any) -> Iterator[Line]:
    number = 1
    for row in reader:
        if any(cells := list(map(trim, row))):
            yield Line(number, cells)
        number = reader.line_num + 1


def _batches(text: str, source: str, delimiter: str, quotes: str | None) -> Iterator[Batch]:
    """Yield all the rows. Without quotes, every line is one, and most parts can simply be split."""
    if delimiter == " " or ('"' in text and quotes != "literal"):
        yield from _parsed(text, 1, source, delimiter, quotes)
        return
    start, first = 0, 1
    while start < len(text):
        end = text.find("\n", start + _PART) + 1 or len(text)
        part, start = text[start:end], end
        if "\r" in part:
            part = part.replace("\r\n", "\n").replace("\r", "\n")
        # Each line end becomes a cell, and these fall in one column if the rows are of one width.
        cells = part.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)[:-1]
        n_rows = part.count("\n")
        step = len(cells) // max(n_rows, 1)
        if part[-1] == "\n" and cells[step - 1 :: step] == ["\n"] * n_rows:
            columns = [cells[column::step] for column in range(step - 1)]
            yield Batch(np.arange(n_rows) + first, np.full(n_rows, step - 1, np.intp), columns)
        else:
            yield from _parsed(part, first, source, delimiter, quotes)
        first += n_rows


def _parsed(
    text: str, top: int, source: str, delimiter: str, quotes: str | None
) -> Iterator[Batch]:
    reader = _reader(text, delimiter, quotes, strict=True)
    while True:
        first = reader.line_num + top
        rows: list[list[str]] = []
        try:
            rows += islice(reader, BATCH)
        except csv.Error:
            number = first + sum(len(_LINE_END.split(delimiter.join(row))) for row in rows)
            raise ValueError(
                f"{source}, line {number}: a cell opens with a quote, but does not end with one. "
                f'A quote inside a quoted cell is written twice (""). {_AS_LITERAL}.'
            ) from None
        if not rows:
            return
        if reader.line_num + top == first + len(rows):
            yield Batch.of(range(first, first + len(rows)), rows)
            continue
        spans = [_LINE_END.split(delimiter.join(row)) for row in rows]
        numbers = list(accumulate(map(len, spans[:-1]), initial=first))
        for number, row, lines in zip(numbers, rows, spans, strict=True):
            if len(lines) > 1 and not quotes and _are_rows(lines, delimiter, len(row)):
                raise ValueError(
                    f"{source}, line {number}: a quote opens here and closes on line "
                    f"{number + len(lines) - 1}, which makes one row of lines that each look like "
                    f"a row. {_AS_LITERAL}, and if they enclose one cell, --quotes enclosing."
                )
        yield Batch.of(numbers, rows)


def _are_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """Return whether the first and last line of a row would make two rows of one pattern."""
    first, last = ([cell.strip() for cell in lines[end].split(delimiter)] for end in (0, -1))
    if not len(first) == len(last) == width > 1:
        return False
    return all(a == b or not (a and b) for a, b in zip(kinds(first), kinds(last), strict=True))
