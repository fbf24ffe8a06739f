"""From scores, groups and rules to one validated list."""

from fairpost._problem._problem import Options, Problem, make_problem, score_order

__all__ = ["Options", "Problem", "make_problem", "score_order"]
