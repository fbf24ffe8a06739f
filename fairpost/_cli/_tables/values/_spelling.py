"""Text that looks the same, or nearly so."""

import re
import unicodedata
from decimal import Decimal

from fairpost._cli._tables._table import fold

# Apostrophes, quotation marks, dashes, and the Arabic letters that Persian keyboards type anew.
_SAME_SIGNS = str.maketrans(
    "\u2018\u2019\u02bc\u02bb\u2032`\xb4\u201c\u201d\u201e\u2010\u2011\u2012\u2013\u2014\u2212"
    "\u06cc\u06a9",
    "'''''''" '"""' "------" "\u064a\u0643",
)  # fmt: skip
# The Cyrillic and Greek capitals that are drawn like Latin ones, and then the small letters.
_SAME_CAPITALS = str.maketrans(
    "\u0410\u0412\u0415\u041a\u041c\u041d\u041e\u0420\u0421\u0422\u0425\u0423\u0406"
    "\u0391\u0392\u0395\u0396\u0397\u0399\u039a\u039c\u039d\u039f\u03a1\u03a4\u03a5\u03a7",
    "ABEKMHOPCTXYI" "ABEZHIKMNOPTYX",
)  # fmt: skip
_SAME_SMALL = str.maketrans("\u0430\u0435\u043e\u0440\u0441\u0445\u0443\u0456\u03bf", "aeopcxyio")
_STROKED = str.maketrans("\xd8\u0141\u0110", "OLD")
# Zero-width signs, marks of direction, soft hyphens, and a line end as Excel escapes it.
_UNSEEN = re.compile("[\xad\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufe0f\ufeff]|_x000[9AD]_")
# Only the accents that writers leave out. The vowel signs of Indian scripts are letters.
_ACCENT = re.compile("[\u0300-\u036f\u05b0-\u05c2\u0640\u064b-\u0655]")
_JOINT = re.compile(r"(?<=[^\W\d])[-_ ]+(?=[^\W\d])|(?<=\W) | (?=\W)")


def as_seen(text: str) -> str:
    """Return text in one spelling for all those that a reader cannot tell from it."""
    text = unicodedata.normalize("NFKC", _UNSEEN.sub("", text).translate(_SAME_SIGNS))
    return " ".join(text.translate(_SAME_CAPITALS).translate(_SAME_SMALL).split())


def without_accents(text: str) -> str:
    """Return text in capitals, which also makes one of the Turkish i with and without a dot."""
    return _ACCENT.sub("", unicodedata.normalize("NFD", fold(text).upper())).translate(_STROKED)


def loosely(label: str) -> str:
    """Return a label without case, accents, spacing, style of punctuation or idle zeros."""
    text = without_accents(_UNSEEN.sub("", label).translate(_SAME_SIGNS))
    text = text.translate(_SAME_CAPITALS).removesuffix(".")
    if re.fullmatch(r"-?\d{1,18}([.,]\d{1,9})?", text):
        return str(Decimal(text.replace(",", ".")).normalize())
    return _JOINT.sub("", text).lower()
