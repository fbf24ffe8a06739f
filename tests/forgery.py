"""Change a lottery file as a forger would: with a checksum that fits."""

import re
from functools import cache
from pathlib import Path
from types import SimpleNamespace

from fairpost._lottery_file._envelope import seal, unseal

PAGE = Path(__file__).parents[1] / "docs" / "lottery-file.md"


def forge(path, changes, source=None):
    """Write to `path` the file `source`, or else `path` itself, with values such as "a.0.b" set."""
    content = unseal(Path(source or path).read_bytes())
    for address, value in changes.items():
        *parents, last = (int(key) if key.isdigit() else key for key in address.split("."))
        node = content
        for key in parents:
            node = node[key]
        node[last] = value
    Path(path).write_bytes(seal(content))


def addresses(node, prefix=""):
    """Yield the address and the value of everything inside a JSON value."""
    if isinstance(node, dict | list):
        for key, value in node.items() if isinstance(node, dict) else enumerate(node):
            yield f"{prefix}{key}", value
            yield from addresses(value, f"{prefix}{key}.")


@cache
def specification():
    """Return what the code in docs/lottery-file.md defines, such as its `draw` and `check`."""
    names = {}
    exec("".join(re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)), names)
    return SimpleNamespace(**names)
