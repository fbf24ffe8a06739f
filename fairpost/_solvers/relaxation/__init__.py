"""The method for rules that slots cannot express: `max_shift`, and bounds on overlapping groups."""

from fairpost._solvers.relaxation._single import best_ranking_by_search
from fairpost._solvers.relaxation._solve import check_length, solve_by_relaxation

__all__ = ["best_ranking_by_search", "check_length", "solve_by_relaxation"]
