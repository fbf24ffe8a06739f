"""From a timetable of slots to a timetable of items."""

from fairpost._solvers.items._items import place_items, ties_to_mix
from fairpost._solvers.items._plateaus import sort_plateaus
from fairpost._solvers.items._shuffle import shuffle_groups
from fairpost._solvers.items._thin import thin, thin_each

__all__ = ["place_items", "shuffle_groups", "sort_plateaus", "thin", "thin_each", "ties_to_mix"]
