"""Give the same expected values with at most n of a timetable's rankings."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from fairpost._problem import Slots
from fairpost._solvers.one_sided import TOLERANCE
from fairpost._timetable import Timetable

MOST_ITEMS_TO_THIN = 5_000


def thin_each(slots: Slots, timetable: Timetable) -> Timetable:
    """Thin each of the lists in a canonical timetable."""
    # Every cut starts at least two segments, so most lists need not be looked at.
    if len(slots.starts) == 1:
        return thin(slots, timetable) if len(timetable.item) >= 3 * len(slots) else timetable
    edges = timetable.item.searchsorted(np.append(slots.starts, len(slots)))
    may_be_thick = (np.diff(edges) >= 3 * slots.sizes) & ~slots.is_tied
    parts: list[Timetable] = []
    done = 0
    for index in may_be_thick.nonzero()[0].tolist():
        own = timetable.take(slice(*edges[index : index + 2]))
        if len(own.cuts()) - 1 > slots.sizes[index]:
            own = thin(slots.one_list(index), own.shifted(-slots.starts[index]))
            parts += timetable.take(slice(done, edges[index])), own.shifted(slots.starts[index])
            done = edges[index + 1]
    return Timetable.join([*parts, timetable.take(slice(done, None))])


def thin(slots: Slots, timetable: Timetable) -> Timetable:
    """Move the cuts of a canonical timetable until at most n rankings have any tickets.

    The cuts that keep every expected value form a polytope, and at its vertices all but n of
    them coincide (Carathéodory's theorem). No ranking is added, so none can become invalid.
    A list with ties is left alone, because its extra cuts keep the tied items mixed.
    """
    n, (item, position, start, end) = len(slots), timetable
    if n > MOST_ITEMS_TO_THIN or slots.tie.max() < n - 1:
        return timetable
    cuts = timetable.cuts()
    if (count := len(cuts) - 1) <= n:
        return timetable
    first, last = cuts.searchsorted(start), cuts.searchsorted(end)
    worth = (slots.worth - slots.worth.mean())[position] * n / slots.scale
    values = sparse.csr_array(
        (np.r_[worth, -worth], (np.r_[item, item], np.r_[last, first])), shape=(n, count + 1)
    )[1:]  # the other values settle the first
    result = linprog(
        np.zeros(count + 1),
        A_ub=sparse.eye(count, count + 1) - sparse.eye(count, count + 1, k=1),
        b_ub=np.zeros(count),
        A_eq=values,
        b_eq=values @ cuts,
        bounds=[(0, 0), *[(0, 1)] * (count - 1), (1, 1)],
        method="highs-ipm",
        options={"primal_feasibility_tolerance": 1e-10},
    )
    if not result.success:
        return timetable
    lengths = np.diff(result.x)
    lengths[lengths.argsort()[:-n]] = 0  # all that these hold is rounding error
    moved = np.append(0, lengths.clip(0).cumsum())
    moved /= moved[-1]
    if np.abs(values @ (moved - cuts)).max(initial=0) > TOLERANCE * n:
        return timetable
    return Timetable(item, position, moved[first], moved[last]).canonical()
