"""Keep the groups evenly mixed where many scores are equal."""

import numpy as np

from fairpost._problem import Slots
from fairpost._utils._runs import run_lengths, run_numbers
from fairpost._utils._typing import Floats, Ints

_UNITS = 2.0**36  # few enough that the sum over a slice of any length fits


def staggered_merit(slots: Slots, blocks: Ints) -> Floats:
    """Return merits that spread each group's tied slots over all the positions of their tie.

    If tied slots all ask for the same, those dealt first take the middle of the tie, and another
    group is left with both its ends. Asking for even slices instead keeps every group's total,
    and the shuffle inside the group makes its tied items equal again.
    """
    n, starts = len(slots), slots.class_starts
    sizes = run_lengths(starts, n)
    worth, _, per_unit = slots.measured(_UNITS)
    # A tie's positions are those that it would have if its block stood in score order.
    tie = slots.tie - slots.tie.min() + (np.ptp(slots.tie) + 1) * run_numbers(blocks, n)
    first, stop = (np.sort(tie).searchsorted(tie, side) for side in ("left", "right"))
    size, member = sizes.repeat(sizes), np.arange(n) - starts.repeat(sizes)
    # In whole units, a sum does not depend on the lists before it. Its overflow cancels out.
    units = np.append(worth.round().astype(np.int64), 0)
    edges, parts = np.divmod((stop - first) * np.array([member, member + 1]), size)
    whole, part = (units.cumsum() - units)[first + edges], units[first + edges] * (parts / size)
    slices = (whole[1] - whole[0] + part[1] - part[0]) * size / ((stop - first) * per_unit)
    offset = slices - (np.add.reduceat(slices, starts) / sizes).repeat(sizes)
    merit = slots.merit + 0.99 * offset  # not quite all the way, to leave room for rounding
    return merit[np.lexsort((-merit, run_numbers(slots.group_starts, n)))]
