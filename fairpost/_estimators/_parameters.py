"""A ranker's parameters: checked, and in the terms of the reader and of the one-list core."""

import copyreg
import pickle
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import joblib
import numpy as np
from joblib.hashing import NumpyHasher

from fairpost._problem import Options
from fairpost._utils._labels import list_labels
from fairpost._utils._state import Stored
from fairpost._utils._validation import as_generator
from fairpost.constraints import AllOf, Constraint, MinShare, Proportional

# Only these decide what `fit` learns and what the scores are. The others say how lists are ranked.
MODEL_PARAMETERS = (
    "estimator",
    "score_col",
    "group_col",
    "query_col",
    "id_col",
    "feature_cols",
    "pos_label",
    "missing_groups",
)

# The modules in which 0.1.0 kept the rules.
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


def check_parameters(params: Mapping[str, Any], fit_params: Mapping[str, Any]) -> None:
    """Raise for what is wrong whatever the data, before a model is fitted in vain."""
    rule_of(params)
    options_of(params)
    if not isinstance(params["random_state"], np.random.RandomState):
        as_generator(params["random_state"])
    if not isinstance(stores := params["store_distributions"], bool | np.bool_):
        raise ValueError(f"store_distributions must be True or False, got {stores!r}.")
    if params["estimator"] is not None:
        if params["score_col"] is not None:
            raise ValueError("Scores come from estimator or from score_col. Set only one of them.")
        return
    for name in ("feature_cols", "pos_label"):
        if params[name] is not None:
            raise ValueError(f"{name} is for an estimator, but there is none.")
    if fit_params:
        raise TypeError(
            f"fit got {list_labels(fit_params)}, but there is no estimator to pass that to. "
            "Groups are passed as sensitive_features, and queries as qid."
        )


def rule_of(params: Mapping[str, Any]) -> Constraint:
    """Return `alpha`, `protected` and `constraints` as one constraint."""
    alpha, protected, constraints = _rule_parts(params)
    if alpha is None:
        if protected is not None:
            raise ValueError(
                f"protected={protected!r} needs alpha, the share that it is guaranteed."
            )
        return Proportional() if constraints is None else constraints
    share = MinShare(alpha, protected)
    return share if constraints is None else AllOf([("alpha", share), ("given", constraints)])


def options_of(params: Mapping[str, Any]) -> Options:
    """Return the options, checked."""
    return Options(**{field.name: params[field.name] for field in fields(Options)})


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
