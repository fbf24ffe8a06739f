"""A column of numbers, in the notation of any country."""

import math
import re
import unicodedata

import numpy as np

from fairpost._cli._tables._table import Table
from fairpost._utils._typing import Floats

_MARKS = {"point": ".", "comma": ","}
_UNIT = re.compile(r"\s*([%$\u20ac\u00a3\u00a5])\s*")
_PLAIN = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_THOUSANDS = {
    mark: re.compile(
        rf"[-+]?[1-9]\d{{0,2}}(?P<gap>[{other} '\u2019])(\d{{2,3}}(?P=gap))*\d{{3}}([{mark}]\d*)?"
    )
    for mark, other in [(".", ","), (",", ".")]
}


def read_scores(table: Table, column: int, decimal: str | None) -> Floats:
    """Return a column as numbers, and respell its cells with a decimal point for the output.

    One decimal mark must fit the whole column. `decimal` names it where both would.
    """
    cells = _without_unit(table, column)
    marks = [_MARKS[decimal]] if decimal else list(_MARKS.values())
    readings = {mark: [_respell(cell, mark) for cell in cells] for mark in marks}
    complete = {mark: reading for mark, reading in readings.items() if all(reading)}
    if not complete:
        raise _unreadable(table, column, readings)
    if len(complete) > 1 and complete["."] != complete[","]:
        plain = complete[_choose_mark(table, column, cells, complete)]
    else:
        plain = next(iter(complete.values()))
    for row, text in zip(table.rows, plain, strict=True):
        row[column] = text
    return np.array(plain, dtype=np.float64)


def _without_unit(table: Table, column: int) -> list[str]:
    """Return the cells without a percent or currency sign, which all or none must have."""
    cells = [
        cell if cell.isascii() else _narrow(cell).replace("\u2212", "-")
        for cell in table.filled_column(column)
    ]
    units = ["".join(_UNIT.findall(cell)) for cell in cells]
    for row, unit in enumerate(units):
        if unit != units[0]:
            raise ValueError(
                f"{table.place(row, column)}: {cells[row]!r} is not in the same unit as "
                f"{cells[0]!r} on {table.line(0)}."
            )
    return [_UNIT.sub("", cell) for cell in cells] if units[0] else cells


def _narrow(cell: str) -> str:
    """Turn full-width digits and no-break spaces into plain ones, but not a footnote mark."""
    return "".join(
        unicodedata.normalize("NFKC", sign)
        if unicodedata.decomposition(sign).startswith(("<wide>", "<noBreak>"))
        else sign
        for sign in cell
    )


def _respell(cell: str, mark: str) -> str:
    """Return the cell as Python spells numbers, or "" if it is not one with this decimal mark."""
    if grouped := _THOUSANDS[mark].fullmatch(cell):
        cell = cell.replace(grouped["gap"], "")
    if mark == ",":
        cell = "" if "." in cell else cell.replace(",", ".")
    return cell if _PLAIN.fullmatch(cell) and math.isfinite(float(cell)) else ""


def _choose_mark(
    table: Table, column: int, cells: list[str], readings: dict[str, list[str]]
) -> str:
    """Settle a column such as 1.234, 2.500 by the habits of the file's kind, or refuse to."""
    has_comma = any("," in cell for cell in cells)
    if not has_comma and table.delimiter in (",", " ", None):
        return "."
    # If every cell has the mark, the two readings differ by a factor of 1000 and not in order.
    mark = "," if has_comma else "."
    if all(mark in cell for cell in cells) and has_comma == (table.delimiter == ";"):
        return mark
    row = next(row for row, text in enumerate(readings["."]) if text != readings[","][row])
    raise ValueError(
        f"{table.place(row, column)}: {cells[row]!r} is {readings['.'][row]} with --decimal point, "
        f"and {readings[','][row]} with --decimal comma. Pass the one that is meant."
    )


def _unreadable(table: Table, column: int, readings: dict[str, list[str]]) -> ValueError:
    """Blame the first cell that does not fit the decimal mark which fits the most."""
    row = min(readings.values(), key=lambda reading: reading.count("")).index("")
    cell = table.rows[row][column]
    if any(_respell(cell, mark) for mark in _MARKS.values()):
        problem = "does not have the decimal mark of the other scores, or of --decimal"
    else:
        problem = "is not a finite number"
    return ValueError(f"{table.place(row, column)}: {cell!r:.60} {problem}.")
