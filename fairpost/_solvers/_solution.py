"""What a solver returns."""

from typing import NamedTuple

from fairpost._timetable import Timetable
from fairpost._utils._typing import Floats


class Solution(NamedTuple):
    """A timetable of the slots, and the proof of how good it is."""

    lanes: Timetable
    ceiling: float  # no lottery gives its worst-off item more than this ...
    ceiling_weights: Floats  # ... because no pattern does better for the slots, weighted so
    # Weights that prove each level, or none where the level sets are their own proof.
    # None if the solution is not exact.
    level_weights: tuple[Floats, ...] | None
