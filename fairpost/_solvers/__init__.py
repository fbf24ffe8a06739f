"""From a list to its lottery. Each method has a folder, and what they share lies here."""

from fairpost._solvers._by_slots import fix_together, kind_of, proof, solve_together
from fairpost._solvers._choose import ONE_SIDED, SINGLE_RANKING, solve
from fairpost._solvers._outcome import no_weights
from fairpost._solvers._patterns import best_assignment, make_greedy
from fairpost._solvers._single import (
    best_single_ranking,
    is_single_ranking_sure,
    limited_again,
    with_limit,
)

__all__ = [
    "ONE_SIDED",
    "SINGLE_RANKING",
    "best_assignment",
    "best_single_ranking",
    "fix_together",
    "is_single_ranking_sure",
    "kind_of",
    "limited_again",
    "make_greedy",
    "no_weights",
    "proof",
    "solve",
    "solve_together",
    "with_limit",
]
