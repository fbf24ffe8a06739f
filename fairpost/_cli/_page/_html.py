"""HTML in which text stays text: every string is escaped unless it is `Html` already."""

import html
import re
import unicodedata
from collections.abc import Iterable

# Controls, format characters, lone surrogates and line breaks. The two joiners are spelling in
# Persian and in the scripts of India. page.js has the same rule.
_UNSEEN, _JOINERS = {"Cc", "Cf", "Cs", "Zl", "Zp"}, "\u200c\u200d"
_QUOTED = re.compile(r"""(?<!\w)('[^']*'|"[^"]*")""")


class Html(str):
    """Markup."""


def join(parts: Iterable[str]) -> Html:
    """Return pieces of text and of markup as markup."""
    return Html("".join(part if isinstance(part, Html) else _escape(part) for part in parts))


def tag(name: str, *content: str, **attributes: object) -> Html:
    """Return an element. The attribute ``aria_label`` is aria-label, and ``class_`` is class."""
    spelled = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_escape(str(value))}"'
        for key, value in attributes.items()
    )
    return Html(f"<{name}{spelled}>{join(content)}</{name}>")


def sentence(text: str) -> Html:
    """Return a sentence in which a quoted label that runs right to left reorders nothing else."""
    parts = enumerate(_QUOTED.split(text))
    return join(tag("bdi", part) if at % 2 and not part.isascii() else part for at, part in parts)


def bullets(sentences: Iterable[str]) -> Html:
    """Return a list, or nothing if there are no sentences."""
    items = [tag("li", sentence(text)) for text in sentences]
    return tag("ul", *items) if items else Html()


def name_list(names: Iterable[str]) -> Html:
    """Return a paragraph of ids."""
    return tag("p", *[part for name in names for part in (", ", tag("bdi", name))][1:])


def grouped_table(
    caption: str, titles: list[str], sections: Iterable[tuple[str, list[tuple[Html, list[str]]]]]
) -> Html:
    """Return a table of figures. A section has a heading, or none, and rows that have a name."""
    header = tag("tr", *(tag("th", title, scope="col") for title in titles))
    parts = [tag("caption", caption), tag("thead", header)]
    for heading, rows in sections:
        lines = [
            tag("tr", tag("th", name, scope="row"), *(tag("td", cell) for cell in cells))
            for name, cells in rows
        ]
        top = tag("tr", tag("th", tag("bdi", heading), colspan=len(titles), scope="rowgroup"))
        parts.append(tag("tbody", top if heading else "", *lines))
    table = tag("table", *parts, class_="figures")
    # It scrolls where it cannot fit, and so must be within a keyboard's reach.
    return tag("div", table, class_="wide", role="region", aria_label=caption, tabindex=0)


def _escape(text: str) -> str:
    shown = (
        f"[U+{ord(c):04X}]" if unicodedata.category(c) in _UNSEEN and c not in _JOINERS else c
        for c in text
    )
    return html.escape("".join(shown))
