"""Share out each group's slots among its items, so that every item reaches its level.

At every ticket the items only trade slots of their own group, so each ranking is valid whatever
the rounding. Each item adds at most one cut to the timetable.
"""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from math import inf

import numpy as np

from fairpost._problem._slots import Slots
from fairpost._solvers._pooling import pool
from fairpost._timetable import Timetable
from fairpost._timetable._lanes import SLACK, UNITS, Lane, cut, from_lanes, in_units, to_lanes
from fairpost._utils._runs import run_lengths, run_starts
from fairpost._utils._typing import Prefer

_NOTHING_PASSED = 1e-11 * UNITS
_NO_LANE: tuple[float, Lane] = inf, []


def shuffle_groups(slots: Slots, lanes: Timetable, prefer: Prefer) -> Timetable:
    """Return the timetable of items, numbered like the slots, given that of the slots.

    The items served last get the lanes that are left, which are the most uneven. For "relevance"
    these are the best items: they mostly keep the top, and rarely fall far. For "stability" they
    are the worst: they rarely rise far, and nobody falls far.
    """
    n, per_unit = len(slots), UNITS / slots.scale
    worth = (slots.worth - slots.worth[-1]) * per_unit
    merit = (slots.merit - slots.merit.min()) * per_unit
    held = lanes.expect(worth[lanes.position], n)
    level, starts = pool(held - merit, slots.group_spans)
    total, target = in_units(held, merit + level, starts)

    # Items trade only inside stretches down which worth is passed.
    is_first = np.ones(n + 1, dtype=bool)
    is_first[1:] = np.abs((total - target).cumsum()) <= _NOTHING_PASSED
    is_served, stretch = ~(is_first[:-1] & is_first[1:]), is_first[:-1].cumsum()
    if not is_served.any():
        return lanes

    # The work is done on rising totals. Highest first is lowest first with the signs changed.
    sign = 1.0 if prefer == "relevance" else -1.0
    items = is_served.nonzero()[0][:: -int(sign)]
    by_total = items[np.lexsort((sign * total[items], -sign * stretch[items]))]
    sizes = run_lengths(run_starts(stretch[items]), len(items)).tolist()
    is_served = is_served[lanes.item]
    totals = (sign * total[by_total]).tolist()
    pending = zip(totals, to_lanes(lanes.take(is_served), by_total), strict=True)
    targets, signed_worth = iter((sign * target[items]).tolist()), (sign * worth).tolist()
    served = (_serve(islice(pending, size), islice(targets, size), signed_worth) for size in sizes)
    return Timetable.join([lanes.take(~is_served), from_lanes(chain.from_iterable(served), items)])


def _serve(
    lanes: Iterator[tuple[float, Lane]], targets: Iterable[float], worth: list[float]
) -> Iterator[Lane]:
    """Yield a lane for each of one block's rising targets, cut from lanes of rising totals."""
    below: list[tuple[float, Lane]] = []  # the lanes left that fall short of the target
    total, lane = next(lanes)
    for target in targets:
        while total < target - SLACK:
            below.append((total, lane))
            total, lane = next(lanes, _NO_LANE)
        if total == inf:
            yield below.pop()[1]
        elif below and (excess := total - target) > SLACK:
            low_total, low = below.pop()
            served, lane = cut(low, lane, target - low_total, excess, worth)
            total = low_total + excess
            yield served
        else:
            yield lane
            total, lane = next(lanes, _NO_LANE)
