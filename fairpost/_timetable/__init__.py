"""How a lottery is stored, and what is said of it."""

from fairpost._timetable._claim import Claim, Prices
from fairpost._timetable._lanes import SLACK, UNITS, Lane, Served, in_units, to_lanes
from fairpost._timetable._timetable import SLIVER, TICKET_GRID, Timetable

TICKETS = TICKET_GRID

__all__ = [
    "SLACK",
    "SLIVER",
    "TICKETS",
    "TICKET_GRID",
    "UNITS",
    "Claim",
    "Lane",
    "Prices",
    "Served",
    "Timetable",
    "in_units",
    "to_lanes",
]
