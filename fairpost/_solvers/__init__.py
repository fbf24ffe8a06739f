"""From a list to its lottery. Each method has a folder, and what they share lies here."""

from fairpost._solvers._by_slots import fix_together, kind_of, proof, solve_together
from fairpost._solvers._choose import best_single_ranking, solve
from fairpost._solvers._outcome import no_weights
from fairpost._solvers._patterns import best_assignment, make_greedy

__all__ = [
    "best_assignment",
    "best_single_ranking",
    "fix_together",
    "kind_of",
    "make_greedy",
    "no_weights",
    "proof",
    "solve",
    "solve_together",
]
