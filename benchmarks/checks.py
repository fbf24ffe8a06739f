"""What a result must pass before its time counts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.inputs import GROUP, by_score
from fairpost import RankingDistribution

_EXACT_GAP = 1e-6


class WrongResultError(Exception):
    """A result is not what was asked for."""


def check_draw(ranks: NDArray, X: NDArray, constraints: Any, top_k: int | None = None) -> None:
    """Raise unless the ranks are a permutation that meets the bounds as they are stated."""
    check_permutation(ranks - 1, len(X))
    if n_broken := broken_prefixes(X[ranks.argsort(), GROUP], constraints, top_k).sum():
        raise WrongResultError(f"the drawn ranking breaks its bounds in {n_broken} prefixes")


def check_permutation(indices: NDArray, n_items: int) -> None:
    if not np.array_equal(np.sort(indices), np.arange(n_items)):
        n_distinct = len(np.unique(indices))
        raise WrongResultError(f"{n_distinct} distinct of {n_items} items are ranked")


def check_gap(lottery: RankingDistribution, epsilon: float) -> None:
    if not lottery.gap <= max(epsilon, _EXACT_GAP):
        raise WrongResultError(f"the gap is {lottery.gap:.2g}")


def binding_share(X: NDArray, constraints: Any, top_k: int | None = None) -> float:
    """Return the share of prefixes in which the order of the scores breaks a bound."""
    return float(broken_prefixes(by_score(X)[:, GROUP], constraints, top_k).mean())


def broken_prefixes(groups: NDArray, constraints: Any, top_k: int | None = None) -> NDArray:
    """Return whether each prefix of the groups, in ranked order, breaks a bound."""
    lower, upper = constraints.bounds(groups, top_k=top_k)
    groups = groups[:top_k]
    broken = np.zeros(len(groups), dtype=bool)
    for label, least in lower.items():
        broken |= np.cumsum(groups == label) < least
    for label, most in upper.items():
        broken |= np.cumsum(groups == label) > most
    return broken
