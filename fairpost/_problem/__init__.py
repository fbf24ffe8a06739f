"""From scores, groups and rules to one validated list."""

from fairpost._problem._joined import warn_of_joined_labels
from fairpost._problem._make import make_problem
from fairpost._problem._options import Options
from fairpost._problem._problem import Problem, score_order

__all__ = ["Options", "Problem", "make_problem", "score_order", "warn_of_joined_labels"]
