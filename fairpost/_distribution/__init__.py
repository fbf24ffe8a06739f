"""The lottery over rankings of one list: its draws, and everyone's chances in them."""

from fairpost._distribution._chances import Chances
from fairpost._distribution._draws import Shuffle, draw
from fairpost._distribution._lottery import RankingDistribution
from fairpost._utils._state import make_public

__all__ = ["Chances", "RankingDistribution", "Shuffle", "draw"]

make_public(globals(), "fairpost")
