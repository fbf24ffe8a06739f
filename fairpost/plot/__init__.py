"""Pictures of rankings and lotteries, in the manner of scikit-learn's Display classes.

Each class stores what it shows. Its ``from_*`` methods compute that and draw it, and ``plot``
draws it again. Drawing needs matplotlib: ``pip install "fairpost[plot]"``.
"""

from fairpost.plot._group_share import GroupShareDisplay
from fairpost.plot._lorenz import LorenzCurveDisplay
from fairpost.plot._max_shift import MaxShiftDisplay
from fairpost.plot._oracle_calls import OracleCallsDisplay
from fairpost.plot._position_chance import PositionChanceDisplay
from fairpost.plot._tradeoff import TradeoffDisplay
from fairpost.plot._worst_value import WorstValueDisplay

__all__ = [
    "GroupShareDisplay",
    "LorenzCurveDisplay",
    "MaxShiftDisplay",
    "OracleCallsDisplay",
    "PositionChanceDisplay",
    "TradeoffDisplay",
    "WorstValueDisplay",
]
