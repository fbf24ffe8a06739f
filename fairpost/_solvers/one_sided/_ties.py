"""Keep the groups evenly mixed where many scores are equal."""

import numpy as np

from fairpost._problem._slots import Slots
from fairpost._utils._runs import run_lengths, run_numbers, run_starts
from fairpost._utils._typing import Floats, Ints


def staggered_merit(slots: Slots, blocks: Ints) -> Floats:
    """Return merits that spread each group's tied slots over all the positions of their tie.

    If tied slots all ask for the same, those dealt first take the middle of the tie, and another
    group is left with both its ends. Asking for even slices instead keeps every group's total,
    and the shuffle inside the group makes its tied items equal again.
    """
    n = len(slots)
    tie = slots.tier + 2 * n * run_numbers(blocks, n)
    starts = np.union1d(run_starts(slots.group), run_starts(tie))
    sizes = run_lengths(starts, n)
    # A tie's positions are those that it would have if its block stood in score order.
    first, stop = (np.sort(tie).searchsorted(tie, side) for side in ("left", "right"))
    width = (stop - first) / sizes.repeat(sizes)
    edge = first + width * (np.arange(n) - starts.repeat(sizes))
    area = np.append(0, (slots.worth - slots.worth.min()).cumsum())
    slices = np.diff(np.interp([edge, edge + width], np.arange(n + 1), area), axis=0)[0] / width
    offset = slices - (np.add.reduceat(slices, starts) / sizes).repeat(sizes)
    merit = slots.merit + 0.99 * offset  # not quite all the way, to leave room for rounding
    return merit[np.lexsort((-merit, run_numbers(run_starts(slots.group), n)))]
