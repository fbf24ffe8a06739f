"""How much of a lottery's fairness its proof shows."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fairpost import RankingDistribution
from fairpost._cli._audit._names import name_item
from fairpost._solvers import best_single_ranking
from fairpost._verify import check_baseline, check_optimal, check_valid
from fairpost.exceptions import VerificationError

# The verifier's tolerance follows the range of the worths, which the file chooses. So a proof
# counts as exact only if what it leaves open is below this share of their smallest step.
_MOST_SLACK = 0.1


class Proof(NamedTuple):
    """What is proven of a valid lottery."""

    is_exact: bool
    gap: float  # how far the worst value may be from the best possible, rounding included
    doubt: str  # what is not proven, if it is not exact
    sentence: str

    def allows(self, epsilon: float) -> bool:
        """Return whether the lottery is as good as --epsilon promises. 0 promises exactness."""
        return self.is_exact or 0 < epsilon >= self.gap * (1 - 1e-6)

    @property
    def least_epsilon(self) -> float:
        """The least --epsilon of two digits that the lottery allows."""
        if self.is_exact:
            return 0.0
        exponent = math.floor(math.log10(max(self.gap, 1e-6))) - 1
        return float(f"{math.ceil(max(self.gap, 1e-6) / 10.0**exponent)}e{exponent}")


def check_proof(lottery: RankingDistribution) -> Proof:
    """Verify a lottery, and return what that shows. An error names items by their ids."""
    problem, claim = lottery._problem, lottery._claim
    try:
        values = check_valid(problem, lottery._timetable, claim, lottery._relists)
        slack = check_optimal(problem, replace(claim, expected_value=values))
        if problem.max_shift is not None:
            check_baseline(problem, best_single_ranking(problem))
    except VerificationError as error:
        reason = re.sub(r"\brow (\d+)", lambda row: name_item(lottery, int(row[1])), str(error))
        raise VerificationError(reason) from None

    limits = "the bounds" if problem.max_shift is None else "the bounds and the limit on shifts"
    if not claim.is_exact:
        gap = claim.gap + slack
        shown = f"the worst value is within {max(gap, 1e-9):.6g} of the best possible"
        return Proof(
            False,
            gap,
            f"that no lottery is fairer, only that {shown}",
            f"The lottery is approximate: {shown}, and nothing is proven of the others.",
        )
    steps = -np.diff(problem.worth)
    if slack > _MOST_SLACK * (step := steps[steps > 0].min(initial=np.inf)):
        return Proof(
            False,
            slack,
            f"that no lottery is fairer, as an item might gain {slack:.3g} at no cost to the worse "
            "off",
            f"The proof is coarse: it holds to within {slack:.3g}, but some ranks differ in worth "
            f"by only {step:.3g}, so it does not settle who should have those.",
        )
    if step == np.inf and len(steps):
        return Proof(True, 0.0, "", "Every rank has the same worth, so any lottery counts as fair.")
    return Proof(True, slack, "", f"No lottery within {limits} is fairer.")
