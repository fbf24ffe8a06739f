"""How a lottery is stored, and what is said of it."""

from fairpost._timetable._claim import Claim, Prices
from fairpost._timetable._lanes import SLACK, UNITS, Lane, Served, in_units, to_lanes
from fairpost._timetable._timetable import TICKETS, Timetable

__all__ = [
    "SLACK",
    "TICKETS",
    "UNITS",
    "Claim",
    "Lane",
    "Prices",
    "Served",
    "Timetable",
    "in_units",
    "to_lanes",
]
