"""One cell as a number or a time, in the notation of any country."""

import datetime
import math
import re
import unicodedata
from functools import lru_cache

MARKS = {"point": ".", "comma": ","}

_REMEMBERED = 2**15  # marks repeat, so a long column has few different cells
_PLAIN = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_THOUSANDS = {
    mark: re.compile(
        rf"[-+]?[1-9]\d{{0,2}}(?P<gap>[{other} '\u2019])(\d{{2,3}}(?P=gap))*\d{{3}}([{mark}]\d*)?"
    )
    for mark, other in [(".", ","), (",", ".")]
}
# Dashes as the minus sign, and the Arabic decimal mark, thousands mark and percent sign.
_SIGNS = str.maketrans("\u2212\u2013\u2010\u2011\u066b\u066c\u066a\u2009", "----.,% ")
_CURRENCY = "$\xa2-\xa5\u058f\u060b\u09f3\u0e3f\u17db\u20a0-\u20c0\ufdfc"
_LETTER = r"[^\W\d_\xb2\xb3\xb9\xbc-\xbe\u2070-\u209f\u2150-\u218f]"  # not a footnote or a fraction
_WITH_UNIT = re.compile(
    rf"(?P<sign>[-+]?)(?P<before>[A-Z]{{0,3}}[%{_CURRENCY}]|{_LETTER}{{1,3}}[. ])?\s*"
    rf"(?P<number>.*?\d)\s*"
    rf"(?P<after>[%\u2030{_CURRENCY}]|/\s*[1-9]\d*|/-|{_LETTER}[^\d]{{0,11}})?"
)
_CLOCK = re.compile(r"(?:(\d+):(?=\d\d:))?(\d+):([0-5]\d(?:[.,]\d+)?)(?: ?([ap])m)?", re.IGNORECASE)
_DATE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T](.+?)(Z|[-+]\d\d:?\d\d)?)?")


def narrow(cell: str) -> str:
    """Turn the digits, signs and spaces of any script into plain ones, but not a footnote mark."""
    return cell if cell.isascii() else "".join(map(_narrow_sign, cell)).translate(_SIGNS).strip()


@lru_cache(_REMEMBERED)
def split_unit(cell: str) -> tuple[str, str]:
    """Return a cell without its unit, and the unit: a currency, a word, % or /100."""
    if not (parts := _WITH_UNIT.fullmatch(cell)):
        return cell, ""
    unit = (parts["before"] or "") + (parts["after"] or "")
    return parts["sign"] + parts["number"], unit.replace(" ", "").replace(".", "").casefold()


@lru_cache(_REMEMBERED)
def respell(cell: str, mark: str) -> str:
    """Return the cell as Python spells numbers, or "" if it is not one with this decimal mark."""
    if grouped := _THOUSANDS[mark].fullmatch(cell):
        cell = cell.replace(grouped["gap"], "")
    if mark == ",":
        cell = "" if "." in cell else cell.replace(",", ".")
    return cell if _PLAIN.fullmatch(cell) and math.isfinite(float(cell)) else ""


def as_time(cell: str) -> tuple[float, str] | None:
    """Return the seconds of a duration, a time of day or a date that has its year first.

    The second value is the form: "date", "h:mm:ss", or "m:ss" for two parts, which may be h:mm.
    """
    if clock := _CLOCK.fullmatch(cell):
        parts = [float(part.replace(",", ".")) for part in clock.groups()[:3] if part]
        if clock[4]:
            parts = [parts[0] % 12 + 12 * (clock[4] in "pP"), *parts[1:], 0][:3]
        seconds = sum(part * 60**power for power, part in enumerate(reversed(parts)))
        return seconds, "h:mm:ss" if len(parts) == 3 else "m:ss"
    if not (date := _DATE.fullmatch(cell)) or not (time := as_time(date[4] or "0:00:00")):
        return None
    try:
        days = (datetime.date(*map(int, date.groups()[:3])) - datetime.date(1970, 1, 1)).days
    except ValueError:
        return None
    zone = (date[5] or "Z").replace("Z", "+0000")
    ahead = int(zone[:3]) * 3600 + int(zone[0] + zone[-2:]) * 60
    return days * 86_400 + time[0] * (60 if time[1] == "m:ss" else 1) - ahead, "date"


def _narrow_sign(sign: str) -> str:
    if sign.isdecimal():
        return str(int(sign))
    if unicodedata.category(sign) == "Cf":  # such as a mark of the direction of writing
        return ""
    is_variant = unicodedata.decomposition(sign).startswith(("<wide>", "<noBreak>"))
    return unicodedata.normalize("NFKC", sign) if is_variant else sign
