"""How a lottery is stored, and what is said of it."""

from fairpost._timetable._claim import Claim, Prices
from fairpost._timetable._timetable import Timetable

__all__ = ["Claim", "Prices", "Timetable"]
