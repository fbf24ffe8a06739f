"""Check that no valid lottery does better.

Every proof is a weighting of the items, and no lottery has a higher weighted total than the best
single ranking. So that ranking's weighted mean is a ceiling on the worst value. And where the
lottery matches it, none of the weighted items can gain unless another of them loses.
"""

import numpy as np

from fairpost._problem import Problem
from fairpost._timetable import Claim
from fairpost._utils._typing import Bools
from fairpost._verify._ceilings import Ceilings
from fairpost.exceptions import VerificationError

WEIGHTED_TOLERANCE = 1e-5  # of the range of the worths: a linear program's weights are not exact


def check_optimal(problem: Problem, claim: Claim) -> None:
    """Raise `VerificationError` unless no lottery is better, given that the values are true."""
    value, ceilings = claim.expected_value, Ceilings(problem)
    if not claim.gap >= 0:
        raise VerificationError(f"The stated gap, {claim.gap}, is not a number of at least 0.")
    if not (claim.weights.data >= 0).all() or not (claim.weights.sum(axis=1) > 0).all():
        raise VerificationError("The weights of a proof must be non-negative, and not all zero.")
    if np.ptp(problem.worth) == 0:  # every lottery gives the same values
        return
    if WEIGHTED_TOLERANCE * np.ptp(problem.worth) < ceilings.tolerance:
        raise VerificationError(
            "The merits or worths are too large, beside the differences in worth between "
            "positions, for floating point to tell one lottery from another."
        )

    if claim.weights.shape[0] and not claim.is_exact:
        _check_gap(claim, ceilings)
        return
    prove = _proven_by_weights if claim.weights.shape[0] else _proven_by_level_sets
    if not (is_proven := prove(claim, ceilings)).all():
        row = np.where(is_proven, np.inf, value).argmin()
        raise VerificationError(
            f"The lottery is not optimal, or lacks its proof: nothing shows that row {row}, "
            f"with value {value[row]:.9g}, could not gain at the expense of the better off."
        )


def _check_gap(claim: Claim, ceilings: Ceilings) -> None:
    weights, worst = claim.weights[[0]].toarray()[0], claim.expected_value.min()
    limit = worst + claim.gap + ceilings.tolerance
    if not ceilings.weighted(weights / weights.sum(), enough=limit) <= limit:
        raise VerificationError(
            f"The proof does not show that the worst value, {worst:.9g}, "
            f"is within the stated gap of {claim.gap:.9g} of the best possible."
        )


def _proven_by_level_sets(claim: Claim, ceilings: Ceilings) -> Bools:
    """Mark the items that, with all who are no better off, have the most that they could."""
    value = claim.expected_value
    order, sizes = np.argsort(value, kind="stable"), np.arange(1, len(value) + 1)
    is_tight = ceilings.shortfalls(order, value) <= ceilings.tolerance * sizes**0.5
    tight = np.append(np.flatnonzero(is_tight), len(value) - 1)  # the total never changes
    next_tight = order[tight[np.searchsorted(tight, sizes - 1)]]
    return (value[next_tight] - value[order] <= ceilings.tolerance)[np.argsort(order)]


def _proven_by_weights(claim: Claim, ceilings: Ceilings) -> Bools:
    """Mark the items in weightings that the lottery matches and that hold no one better off."""
    value, tolerance = claim.expected_value, WEIGHTED_TOLERANCE * np.ptp(ceilings.worth)
    is_proven = value >= value.max() - tolerance  # the best off can take only from the worse off
    for index in range(claim.weights.shape[0]):
        weights = claim.weights[[index]].toarray()[0]
        is_top = (weights > 0) & (value >= value[weights > 0].max() - tolerance)
        excess = abs(ceilings.weighted(weights, enough=weights @ value) - weights @ value)
        rounding = 1e-6 * ceilings.tolerance * weights.sum()
        # Unless another weighted item loses, an item can gain at most excess / its weight.
        is_proven |= is_top & (excess + rounding <= tolerance * weights)
    return is_proven
