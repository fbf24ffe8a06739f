"""The cells of a workbook: text as the sheet shows it, which also knows what lies behind it."""

import datetime
import re
from decimal import Decimal
from typing import Any

from fairpost._cli._tables._column import trim
from fairpost._cli._tables._table import Table

DIGITS = 15  # all that a spreadsheet keeps of a number

# In a number format: quoted text, an escape, padding, a bracket, or a run of one code.
_TOKEN = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|am/pm|general|([ymdhs])\1*|.', re.IGNORECASE)
_DATE_CODES = {
    "yy": "%y",
    "yyyy": "%Y",
    "mmm": "%b",
    "mmmm": "%B",
    "ddd": "%a",
    "dddd": "%A",
    "am/pm": "%p",
}
# A sheet shows the first two by the reader's locale. The others are what programs put on any date.
_ANY_DATE = re.compile(r"mm-dd-yy|m/d/yy h:mm|general|yyyy-mm-dd.*|\[\$-f800\].*", re.IGNORECASE)
_SMALL_EXPONENT = re.compile(r"[eE][-+][01]?\d$")
_ESCAPED_CONTROL = re.compile(r"_x(00[01][0-9A-F])_", re.IGNORECASE)


class StoredCell(str):
    """A number, date, time or truth value. It is never read back from its text."""

    value: Any
    number_format: str

    @classmethod
    def of(cls, text: str, value: Any, number_format: str = "General") -> "StoredCell":
        """Return text with a value behind it."""
        cell = cls(text)
        cell.value, cell.number_format = value, number_format
        return cell


class Uncomputed(str):
    """A formula whose result is not in the file."""

    formula: str


class Merged(str):
    """The text of a cell that is merged with the one above it."""


def as_cell(value: Any, number_format: str = "General") -> str:
    """Return a value as a sheet shows it, but with no digit rounded away and none grouped."""
    match value:
        case None:
            return ""
        case str():
            return trim(_ESCAPED_CONTROL.sub(lambda code: chr(int(code[1], 16)), value))
        case bool():
            text = str(value).upper()
        case int() | float():
            text = _number(value, number_format)
        case datetime.date() | datetime.time() if not _ANY_DATE.fullmatch(number_format):
            text = _date(value, number_format) or iso_text(value)
        case _:
            text = iso_text(value)
    return StoredCell.of(text, value, number_format)


def iso_text(value: Any) -> str:
    """Return a date, time or duration with its largest unit first."""
    if isinstance(value, datetime.timedelta):
        return duration_text(Decimal(value // datetime.timedelta(microseconds=1)).scaleb(-6))
    return str(value).removesuffix(" 00:00:00")


def duration_text(seconds: Decimal) -> str:
    """Return a duration as hours, minutes and seconds, with every decimal."""
    minutes, second = divmod(int(abs(seconds)), 60)
    decimals = f"{abs(seconds) % 1:f}"[1:].rstrip(".0")
    return f"{'-' * (seconds < 0)}{minutes // 60}:{minutes % 60:02}:{second:02}{decimals}"


def without_exponent(number: str) -> str:
    """Return a number in full, unless it is huge or tiny. 1.2345678901e+10 is someone's id."""
    return f"{Decimal(number):f}" if _SMALL_EXPONENT.search(number) else number


def check_computed(table: Table, column: int, may_merge: bool = False) -> None:
    """Raise if a column has a formula with no result, or one cell that stands for several rows."""
    for row, cell in enumerate(table.columns[column] if table.is_sheet else ()):
        if isinstance(cell, Uncomputed):
            raise ValueError(
                f"{table.place(row, column)}: the formula {cell.formula!r:.60} has not been "
                "computed. Open the workbook in a spreadsheet, recalculate it (Ctrl+Alt+F9 in "
                "Excel, Ctrl+Shift+F9 in LibreOffice) and save it."
            )
        if isinstance(cell, Merged) and not may_merge:
            raise ValueError(
                f"{table.place(row, column)}: the cell is merged with the one above, so the two "
                "rows may be one item. Unmerge them, or leave this one out with "
                f"--drop-rows {table.line_numbers[row]}."
            )


def _tokens(number_format: str) -> list[str]:
    """Return the parts of a format's first section, which is for positive numbers."""
    tokens = [token[0] for token in _TOKEN.finditer(number_format)]
    return tokens[: [*tokens, ";"].index(";")]


def _literal(token: str) -> str:
    if token.startswith("["):  # a colour or a condition, or a currency with its locale
        return token[2:-1].partition("-")[0] if token.startswith("[$") else ""
    return {'"': token[1:-1], "\\": token[1:], "_": "", "*": ""}.get(token[0], token)


def _number(value: float, number_format: str) -> str:
    plain = str(value) if isinstance(value, int) else without_exponent(f"{value + 0.0:.{DIGITS}g}")
    if number_format == "General" or not plain[-1].isdecimal():
        return plain
    tokens = ["0" if t.lower() == "general" else t for t in _tokens(number_format)]
    places = [index for index, token in enumerate(tokens) if token in ("0", "#")]
    # Fractions, powers of ten, thousands as the unit, and formats by condition are left plain.
    if (
        not places
        or {"/", "E", "e", "@"} & set(tokens)
        or tokens[places[-1] + 1 : places[-1] + 2] == [","]
        or re.search(r"\[[<>=]", number_format)
    ):
        return plain
    number = Decimal(plain).scaleb(2 * tokens.count("%"))
    whole, _, decimals = f"{abs(number):f}".partition(".")
    point = tokens.index(".") if "." in tokens[: places[-1]] else places[-1] + 1
    decimals = decimals.rstrip("0").ljust(tokens[point:].count("0"), "0")
    # The digits fill the places from the right, and the first place takes all that are left.
    digits, parts = list(whole), []
    for index in reversed(range(point)):
        if index in places:
            parts.append(digits.pop() if digits else tokens[index].strip("#"))
        elif tokens[index] not in (",", "?"):
            parts.append(_literal(tokens[index]))
        if index == places[0]:
            parts += reversed(digits)
    after = "".join(_literal(token) for token in tokens[places[-1] + 1 :] if token != "?")
    before = "".join(reversed(parts)) + whole * (point < places[0])
    return "-" * (number < 0) + f"{before}{decimals and '.' + decimals}{after}".strip()


def _date(value: Any, number_format: str) -> str:
    """Return a date or time in its format, or "" if the format has a code that is not known."""
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date(1900, 1, 1), value)
    if not isinstance(value, datetime.datetime) or value.microsecond:
        return ""
    tokens = _tokens(number_format)
    codes = [token.lower() for token in tokens if token[0].isascii() and token[0].isalpha()]
    hour = (value.hour - 1) % 12 + 1 if "am/pm" in codes else value.hour
    texts = []
    for before, code, after in zip(["-", *codes], codes, [*codes[1:], "-"], strict=False):
        # The code m is minutes beside hours or seconds, and the month elsewhere.
        middle = value.minute if before[0] == "h" or after[0] == "s" else value.month
        numbers = {"d": value.day, "m": middle, "h": hour, "s": value.second}
        if code in _DATE_CODES:
            texts.append(value.strftime(_DATE_CODES[code]))
        elif code[0] in numbers and len(code) <= 2:
            texts.append(str(numbers[code[0]]).zfill(len(code)))
        else:
            return ""
    return "".join(texts.pop(0) if t.lower() in codes else _literal(t) for t in tokens).strip()
