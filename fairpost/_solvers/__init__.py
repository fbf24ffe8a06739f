"""From a list to its lottery. Each method has a folder, and what they share lies here."""

from fairpost._solvers._assignment import best_assignment
from fairpost._solvers._baseline import best_single_pattern
from fairpost._solvers._choose import solve
from fairpost._solvers._greedy import make_greedy

__all__ = ["best_assignment", "best_single_pattern", "make_greedy", "solve"]
