"""The best single pattern for the worst-off item."""

from dataclasses import replace

import numpy as np

from fairpost._problem import Slots
from fairpost._solvers._greedy import look_ahead, make_greedy
from fairpost._utils._typing import Ints


def best_single_pattern(slots: Slots) -> Ints:
    """Return, of the patterns with the highest worst value, the one closest to score order.

    Following score order greedily is optimal under one-sided bounds (Algorithm 3 of the paper).
    Under two-sided bounds it can push one item further down than is needed. Filling the list
    from the bottom cannot: giving the last position to the lowest merit that may stand there
    only moves others up. So that pass finds the worst value, which becomes a deadline for every
    slot, and a pass from the top restores score order as far as those deadlines allow.
    """
    if not slots.is_two_sided:
        return make_greedy(slots)(slots.score_order)
    mirrored = slots.mirrored()
    from_bottom = len(slots) - 1 - look_ahead(mirrored, mirrored.score_order)[::-1]
    worst = (slots.worth[from_bottom] - slots.merit).min() - 1e-12 * slots.scale
    furthest = (-slots.worth).searchsorted(-(slots.merit + worst), "right") - 1
    return look_ahead(
        replace(slots, deadline=np.minimum(slots.deadline, furthest)), slots.score_order
    )
