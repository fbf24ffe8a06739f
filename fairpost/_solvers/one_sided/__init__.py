"""The exact method for lower bounds only, upper bounds only, or two groups."""

from fairpost._solvers.one_sided._blocks import TOLERANCE
from fairpost._solvers.one_sided._mix import Mix
from fairpost._solvers.one_sided._solve import level_lists, solve_one_sided, windows_kept
from fairpost._solvers.one_sided._wolfe import OVERSHOOT, Wolfe

__all__ = [
    "OVERSHOOT",
    "TOLERANCE",
    "Mix",
    "Wolfe",
    "level_lists",
    "solve_one_sided",
    "windows_kept",
]
