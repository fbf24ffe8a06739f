"""What it takes to open the pickles of earlier releases.

A pickle names each class by its module, so a module that has moved stays importable under its old
name. A field that is added to a pickled dataclass needs a default that means what its absence did.
"""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

_MOVED = {
    "fairpost._claim": "fairpost._timetable._claim",
    "fairpost._feasibility": "fairpost._problem._feasibility",
}


def keep_old_module_names() -> None:
    """Stand in for each module that has moved, without importing it until a pickle asks."""
    for old, new in _MOVED.items():
        stand_in = sys.modules[old] = ModuleType(old)
        vars(stand_in)["__getattr__"] = partial(_look_up, new)


def _look_up(module: str, name: str) -> Any:
    if name.startswith("__"):  # inspect and warnings ask every loaded module for these
        raise AttributeError(name)
    return getattr(import_module(module), name)
