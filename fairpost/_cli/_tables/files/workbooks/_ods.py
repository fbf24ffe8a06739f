"""OpenDocument spreadsheets, whose cells hold both their value and the text that is shown."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from xml.etree.ElementTree import Element, fromstring

from fairpost._cli._tables._cells import Stored, as_cell
from fairpost._cli._tables.files.workbooks._sheet import (
    NO_VALUE,
    Rows,
    Sheet,
    fill_merged,
    mark_uncomputed,
)

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)
_SPACES = {_TEXT + "s": " ", _TEXT + "tab": "\t", _TEXT + "line-break": "\n"}
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_AMOUNT = re.compile(r"-?([^\d(]*?)-?(?:[1-9]\d*|0)(?:[.,'\s]\d+)*([^\d)]*)")


def ods_sheets(data: bytes) -> Iterator[Sheet]:
    """Yield the sheets."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if b"encryption-data" in archive.read("META-INF/manifest.xml"):
            raise ValueError("it has a password")
        content = fromstring(archive.read("content.xml"))
    hidden = {
        style.get(_STYLE + "name")
        for style in content.iter(_STYLE + "style")
        if any(setting.get(_TABLE + "display") == "false" for setting in style)
    }
    for page in content.iter(_TABLE + "table"):
        is_visible = page.get(_TABLE + "style-name") not in hidden
        yield Sheet(page.get(_TABLE + "name", ""), is_visible, partial(_read, page))


def _read(page: Element) -> Rows:
    """Spell out the repeated rows and cells, but not the million empty ones that may follow."""
    rows: Rows = []
    formulas, merges = [], []
    top = 0
    for row in page.iter(_TABLE + "table-row"):
        height, left = _count(row, "rows-repeated"), 0
        cells: list[str] = []
        for element in row:
            width, formula = _count(element, "columns-repeated"), element.get(_TABLE + "formula")
            cell = "" if element.tag == _TABLE + "covered-table-cell" else _cell(element)
            if cell or formula:
                cells += [""] * (left - len(cells)) + [cell] * width
            if formula:
                text = formula.removeprefix("of:")
                formulas += [(top + r, left + c, text) for r in range(height) for c in range(width)]
            if (span := _count(element, "rows-spanned")) > 1:
                merges.append((left, top, top + span - 1))
            left += width
        if cells:
            rows += [[] for _ in range(len(rows), top)] + [list(cells) for _ in range(height)]
        top += height
    mark_uncomputed(rows, formulas, is_stale=False)
    fill_merged(rows, merges)
    return rows


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _cell(element: Element) -> str:
    shown = as_cell("\n".join(map(_text, element.iterfind(_TEXT + "p"))))
    kind = element.get(_OFFICE + "value-type")
    stored = element.get(f"{_OFFICE}{kind}-value") or element.get(_OFFICE + "value")
    if kind is None and element.find(_TEXT + "p") is None:
        return NO_VALUE
    if stored is None or re.fullmatch(r"#\w.*|Err:\d+", shown):  # an error may be stored as 0
        return shown
    match kind:
        case "float" | "currency" | "percentage":
            number = int(stored) if stored.isdecimal() else float(stored)
            return as_cell(number, "0%" if kind == "percentage" else _format_of(shown, number))
        case "boolean":
            return as_cell(stored == "true")
        case "date":
            moment = datetime.datetime.fromisoformat(stored[:19])
            cell = as_cell(moment if "T" in stored else moment.date())
        case "time" if parts := _DURATION.fullmatch(stored):
            days, hours, minutes, seconds = (float(part or 0) for part in parts.groups()[1:])
            duration = datetime.timedelta(days, seconds, hours=hours, minutes=minutes)
            cell = as_cell(-duration if parts[1] else duration)
        case _:
            return shown or as_cell(stored)
    assert isinstance(cell, Stored)
    return Stored.of(str(shown or cell), cell.value)


def _text(element: Element) -> str:
    if element.tag in _SPACES:
        return _SPACES[element.tag] * int(element.get(_TEXT + "c", 1))
    return (element.text or "") + "".join(_text(part) + (part.tail or "") for part in element)


def _format_of(shown: str, number: float) -> str:
    """Return a number format with an amount's unit, or the pattern of an id such as A-007."""
    if '"' in shown or not (digits := "".join(filter(str.isdecimal, shown))):
        return "General"
    if amount := _AMOUNT.fullmatch(shown):
        return f'"{amount[1]}"General"{amount[2]}"'.replace('""', "")
    if int(digits) != number:
        return "General"
    return re.sub(r"\d", "0", re.sub(r"\D+", r'"\g<0>"', shown))
