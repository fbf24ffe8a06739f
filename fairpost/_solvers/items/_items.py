"""Every step from a timetable of slots to a timetable of items."""

from dataclasses import replace

import numpy as np

from fairpost._problem import Slots
from fairpost._solvers._pooling import rising
from fairpost._solvers.items._plateaus import sort_plateaus
from fairpost._solvers.items._shuffle import share_slots, shuffle_groups
from fairpost._solvers.one_sided import windows_kept
from fairpost._solvers.ties import find_ties, mix_ties, within_budget
from fairpost._timetable import Timetable
from fairpost._utils._typing import Ints, Prefer


def place_items(slots: Slots, lanes: Timetable, prefer: Prefer, tie: Ints | None) -> Timetable:
    """Return the timetable of items, numbered like the slots, given that of the slots.

    Where a tie is to be mixed, each of its groups first gets its total worth. Only after the mix
    is that shared among the equals.
    """
    if tie is None:
        items = shuffle_groups(slots, lanes, prefer)
        return sort_plateaus(slots, items)[0] if slots.has_plateaus else items
    is_joined = tie >= 0
    is_joined[slots.class_starts] = False
    items, slot = share_slots(slots, lanes, prefer, is_joined)
    if slots.has_plateaus:
        windows, (items, slot) = slots, sort_plateaus(slots, items)
    elif slots.is_two_sided:
        windows = slots.without_implied_windows()
    else:
        windows, own = windows_kept(slots, lanes, prefer)
        slot = own[slot]
    mixed = mix_ties(windows, items, slot, tie)
    return shuffle_groups(replace(slots, group=(~is_joined).cumsum()), mixed, prefer)


def ties_to_mix(slots: Slots, lanes: Timetable, epsilon: float) -> Ints | None:
    """Return each item's tie, as `find_ties` does, or None if no tie holds several groups."""
    if not slots.has_ties_across_groups:
        return None
    level = rising(lanes.expected_values(slots.worth, slots.merit), slots.group_starts)[0]
    # Under one-sided bounds, the worse off take all that they can, which leaves nothing to choose.
    is_forced = not (slots.has_plateaus or slots.is_two_sided)
    tie = find_ties(slots, level, 1e-9 * slots.scales + (2 * epsilon if is_forced else np.inf))
    if not slots.has_plateaus:  # sorting those leaves little of the lanes
        tie = within_budget(slots, lanes, tie)
    return tie if tie.max() >= 0 else None
