"""What is said of a lottery, apart from the lottery itself."""

from dataclasses import dataclass

from scipy import sparse

from fairpost._utils._typing import Floats


@dataclass(frozen=True, eq=False)
class Claim:
    """The values that a lottery is said to give, how good they are, and the proof.

    `weights` has a column for each item. Each of its rows is a weighting under which no valid
    ranking beats the lottery. An exact lottery has a row for each level, or no rows where its
    level sets are their own proof. An approximate one has one row, which proves the `gap`.
    The baseline has no rows and is not exact.
    """

    expected_value: Floats
    gap: float
    is_exact: bool  # every item is at its maxmin-fair level, not only the worst-off
    weights: sparse.csr_array
