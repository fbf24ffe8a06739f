"""Share out each group's slots among its items, so that every item reaches its level.

At every ticket the items only trade slots of their own group, so each ranking is valid whatever
the rounding. Each item adds at most one cut to the timetable.
"""

from collections.abc import Iterable, Iterator
from itertools import islice
from math import inf
from typing import Any

import numpy as np

from fairpost._problem._slots import Slots
from fairpost._solvers._pooling import rising
from fairpost._timetable import Timetable
from fairpost._timetable._lanes import SLACK, UNITS, Lane, Served, in_units, to_lanes
from fairpost._utils._runs import ranges, run_lengths, run_starts
from fairpost._utils._typing import Prefer

_NOTHING_PASSED = 1e-11 * UNITS
_NO_LANE: tuple[float, Any] = inf, None


def shuffle_groups(slots: Slots, lanes: Timetable, prefer: Prefer) -> Timetable:
    """Return the timetable of items, numbered like the slots, given that of the slots.

    The items served last get the lanes that are left, which are the most uneven. For "relevance"
    these are the best items: they mostly keep the top, and rarely fall far. For "stability" they
    are the worst: they rarely rise far, and nobody falls far.
    """
    n = len(slots)
    worth, merit, _ = slots.measured(UNITS)
    held = lanes.expect(worth[lanes.position], n)
    level, starts = rising(held - merit, slots.group_starts)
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
    counts = np.bincount(lanes.item)
    pieces = lanes.take(
        lanes.by_item()[ranges((counts.cumsum() - counts)[by_total], counts[by_total])]
    )
    totals, targets = (sign * total[by_total]).tolist(), iter((sign * target[items]).tolist())
    pending = zip(totals, to_lanes(pieces, sign * worth[pieces.position]), strict=True)
    served = Served()
    for size in run_lengths(run_starts(stretch[items]), len(items)).tolist():
        _serve(islice(pending, size), islice(targets, size), served)
    return Timetable.join([lanes.take(~is_served[lanes.item]), served.timetable(items)])


def _serve(lanes: Iterator[tuple[float, Lane]], targets: Iterable[float], served: Served) -> None:
    """Serve a lane for each of one stretch's rising targets, cut from lanes of rising totals."""
    below: list[tuple[float, Lane]] = []  # the lanes left that fall short of the target
    slack, (total, lane) = float(SLACK), next(lanes)
    for target in targets:
        while total < target - slack:
            below.append((total, lane))
            total, lane = next(lanes, _NO_LANE)
        if lane is None:
            served.whole(below.pop()[1])
        elif below and (excess := total - target) > slack:
            low_total, low = below.pop()
            lane = served.cut(low, lane, target - low_total, excess)
            total = low_total + excess
        else:
            served.whole(lane)
            total, lane = next(lanes, _NO_LANE)
