"""Tell whether a ranker's parameters are still those under which it solved its fitted queries."""

import copyreg
import pickle
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import joblib
from joblib.hashing import NumpyHasher

from fairpost._problem import Options
from fairpost._utils._state import Stored

_OLD_RULE_MODULES = {
    "AllOf": "_composite",
    "Binomial": "_binomial",
    "ColumnLabel": "_groups",
    "MinShare": "_shares",
    "PerColumn": "_per_column",
    "PrefixBounds": "_prefix",
    "Proportional": "_shares",
    "Seats": "_prefix",
    "ShareBounds": "_shares",
}


def snapshot(params: Mapping[str, Any]) -> object:
    """Return something that is equal only for parameters that give the same lotteries.

    It holds only within one release, so a pickle says no more than whether it still matched.
    """
    options, rule = [params[field.name] for field in fields(Options)], _rule_parts(params)
    try:
        return options, joblib.hash(rule)
    except (pickle.PicklingError, AttributeError, TypeError):
        return options, repr(rule), params["constraints"]


def matches_old_snapshot(params: Mapping[str, Any], old: Any) -> bool:
    """Tell whether these are the parameters of a snapshot in a pickle of 0.1.0."""
    options, digest, *unhashed = old
    if any(getattr(options, field.name) != params[field.name] for field in fields(Options)):
        return False
    rule = _rule_parts(params)
    return digest == (repr(rule) if unhashed else _OldHasher().hash(rule))


def _rule_parts(params: Mapping[str, Any]) -> tuple[Any, Any, Any]:
    return params["alpha"], params["protected"], params["constraints"]


class _OldHasher(NumpyHasher):
    """`joblib.hash` digests a pickle, so this writes the rules as 0.1.0 pickled them."""

    def save(self, thing: Any) -> None:
        if id(thing) in self.memo:
            super().save(thing)
        elif isinstance(thing, Stored):
            self.save_reduce(copyreg.__newobj__, (type(thing),), vars(thing), obj=thing)  # type: ignore[attr-defined]
        elif isinstance(thing, type) and thing.__module__ == "fairpost.constraints":
            module = f"fairpost.constraints.{_OLD_RULE_MODULES[thing.__name__]}"
            self.write(pickle.GLOBAL + f"{module}\n{thing.__name__}\n".encode())
            self.memoize(thing)
        else:
            super().save(thing)
