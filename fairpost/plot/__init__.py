"""Pictures of rankings and lotteries, in the manner of scikit-learn's Display classes.

Each class stores what it shows. Its ``from_*`` methods compute that, draw it and return the
display, and ``plot`` draws it again. Drawing needs matplotlib: ``pip install matplotlib``.
"""

from fairpost._utils._state import make_public
from fairpost.plot._ranking import GroupShareDisplay, LorenzCurveDisplay, PositionChanceDisplay
from fairpost.plot._settings import (
    MaxShiftDisplay,
    OracleCallsDisplay,
    TradeoffDisplay,
    WorstValueDisplay,
)

__all__ = [
    "GroupShareDisplay",
    "LorenzCurveDisplay",
    "MaxShiftDisplay",
    "OracleCallsDisplay",
    "PositionChanceDisplay",
    "TradeoffDisplay",
    "WorstValueDisplay",
]

make_public(globals())
