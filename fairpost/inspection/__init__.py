"""What the bounds cost, and who paid: for whole lists, for groups and for one person."""

from fairpost._utils._state import make_public
from fairpost.inspection._chances import position_chances, top_k_chance
from fairpost.inspection._measure import Moves as Moves
from fairpost.inspection._report import RankingReport, ranking_report

# The other names here are for fairpost's own packages.
__all__ = ["RankingReport", "position_chances", "ranking_report", "top_k_chance"]

make_public(globals())
