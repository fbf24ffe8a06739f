"""What a prefix holds once the ticket is known, and only the shuffles are left to chance."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fairpost._timetable import Timetable
from fairpost._utils._runs import ranges, run_lengths, run_starts
from fairpost._utils._stretches import add_up
from fairpost._utils._typing import Bools, Floats, Ints
from fairpost.metrics._counts._outcomes import add_alike
from fairpost.metrics._counts._sweep import moves_by_position
from fairpost.metrics._counts._work import Work


class Cases(NamedTuple):
    """Each says: with this `chance`, the top `k` holds `counts`, and `drawn` rows of each `urn`."""

    k: Ints
    chance: Floats
    counts: Ints  # a column for each group
    urn: Ints  # a column for each urn of a case, the largest last. Some give no rows
    drawn: Ints
    urns: sparse.csr_array  # how many rows of each kind each urn has

    def take(self, index: Ints | Bools) -> "Cases":
        """Return some of the cases."""
        urn, drawn = self.urn[index], self.drawn[index]
        return Cases(self.k[index], self.chance[index], self.counts[index], urn, drawn, self.urns)


def is_mixed(equals: Ints, kind: Ints) -> Bools:
    """Tell for each row whether one of its equals is of another kind."""
    sample = np.empty_like(kind)
    sample[equals] = kind
    return (np.bincount(equals, sample[equals] != kind) > 0)[equals]


def shuffled_cases(
    timetable: Timetable, equals: Ints, kind: Ints, member: Bools, prefixes: range, work: Work
) -> Cases:
    """Return the cases where a draw only shuffles equals. `member` has the groups of each kind.

    A *holder* is a class of several kinds, which is an urn, or else all the other rows of a kind.
    """
    n_kinds, n_groups = member.shape
    holder_of = np.where(is_mixed(equals, kind), n_kinds + equals, kind)
    urns = count_pairs(holder_of, kind, n_kinds)
    k, chance, (holder, held, first, stop) = _holdings(timetable.relabel(holder_of), prefixes, work)
    size = urns.sum(axis=1)[holder]
    is_urn = (holder >= n_kinds) & (held < size)

    known = (~is_urn).nonzero()[0]
    work.spend((len(k) + len(known)) * n_groups)
    amount = held[known, None] * (urns[holder[known]] @ member) // size[known, None]
    counts = np.zeros((len(k) + 1, n_groups), dtype=np.intp)
    np.add.at(counts, first[known], amount)
    np.subtract.at(counts, stop[known], amount)

    runs = (is_urn & (held > 0)).nonzero()[0]
    runs = runs[np.minimum(held, size - held)[runs].argsort(kind="stable")]
    lengths = (stop - first)[runs]
    work.spend(int(lengths.sum()))
    case = ranges(first[runs], lengths)
    order = case.argsort(kind="stable")
    case, run = case[order], runs.repeat(lengths)[order]
    n_urns = run_lengths(run_starts(case), len(case))
    work.spend(len(k) * int(n_urns.max(initial=0)))
    urn, drawn = np.zeros((2, len(k), n_urns.max(initial=0)), dtype=np.intp)
    column = ranges(-n_urns, n_urns)
    urn[case, column], drawn[case, column] = holder[run], held[run]
    counts = counts[:-1].cumsum(axis=0)
    first, total = add_alike([k, *counts.T, *urn.T, *drawn.T], chance)
    return Cases(k[first], total, counts[first], urn[first], drawn[first], urns)


def _holdings(
    timetable: Timetable, prefixes: range, work: Work
) -> tuple[Ints, Floats, tuple[Ints, ...]]:
    """Return each case's prefix and chance, and how much each holder has over runs of cases."""
    first_in, holder, start = moves_by_position(timetable, prefixes)
    tickets, cut = np.unique(start, return_inverse=True)
    moves, n_holders = cut.nonzero()[0], holder.max() + 1
    key, change, first, stop = add_up(
        np.tile(cut[moves], 2) * n_holders + holder[np.append(moves, moves - 1)],
        np.repeat([1, -1], len(moves)),
        np.tile(first_in[moves], 2),
        np.full(2 * len(moves), len(prefixes)),
    )
    lengths = (stop - first) * (change != 0)
    work.spend(4 * int(lengths.sum()))
    prefix, (when, who) = ranges(first, lengths), np.divmod(key.repeat(lengths), n_holders)

    # The cases are in the order of their prefixes, and then of their tickets.
    changed, opening = prefix * len(tickets) + when, np.arange(len(prefixes) + 1) * len(tickets)
    cases = np.union1d(changed, opening)
    opening, begin = cases.searchsorted(opening), tickets[cases % len(tickets)]
    runs = add_up(
        np.append(holder[cut == 0], who),
        np.append(np.ones(prefixes[-1], dtype=np.intp), change.repeat(lengths)),
        np.append(opening[first_in[cut == 0]], cases.searchsorted(changed)),
        np.append(np.full(prefixes[-1], opening[-1]), opening[prefix + 1]),
    )
    chance = np.where(begin[1:] > 0, begin[1:], 1) - begin[:-1]
    return prefixes[0] + cases[:-1] // len(tickets), chance, runs


def count_pairs(row: Ints, column: Ints, n_columns: int) -> sparse.csr_array:
    """Return how often each pair occurs, in at least as many rows as there are columns."""
    shape = max(row.max() + 1, n_columns), n_columns
    return sparse.csr_array((np.ones_like(row), (row, column)), shape=shape)
