"""The linear program for three or more groups with both lower and upper bounds."""

from fairpost._solvers.two_sided._solve import solve_two_sided

__all__ = ["solve_two_sided"]
