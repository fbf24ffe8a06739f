"""The exact solver for one-sided bounds, or for two groups."""

from typing import NamedTuple

import numpy as np

from fairpost._problem import Slots
from fairpost._solvers._patterns import with_releases_only
from fairpost._solvers._pooling import rising
from fairpost._solvers._solution import Solution
from fairpost._solvers.one_sided._blocks import TOLERANCE, Blocks
from fairpost._solvers.one_sided._deal import by_best_position
from fairpost._timetable import Timetable
from fairpost._utils._runs import inverse, ranges
from fairpost._utils._typing import Bools, Floats, Ints, Prefer, Progress


class Levelled(NamedTuple):
    """A timetable of the slots of one or more lists, and how good it is for each."""

    lanes: Timetable
    ceiling: Floats  # for each list, the best that its worst-off can get
    is_exact: Bools  # for each list
    is_worst_off: Bools  # for each slot. Together, these can get no more than the ceiling each


def solve_one_sided(slots: Slots, epsilon: float, prefer: Prefer, progress: Progress) -> Solution:
    """Return the maxmin-fair timetable of one list, or one within `epsilon` of every level."""
    lanes, ceiling, is_exact, is_worst_off = level_lists(slots, epsilon, prefer, progress)
    weights = is_worst_off / np.count_nonzero(is_worst_off)
    return Solution(lanes, float(ceiling[0]), weights, () if is_exact[0] else None)


def level_lists(slots: Slots, epsilon: float, prefer: Prefer, progress: Progress) -> Levelled:
    """Solve lists that have one group each, or two each, or all more and bounds on one side."""
    is_mirrored = _is_mirrored(slots, prefer)
    blocks = Blocks(slots.mirrored() if is_mirrored else slots, epsilon)
    blocks.solve(progress)
    if is_mirrored != (prefer == "stability"):
        blocks.replace_deals(prefer)

    lanes, levels = blocks.lanes(), blocks.levels()
    lists = np.arange(len(slots.starts))
    worst = blocks.owner.searchsorted(lists + is_mirrored) - is_mirrored  # the first, or the last
    is_worst_off = np.zeros(len(slots), dtype=bool)
    is_worst_off[blocks.order[ranges(blocks.starts[worst], blocks.sizes[worst])]] = True
    ceiling = levels[blocks.order[blocks.starts[worst]]]
    if is_mirrored:
        flip = np.arange(len(slots))[::-1]
        lanes, levels = lanes.relabel(flip, flip), -levels[::-1]
        ceiling, is_worst_off = -ceiling[::-1], is_worst_off[::-1]

    is_exact = lists >= 0
    if blocks.results or epsilon:  # if not, every block is level by construction
        value = lanes.expect(slots.worth[lanes.position], len(slots)) - slots.merit
        error = np.abs(rising(value, slots.group_starts)[0] - levels)
        is_exact = np.maximum.reduceat(error, slots.starts) <= 4 * TOLERANCE * slots.scales
    return Levelled(lanes, ceiling, is_exact, is_worst_off)


def windows_kept(slots: Slots, lanes: Timetable, prefer: Prefer) -> tuple[Slots, Ints]:
    """Return the same problem with windows on one side, and for each lane a slot whose it keeps.

    A group's lanes may pass each other, so they are valid together but not each in its own window.
    """
    if _is_mirrored(slots, prefer):
        flip = np.arange(len(slots))[::-1]
        capped = with_releases_only(slots.mirrored())
        slot = flip[inverse(by_best_position(capped, lanes.relabel(flip, flip)))][::-1]
        return capped.without_deadlines().mirrored(), slot
    return with_releases_only(slots).without_deadlines(), inverse(by_best_position(slots, lanes))


def _is_mirrored(slots: Slots, prefer: Prefer) -> bool:
    # Dealing runs from the bottom up, which favours relevance; upside down it favours stability.
    # Two groups can be solved either way up. More must be turned so that they have no deadlines.
    return prefer == "stability" if slots.n_groups <= 2 else slots.has_deadlines
