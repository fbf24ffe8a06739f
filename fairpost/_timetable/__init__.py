"""How a lottery is stored, and what is said of it."""

from fairpost._timetable._claim import Claim
from fairpost._timetable._timetable import Timetable

__all__ = ["Claim", "Timetable"]
