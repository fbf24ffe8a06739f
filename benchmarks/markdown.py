"""Tables, and the figures in them."""

import re
from collections.abc import Iterable, Sequence

_TARGET_COLUMNS = ("Target", "Result")
_TABLE = re.compile(r"^\|.*(?:\n\|.*)*", re.MULTILINE)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a Markdown table. Short rows are padded with empty cells."""
    lines = []
    for row in (header, ["---"] * len(header), *rows):
        cells = [cell.replace("|", r"\|") for cell in row] + [""] * (len(header) - len(row))
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def without_targets(text: str) -> str:
    """Return Markdown whose tables have lost their columns of targets and verdicts."""

    def cut(found: re.Match[str]) -> str:
        rows = [line[2:-2].split(" | ") for line in found[0].splitlines()]
        kept = [at for at, heading in enumerate(rows[0]) if heading not in _TARGET_COLUMNS]
        return "\n".join(f"| {' | '.join(row[at] for at in kept)} |" for row in rows)

    return _TABLE.sub(cut, text)


def duration(seconds: float) -> str:
    return f"{_rounded(seconds)} s" if seconds >= 1 else f"{_rounded(seconds * 1e3)} ms"


def memory(n_bytes: float) -> str:
    return f"{_rounded(n_bytes / 1e9)} GB" if n_bytes >= 1e9 else f"{_rounded(n_bytes / 1e6)} MB"


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def _rounded(number: float) -> str:
    return f"{float(f'{number:.3g}'):,g}"
