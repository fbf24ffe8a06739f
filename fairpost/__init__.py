"""Maxmin-fair lotteries over rankings that meet group bounds."""

from importlib import import_module
from types import ModuleType

from fairpost import constraints
from fairpost._compat import keep_old_module_names as _keep_old_module_names
from fairpost._distribution import RankingDistribution
from fairpost._estimators import DeterministicFairRanker, MaxminFairRanker, UpstreamScorer
from fairpost._ranking import deterministic_ranks, maxmin_fair_distribution
from fairpost.exceptions import (
    InfeasibleConstraintsError,
    RelaxedConstraintsWarning,
    VerificationError,
)

__version__ = "0.1.0"

__all__ = [
    "DeterministicFairRanker",
    "InfeasibleConstraintsError",
    "MaxminFairRanker",
    "RankingDistribution",
    "RelaxedConstraintsWarning",
    "UpstreamScorer",
    "VerificationError",
    "constraints",
    "deterministic_ranks",
    "maxmin_fair_distribution",
]

_ON_DEMAND = ("datasets", "inspection", "metrics", "model_selection", "oracles", "plot", "search")

_keep_old_module_names()


def __getattr__(name: str) -> ModuleType:
    """Import a public submodule when it is first used, as in ``fairpost.metrics.ndcg``."""
    if name in _ON_DEMAND:
        return import_module(f"fairpost.{name}")
    raise AttributeError(f"module 'fairpost' has no attribute {name!r}")
