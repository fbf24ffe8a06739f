"""From a text file to cells: its encoding, then its delimiters and quotes."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import accumulate, islice
from typing import Any

import charset_normalizer
import numpy as np

from fairpost._cli._messages import warn
from fairpost._cli._tables._column import kinds, trim
from fairpost._cli._tables._table import BATCH, HEAD_LINES, Batch, CellGrid, Line

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [*(f"cp{n}" for n in range(1250, 1258)), "cp932", "gbk", "cp949", "cp950"]
_LATIN = ["cp1252", "cp1250", "cp1254", "cp1257"]
# In cp1252: punctuation and units, and accented letters in words that also have plain ones.
_WESTERN_SIGNS = re.compile(
    rb"[\x80\x85\x91-\x97\x99\xa0\xa7\xa9\xab\xae\xb0\xb2\xb5\xbb]|\xa3(?=\d)"
)
_WESTERN_WORD = re.compile(
    rb"(?=.*[A-Za-z])[A-Za-z\x8a\x8e\x9a\x9c\x9e\xc0-\xff]+|[\xe0\xe9]|[A-Za-z]*"
)
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")

# Where two fit, the earlier wins: commas also occur in numbers, and spaces occur in everything.
_DELIMITERS = "\t;|, "
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\1*(?=[\r\n])', re.IGNORECASE)
_LINE_END = re.compile(r"\r\n?|\n")
_PART = 2**16
_AS_LITERAL = "If the quotes are ditto marks or inches, pass --quotes literal"


def decode_text(data: bytes, source: str, encoding: str | None, flag: str) -> str:
    """Return the text of a file. A guess at its encoding is announced, and `flag` corrects it."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data) or _utf8_or_code_page(data, source, flag)
    try:
        return data.decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(
            f"{source}, line {line}: the byte {data[error.start]:#04x} is not {encoding} text. "
            f"Save the file again as UTF-8, or name its encoding with {flag}."
        ) from None


def _unmarked_utf16(data: bytes) -> str | None:
    """Recognise UTF-16 by the zero that is half of every digit and delimiter."""
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if abs(odd - even) < max(len(data[:4096]) / 8, 1):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _utf8_or_code_page(data: bytes, source: str, flag: str) -> str:
    if data.isascii():
        return "utf-8"
    text = data.decode(errors="replace")
    faults = text.count("\ufffd") - data.count("\ufffd".encode())
    # Text in a code page is rarely valid UTF-8 by chance. Mostly valid is UTF-8 with a fault.
    if not faults or 2 * faults <= len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8"
    words = list(dict.fromkeys(word for word in _WORD.findall(data) if not word.isascii()))
    if not (readable := [page for page in _CODE_PAGES if _is_in(data, page)]):
        return "utf-8"
    page = _likely_code_page(words, readable)
    # A word that comes out right in several code pages would vouch for a wrong one.
    rivals = [other for other in _LATIN if page in _LATIN and other in readable and other != page]
    word = max(words[:1000], key=lambda word: len({_shown(word, p) for p in [page, *rivals] if p}))
    line = len(data[: data.index(word) + 1].splitlines())
    if not page:
        readings = ", ".join(f"{_shown(word, other)!r} in {other}" for other in readable)
        raise ValueError(
            f"{source}, line {line}: the file is not UTF-8, and does not say which encoding it is "
            f"in. This line holds {readings}. Pass the right one as {flag}."
        )
    others = []
    for other in rivals:
        telling = (w for w in [word, *words[:1000]] if _shown(w, other) != _shown(w, page))
        if told := next(telling, None):
            instead = "" if told == word else f" for {_shown(told, page)!r}"
            others.append(f"{_shown(told, other)!r}{instead} in {other}")
    warn(
        f"{source} is not UTF-8. It was read as {page}, so that line {line} holds "
        f"{_shown(word, page)!r}. If that is wrong, pass {flag}."
        + (f" It would be {', or '.join(others)}." if others else "")
    )
    return page


def _shown(word: bytes, page: str) -> str:
    return word[:40].decode(page, "ignore")


def _likely_code_page(words: list[bytes], readable: list[str]) -> str | None:
    """Return the one code page in which the words look like a language, if there is one."""
    # A detector cannot tell Western European text from a few accents, though it is the commonest.
    parts = _WESTERN_SIGNS.sub(b" ", b" ".join(words)).split()
    if "cp1252" in readable and all(map(_WESTERN_WORD.fullmatch, parts)):
        return "cp1252"
    matches = charset_normalizer.from_bytes(b" ".join(words), cp_isolation=readable or ["ascii"])
    best = matches.best()
    rivals = [match.coherence for match in matches if match is not best]
    return best.encoding if best and best.coherence > max(rivals, default=0) + 0.1 else None


def _is_in(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def text_grids(text: str, source: str, delimiter: str | None, quotes: str | None) -> list[CellGrid]:
    """Return the text as each plausible delimiter would cut it."""
    csv.field_size_limit(2**31 - 1)
    if hint := _EXCEL_HINT.match(text):
        text, delimiter = text[hint.end() :], delimiter or hint[1]
    text = text.replace("\0", "")  # the padding of fixed-width exports
    return [
        CellGrid(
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
    """Yield all the rows. Without quotes, most parts can be split, in 60% of the time of `csv`."""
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
