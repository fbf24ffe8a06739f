"""Write expected seats as a lottery over panels, by peeling off one panel after another.

Each panel takes as many tickets as leave the rest *reachable*: within the quotas on average, and
within one seat of the target for each profile. Favouring the profiles that are owed most keeps
the rest balanced, so that the tickets left over shrink geometrically and no large system of
equations is solved. Where no panel fits the rest, the earlier ones give a share back.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fairpost._solvers.seats._panels import Panels
from fairpost._solvers.seats._quotas import TOLERANCE, Mix, Quotas
from fairpost._utils._typing import Floats, Ints

_NEGLIGIBLE = 1e-10  # a share of the tickets, and so the most by which any chance is off
_USED_UP = 1e-14
_GIVEN_BACK = 3  # times the tickets that were left
_MOST_STALLS = 2
_MOST_WORK_TO_BRANCH = 1e5


def peel(quotas: Quotas, target: Floats, report: Callable[[float], None]) -> Mix:
    """Return panels, perhaps none, whose mean is as near to the target as they could be brought."""
    sure = np.floor(target + TOLERANCE).astype(np.intp)
    live = np.flatnonzero(target - sure > TOLERANCE)
    taken = quotas.member @ sure
    if not len(live):
        is_valid = ((quotas.low <= taken) & (taken <= quotas.high)).all()
        return Mix(sure[None][: int(is_valid)], np.ones(int(is_valid)))
    rest = replace(quotas.only(live), low=quotas.low - taken, high=quotas.high - taken)
    rest = replace(rest, size=np.ones_like(live))
    extra, chances = _peel_fractions(Panels(rest), (target - sure)[live], report)
    panels = np.tile(sure, (len(chances), 1))
    panels[:, live] += extra
    return Mix(panels, chances)


def _peel_fractions(search: Panels, target: Floats, report: Callable[[float], None]) -> Mix:
    n, mean = len(target), search.counts(target)
    low, high = limits = search.limits.clip(0, search.quotas.seats)
    # How far the rest is above its least and below its most, for each profile and each group.
    whole = np.array([mean - low, high - mean])
    whole[whole <= TOLERANCE] = 0
    room, left = whole.copy(), 1.0
    panels: list[Ints] = []
    chances: list[float] = []
    best, least_left, last_left = np.zeros(0), 1.0, 1.0
    stalls = 0
    rng = np.random.default_rng(0)
    while left > _NEGLIGIBLE:
        search.limits = np.where(room[::-1] <= _USED_UP, limits[::-1], limits)
        to_seat, to_skip = room[:, :n].clip(1e-6 * left)
        gain = (left / to_skip - left / to_seat) * rng.uniform(0.8, 1.25, n)
        # Giving back is cheaper than branching, and as good while each round gets somewhere.
        may_branch = left > last_left / 4 and search.work < _MOST_WORK_TO_BRANCH
        if (panel := search.find_in_shortlist(gain)) is None:
            panel = search.find(gain) if may_branch else search.find(gain, nodes=0)
        if panel is not None:
            counts = search.counts(panel)
            use = np.array([counts - low, high - counts])
            is_used = (use > 0) & (room > _USED_UP)
            chance = float((room[is_used] / use[is_used]).min(initial=left))
            room, left = room - chance * use, left - chance
            panels.append(panel.astype(bool))
            chances.append(chance)
            if left < least_left:
                report(np.log(max(left, _NEGLIGIBLE)) / np.log(_NEGLIGIBLE))
            continue

        stalls += left > last_left / 2
        if left < least_left:
            best, least_left = np.array(chances), left
        if stalls > _MOST_STALLS or not panels:
            break
        share = min(_GIVEN_BACK * left, 1)
        chances = [chance * (1 - share) for chance in chances]
        room, left, last_left = room + share * (whole - room), left + share * (1 - left), least_left
    else:
        best = np.array(chances)
    return Mix(np.array(panels[: len(best)], dtype=np.intp).reshape(-1, n), best / best.sum())
