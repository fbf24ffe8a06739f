"""What it takes to open the pickles of earlier releases.

A pickle names each class by its module, so a class that has moved stays importable from its old
one. A field that is added to a pickled dataclass needs a default that means what its absence did.
"""

import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

# Modules that are gone, and the one that has their classes.
_MOVED = {
    "fairpost._claim": "fairpost._timetable._claim",
    "fairpost._feasibility": "fairpost._problem._feasibility",
    "fairpost._estimators._columns": "fairpost._estimators.input._columns",
}

# Classes that have left a module which is still there. That module calls `old_names`.
_LEFT = {
    "fairpost._estimators._base._Fitted": "fairpost._estimators.input.Seen",
    "fairpost.model_selection._BestWithin": "fairpost.model_selection._best_within._BestWithin",
}

# For each kind of estimator, the attributes that have another name, and those that were absent.
_RENAMED = {"ranker": {"distributions_": "_lotteries"}}
_MODEL = {"feature_cols": None, "pos_label": None}
_ADDED: dict[str, dict[str, Any]] = {
    "ranker": _MODEL | {"max_shift": None, "store_distributions": True, "_features": None},
    "scorer": _MODEL | {"_features": None},
}


def keep_old_module_names() -> None:
    """Stand in for each module that has moved, without importing it until a pickle asks."""
    for old, new in _MOVED.items():
        stand_in = sys.modules[old] = ModuleType(old)
        vars(stand_in)["__getattr__"] = partial(_look_up, new)


def old_names(module: str) -> Callable[[str], Any]:
    """Return the `__getattr__` by which a module finds the classes that have left it."""

    def find(name: str) -> Any:
        if f"{module}.{name}" not in _LEFT:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return _look_up(*_LEFT[f"{module}.{name}"].rsplit(".", 1))

    return find


def upgraded(kind: str, state: dict[str, Any]) -> dict[str, Any]:
    """Return the pickled attributes of an estimator as this release has them."""
    renamed = _RENAMED.get(kind, {})
    return _ADDED[kind] | {renamed.get(name, name): value for name, value in state.items()}


def _look_up(module: str, name: str) -> Any:
    if name.startswith("__"):  # inspect and warnings ask every loaded module for these
        raise AttributeError(name)
    return getattr(import_module(module), name)
