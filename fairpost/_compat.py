"""Where to find the classes that pickles speak of.

A pickle of 0.1.0 names each class by the private module that held it then, so those modules stay
importable. Later pickles name only public classes: see `fairpost._utils._state`.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# The private classes that pickles hold: the name that they know each by, and where it is now.
# The names on the left can never change, and a new field of any of these needs a default that
# means what its absence did.
RECORDS = {
    "ByQuery": "fairpost._estimators._lotteries:ByQuery",
    "Claim": "fairpost._timetable:Claim",
    "Easing": "fairpost._problem:Easing",
    "Features": "fairpost._estimators.upstream:Features",
    "Header": "fairpost._estimators.input:Header",
    "Options": "fairpost._problem:Options",
    "Pack": "fairpost._estimators._pack:Pack",
    "PackedLotteries": "fairpost._estimators._lotteries:PackedLotteries",
    "Problem": "fairpost._problem:Problem",
    "Seen": "fairpost._estimators.input:Seen",
    "Timetable": "fairpost._timetable:Timetable",
}
# The same for those that only pickles of 0.1.0 hold.
_OLD_RECORDS = {
    "_BestWithin": "fairpost.model_selection._best_within:_BestWithin",
    "_Fitted": "fairpost._estimators.input:Seen",
    "_RankingScorer": "fairpost.metrics._scorers:_RankingScorer",
}

# Every private module that a pickle of 0.1.0 can name, by package.
_OLD_MODULES = {
    "fairpost": "_claim _distribution _feasibility _problem _ranking _timetable",
    "fairpost._distribution": "_lottery",
    "fairpost._estimators": "_base _columns _lotteries _pack _rankers _scorer",
    "fairpost._estimators.input": "_columns _lists",
    "fairpost._estimators.upstream": "_features",
    "fairpost._problem": "_feasibility _options _problem",
    "fairpost._timetable": "_claim _timetable",
    "fairpost.constraints": "_base _binomial _composite _groups _per_column _prefix _shares",
    "fairpost.inspection": "_chances _report",
    "fairpost.metrics": "_exposure _inequality _relevance _representation _scorers",
    "fairpost.model_selection": "_best_within _split _tuned",
    "fairpost.plot": "_group_share _lorenz _max_shift _oracle_calls _position_chance _tradeoff "
    "_worst_value",
    "fairpost.search": "_lottery _maxmin",
}


def find_record(name: str) -> Any:
    """Return the private class that pickles know by this name."""
    module, _, present_name = (RECORDS | _OLD_RECORDS)[name].partition(":")
    return getattr(import_module(module), present_name)


def old_names(module: str) -> Callable[[str], Any]:
    """Return the `__getattr__` by which a module of 0.1.0 finds what has left it.

    A module that is gone gets this by itself. One that is still there has to assign it.
    """
    package = module.split(".")[1]
    public = "fairpost" if package.startswith("_") else f"fairpost.{package}"

    def find(name: str) -> Any:
        if name in RECORDS or name in _OLD_RECORDS:
            return find_record(name)
        if not name.startswith("_") and public != module:
            return getattr(import_module(public), name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


class _GoneModules:
    """The finder and loader of stand-ins for the modules of 0.1.0 that are gone."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, module = name.rpartition(".")
        is_old = module in _OLD_MODULES.get(package, "").split()
        return ModuleSpec(name, self) if is_old else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave that to Python."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = old_names(module.__name__)


def keep_old_module_names() -> None:
    """Stand in for the modules that are gone. Python asks the last finder only for those."""
    sys.meta_path.append(_GoneModules())
