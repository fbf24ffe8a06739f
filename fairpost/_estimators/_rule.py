"""A ranker's parameters, in the terms of the one-list core."""

import pickle
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import joblib

from fairpost._problem import Options
from fairpost.constraints import AllOf, Constraint, MinShare, Proportional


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
    """Return something that is equal only for parameters that give the same lotteries."""
    rule = _rule_parts(params)
    try:
        return options_of(params), joblib.hash(rule)
    except (pickle.PicklingError, AttributeError, TypeError):
        return options_of(params), repr(rule), params["constraints"]


def _rule_parts(params: Mapping[str, Any]) -> tuple[Any, Any, Any]:
    return params["alpha"], params["protected"], params["constraints"]
