"""From bytes to text."""

import codecs
import re

import charset_normalizer

from fairpost._cli._messages import warn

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
