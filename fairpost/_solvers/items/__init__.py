"""From a timetable of slots to a timetable of items."""

from fairpost._solvers.items._plateaus import sort_plateaus
from fairpost._solvers.items._shuffle import shuffle_groups
from fairpost._solvers.items._thin import thin

__all__ = ["shuffle_groups", "sort_plateaus", "thin"]
