"""Seats under quotas on overlapping groups, where a ranking matters only for who is in its top."""

from fairpost._solvers.seats._baseline import best_single_panel
from fairpost._solvers.seats._quotas import fits
from fairpost._solvers.seats._solve import solve_seats

__all__ = ["best_single_panel", "fits", "solve_seats"]
