"""Put generated blocks between their markers in the docs."""

import re
from collections.abc import Mapping
from pathlib import Path

PATH = Path(__file__).resolve().parents[1] / "docs" / "benchmarks.md"


def rewrite(blocks: Mapping[str, str], path: Path = PATH) -> None:
    """Replace the named blocks, and leave the rest of the page as it is."""
    text = path.read_text(encoding="utf-8")
    for name, block in blocks.items():
        before, begin, rest = text.partition(f"<!-- begin {name} -->")
        _, end, after = rest.partition(f"<!-- end {name} -->")
        if not end:
            raise ValueError(f"{path} lacks the begin and end markers of {name!r}.")
        block = re.sub("^###", "####", block, flags=re.MULTILINE)  # a part is at the third level
        text = f"{before}{begin}\n\n{block}\n\n{end}{after}"
    path.write_text(text, encoding="utf-8")
