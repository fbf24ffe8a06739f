"""Find the ties that hold several groups, and deal out their positions again."""

import numpy as np

from fairpost._problem import Slots
from fairpost._solvers.ties._cases import Cases, changes
from fairpost._solvers.ties._even import even_out
from fairpost._solvers.ties._round import to_patterns
from fairpost._timetable import Timetable
from fairpost._utils._runs import run_lengths, run_starts
from fairpost._utils._typing import Bools, Floats, Ints

# Work is counted in chances of a group at a position, and is dearer with more than two groups.
_DEARER = 5
_WORK_FOR_ANY_TIE = 1_000
_WORK_FOR_ANY_ITEM = 2  # enough for two groups in a tie that always holds the same positions
_WORK_FOR_A_FREE_ITEM = 16  # in a tie that no bound reaches, whose patterns come cheap
WORK_FOR_A_LIST = 40_000  # for its other ties, from the top down
WORK_FOR_A_LOTTERY = 5_000_000  # for a tie that is most of its list
_LONG_LIST = 2_000


def find_ties(slots: Slots, level: Floats, apart: Floats) -> Ints:
    """Return each item's number among the ties that hold several groups, or else -1.

    A tie is split between groups whose `level` is more than `apart`, which is given for each list.
    """
    starts = slots.class_starts
    order = np.lexsort((level[starts], slots.tie[starts]))
    first = starts[order]
    is_joined = np.diff(slots.tie[first], prepend=-1) == 0
    is_joined[1:] &= (
        np.diff(level[first]) <= apart[slots.starts.searchsorted(first[1:], "right") - 1]
    )
    is_tied = is_joined | np.append(is_joined[1:], False)
    tie = np.empty_like(starts)
    tie[order] = np.where(is_tied, (is_tied & ~is_joined).cumsum() - 1, -1)
    return tie.repeat(run_lengths(starts, len(slots)))


def within_budget(slots: Slots, lanes: Timetable, tie: Ints) -> Ints:
    """Return `tie` with -1 for those in long lists that the slots' lanes show to be too dear.

    That spares them the steps before and after a mix which they would not get.
    """
    is_long = (slots.sizes > _LONG_LIST).repeat(slots.sizes)
    if not (is_long & (tie >= 0)).any():
        return tie
    lanes = lanes.take(lanes.start < lanes.end)
    key = _affordable(slots, lanes, lanes.item, tie, _groups_by_size(slots, tie))
    tie = np.where(is_long & ~np.isin(tie, key), -1, tie)
    is_kept = np.bincount(tie + 1)[1:] > 0
    return np.append(is_kept.cumsum() - 1, -1)[tie]


def mix_ties(slots: Slots, items: Timetable, slot: Ints, tie: Ints) -> Timetable:
    """Return the timetable with the groups of each tie evenly mixed over the positions it holds.

    `slot` is the one that each segment's item holds. Items only trade the slots and positions of
    their tie, and each group in a tie keeps its total worth, but not each of its items.
    """
    items = items.on_grid()
    is_real = items.start < items.end
    items, slot = items.take(is_real), slot[is_real]
    if not slots.allows(slot, items.position):  # then the windows do not say which trades are safe
        return items
    group = _groups_by_size(slots, tie)
    key = _affordable(slots, items, slot, tie, group)
    if (key < 0).all():
        return items
    cases = Cases.of(slots, items, slot, key, group)
    is_whole = np.bincount(tie[items.item] + 1, key < 0)[1:] == 0
    counts = cases.counts._replace(mean=even_out(cases.counts, is_whole))
    place = cases.position - slots.starts[slots.starts.searchsorted(cases.position, "right") - 1]
    noise = (place * place * 648_055 % 2**20) / 2**20  # the factor is the golden share of 2**20
    return Timetable.join([items.take(key < 0), cases.play(to_patterns(counts, noise))])


def _groups_by_size(slots: Slots, tie: Ints) -> Ints:
    """Return each item's group within its tie, from the smallest, which rounds best."""
    starts = slots.class_starts
    sizes = run_lengths(starts, len(slots))
    order = np.lexsort((sizes, tie[starts]))
    firsts, group = run_starts(tie[starts][order]), np.empty_like(starts)
    group[order] = np.arange(len(starts)) - firsts.repeat(run_lengths(firsts, len(starts)))
    return group.repeat(sizes)


def _is_unbounded(slots: Slots, position: Ints, slot: Ints, tie: Ints) -> Bools:
    """Return for each tie whether the windows of its segments' slots span all its positions."""
    position, slot, tie = position[tie >= 0], slot[tie >= 0], tie[tie >= 0]
    first, last = np.full(tie.max() + 1, len(slots)), np.zeros(tie.max() + 1, dtype=np.intp)
    np.minimum.at(first, tie, position)
    np.maximum.at(last, tie, position)
    is_held = slots.release[slot] > np.maximum(first[tie], slots.packed(to_top=True)[slot])
    is_held |= slots.deadline[slot] < np.minimum(last[tie], slots.packed(to_top=False)[slot])
    return np.bincount(tie, is_held) == 0


def _affordable(slots: Slots, items: Timetable, slot: Ints, tie: Ints, group: Ints) -> Ints:
    """Return the tie of each segment that is to be mixed, and -1 for the others.

    A tie's work is its size, times its groups, times its cases. So that a list costs like its
    length, the ties that are both large and dear share a budget, and the first that is past it has
    only its top mixed. The rest stay as they were dealt, with their groups taking turns.
    """
    tied = (tie >= 0).nonzero()[0]
    size = np.bincount(tie[tied])
    n_groups, owner = np.zeros_like(size), np.zeros_like(size)
    np.maximum.at(n_groups, tie[tied], group[tied] + 1)
    owner[tie[tied]] = slots.starts.searchsorted(tied, "right") - 1
    rate = n_groups * np.where(n_groups > 2, _DEARER, 1)

    def n_cases(key: Ints) -> Ints:
        return np.bincount(changes(items, slot, key).real.astype(np.intp), minlength=len(size))

    key = tie[items.item]
    count = n_cases(key)
    work = size * rate * count
    work[work <= np.maximum(_WORK_FOR_ANY_TIE, _WORK_FOR_ANY_ITEM * size)] = 0
    work[
        _is_unbounded(slots, items.position, slot, key)
        & (n_groups * count <= _WORK_FOR_A_FREE_ITEM)
    ] = 0
    is_most = 2 * size > slots.sizes[owner]
    spent = (work * ~is_most).cumsum() - work * ~is_most
    left = WORK_FOR_A_LIST - (spent - spent[owner.searchsorted(owner)])
    left[is_most] = WORK_FOR_A_LOTTERY
    if not (is_dear := work > left.clip(0)).any():
        return key

    top = np.full_like(size, len(slots))  # its first position in score order
    np.minimum.at(top, tie[tied], slots.priority[tied])
    # A top has a few cases for each group.
    length = left.clip(0, WORK_FOR_A_LIST) // (4 * rate * n_groups)
    stop = np.where(is_dear, (top + length) * (length > 1), len(slots))
    key = np.where(items.position < stop[key], key, -1)
    return np.where((is_dear & (length * rate * n_cases(key) > 2 * left))[key], -1, key)
