"""Which delimiter or sheet holds the table, and where its header is."""

import re
from dataclasses import replace
from itertools import pairwise, zip_longest

import numpy as np

from fairpost._cli._messages import warn
from fairpost._cli._tables._column import NUMERIC, kinds
from fairpost._cli._tables._table import Batch, Grid, Line, Table, matching_columns


def by_names(grids: list[Grid], wanted: list[str]) -> Table:
    """Take as the header the first line, or else pair of lines, with the most of the names."""

    def fit(line: Line) -> tuple[int, bool]:
        found = sum(bool(matching_columns(line.cells, name)) for name in wanted)
        return found, sum(map(bool, line.cells)) > 1

    def best(grid: Grid) -> Line:
        stacked = [_stacked(*pair) for pair in pairwise(grid.head) if fit(pair[0])[0]]
        return max([*grid.head, *stacked], key=fit)

    headers = [(grid, best(grid)) for grid in grids]
    # Spaces are the last resort: cut at them, a sentence in a title could pass for the header.
    if any(any(fit(header)) for grid, header in headers if grid.delimiter != " "):
        headers = [(grid, header) for grid, header in headers if grid.delimiter != " "]
    _check_one_sheet([grid for grid, header in headers if fit(header)[0] == len(wanted)])
    grid, header = max(headers, key=lambda pair: (fit(pair[1]), -pair[1].number))
    if fit(header)[0] < len(wanted):  # the message will list the columns, with no need for rows
        return replace(
            Table.of(grid._replace(batches=[Batch.of([0], [header.cells])])), header=header[1]
        )
    return _below(grid, header)


def by_shape(grids: list[Grid], wanted: list[str], has_header: bool) -> Table:
    """With no names to go by, choose the delimiter that gives most lines enough cells."""
    needed = max([2, *(int(name) for name in wanted if name.isdecimal())])
    wide = [[line for line in grid.head if len(line.cells) >= needed] for grid in grids]
    _check_one_sheet([grid for grid, lines in zip(grids, wide, strict=True) if lines])
    most = max(map(len, wide))
    grid = next(grid for grid, lines in zip(grids, wide, strict=True) if 2 * len(lines) >= most)
    if not has_header:
        return Table.of(grid)

    header = next((line for line in grid.head if sum(map(bool, line.cells)) > 1), grid.head[0])
    for cell in header.cells:
        if re.fullmatch(r"[-+]?\d+([.,]\d+)?", cell):
            raise ValueError(
                f"{grid.source}: line {header.number} holds the number {cell}, so it may not be a "
                "header. Pass --no-header if it is data, or give a column by its name if not."
            )
    return _below(grid, header)


def _stacked(upper: Line, lower: Line) -> Line:
    """Return a header of two lines as one. A name above a blank stands for both."""
    cells = zip_longest(upper.cells, lower.cells, fillvalue="")
    return Line(lower.number, [below or above for above, below in cells])


def _check_one_sheet(fitting: list[Grid]) -> None:
    if len(fitting) > 1 and fitting[0].delimiter is None:
        sheets = "; ".join(grid.source for grid in fitting)
        raise ValueError(f"Several sheets have these columns ({sheets}). Choose one with --sheet.")


def _below(grid: Grid, header: Line) -> Table:
    """Return the rows below the header, and any above it that look like them."""
    whole = Table.of(grid)
    start = int(np.searchsorted(whole.line_numbers, header.number)) + 1
    above = list(range(start - 1))
    # The upper line of two is part of the header if it gave a name, or is merged with the lower.
    if above and any(map(_is_shared, whole.row(above[-1]), header.cells)):
        above.pop()
    pattern = kinds(whole.row(min(start, len(whole) - 1)))
    strays = [r for r in above if NUMERIC in pattern and (kinds(whole.row(r)) == pattern).all()]
    if len(strays) < len(above):
        where = whole.line(start - 1)
        warn(f"{grid.source}: the header is on {where}. What is above it is left out.")
    rows = np.append(strays, np.arange(start, len(whole))) if strays else slice(start, None)
    return replace(whole.take(rows), header=list(map(str, header.cells)), header_line=header.number)


def _is_shared(above: str, name: str) -> bool:
    return bool(name) and above == name
