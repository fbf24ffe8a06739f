"""Single patterns: the greedy one for an order, and the best for some weights or for the worst-off.

An *order* lists the slots, most favoured first, and keeps each group's slots in their own order.
Several lists follow each other in it. The algorithms are those of García-Soriano and Bonchi (2021).
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy.optimize import linear_sum_assignment

from fairpost._problem import Slots
from fairpost._utils._runs import inverse, run_lengths
from fairpost._utils._typing import Bools, Floats, Ints

Greedy: TypeAlias = Callable[[Ints], Ints]

# Of the scale: rounding must not rule out the very position that gave the worst value. Stored files
# are checked against the best single ranking, so neither this nor that ranking may ever change.
_ALLOWANCE = 1e-12


def make_greedy(slots: Slots) -> Greedy:
    """Return the function from an order to the pattern that follows it most closely.

    Unless the problem is two-sided, every prefix of the order gets the most worth that any
    pattern could give it. This is Algorithm 2 of the paper.
    """
    if slots.n_groups == 1:
        return inverse
    if slots.n_groups == 2:
        return _two_groups(slots)
    if not slots.has_deadlines:
        return lambda order: first_free(slots.release, order)
    if not slots.has_releases:
        last, release = len(slots) - 1, slots.mirrored().release
        return lambda order: last - first_free(release, last - order[::-1])[::-1]
    return lambda order: _look_ahead(slots, order)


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
    from_bottom = len(slots) - 1 - _look_ahead(mirrored, mirrored.score_order)[::-1]
    worst = (slots.worth[from_bottom] - slots.merit).min() - _ALLOWANCE * slots.scale
    furthest = (-slots.worth).searchsorted(-(slots.merit + worst), "right") - 1
    return _look_ahead(
        replace(slots, deadline=np.minimum(slots.deadline, furthest)), slots.score_order
    )


def best_assignment(slots: Slots, weights: Floats) -> Ints:
    """Return the pattern with the highest weighted total of worth, under any bounds."""
    positions = np.arange(len(slots))
    gain = np.outer(weights, slots.worth)
    gain[(positions < slots.release[:, None]) | (positions > slots.deadline[:, None])] = -np.inf
    return linear_sum_assignment(gain, maximize=True)[1]


def with_releases_only(slots: Slots) -> Slots:
    """Return the same problem without deadlines: one group's deadlines hold the other back.

    More than two groups must have no deadlines to begin with.
    """
    if slots.n_groups != 2:
        return slots
    release, is_first = np.empty_like(slots.release), _is_first_group(slots)
    for is_own in is_first, ~is_first:
        fewest, _ = _corridor(slots, is_own)
        release[is_own] = np.arange(len(fewest)) + fewest
    return replace(slots.without_deadlines(), release=release)


def _two_groups(slots: Slots) -> Greedy:
    """Clip the number of the second group's slots that stand above each of the first group's."""
    is_first = _is_first_group(slots)
    fewest, most = _corridor(slots, is_first)
    index, firsts, seconds = np.arange(len(fewest)), is_first.nonzero()[0], (~is_first).nonzero()[0]

    def greedy(order: Ints) -> Ints:
        above = is_first[order].nonzero()[0] - index
        pattern, is_free = np.empty_like(order), np.ones(len(order), dtype=bool)
        pattern[firsts] = taken = index + np.minimum(np.maximum(above, fewest), most)
        is_free[taken] = False
        pattern[seconds] = is_free.nonzero()[0]
        return pattern

    return greedy


def _is_first_group(slots: Slots) -> Bools:
    """Mark the first of each list's two groups. Their windows let all of these act as one group."""
    sizes = run_lengths(slots.group_starts, len(slots))
    return (np.arange(len(sizes)) % 2 == 0).repeat(sizes)


def _corridor(slots: Slots, is_own: Bools) -> tuple[Ints, Ints]:
    """Return the fewest and the most of the other group above each slot of one of two."""
    fewest, most = _others_above(slots, is_own)
    their_fewest, their_most = _others_above(slots, ~is_own)
    # How many of theirs must, and how many may, have no more of ours above them than this one has.
    must, may = (
        np.bincount(counts, minlength=len(most)).cumsum()[: len(most)]
        for counts in (their_most, their_fewest)
    )
    return np.maximum(fewest, must), np.minimum(most, may)


def _others_above(slots: Slots, is_own: Bools) -> tuple[Ints, Ints]:
    """Return the fewest and the most slots of other groups above each slot of one group."""
    release, deadline = slots.release[is_own], slots.deadline[is_own]
    index = np.arange(len(release))
    fewest = np.maximum.accumulate(release - index)
    most = np.minimum.accumulate((deadline - index)[::-1])[::-1]
    return fewest, most


def first_free(release: Ints, order: Ints) -> Ints:
    """Give each slot in turn the first free position from its release on."""
    following = list(range(len(order) + 1))  # a union-find whose roots are the free positions
    taken = []
    for position in release[order].tolist():
        while (further := following[position]) != position:
            following[position] = position = following[further]
        following[position] = position + 1
        taken.append(position)
    pattern = np.empty_like(order)
    pattern[order] = taken
    return pattern


def _look_ahead(slots: Slots, order: Ints) -> Ints:
    """Give each position in turn the most favoured slot that leaves room for the rest.

    Slots not yet released cannot be hurt by the choice. So the rest fit unless some stretch from
    here to a deadline is exactly full, and the chosen slot is not one of those due in it.
    """
    n, depth, plain = len(slots), slots.depth, slots.without_implied_windows()
    rank, release, deadline = (
        inverse(order).tolist(),
        plain.release.tolist(),
        plain.deadline.tolist(),
    )
    # spare[p]: the free positions up to p, less the unplaced slots that are due by p.
    due = np.bincount(plain.deadline, minlength=n)[:depth].cumsum()
    spare = (np.arange(1, depth + 1) - due).astype(np.int32)
    stop = {span.stop for span in slots.group_spans}
    heads = [span.start for span in slots.group_spans]
    pattern = np.full_like(order, n)
    for position in range(depth):
        heads.sort(key=rank.__getitem__)
        for index, slot in enumerate(heads):  # noqa: B007
            if release[slot] <= position and spare[position : deadline[slot]].all():
                break
        pattern[slot] = position
        spare[position : deadline[slot]] -= 1
        heads[index : index + 1] = [] if slot + 1 in stop else [slot + 1]
    pattern[order[pattern[order] == n]] = np.arange(depth, n)  # no bound reaches these
    return pattern
