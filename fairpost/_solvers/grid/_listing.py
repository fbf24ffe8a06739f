"""The order of positions that are worth the same: better scores first, as far as the rules allow.

Here a ranking is the class at each position. A *stretch* is a run of positions of one worth with no
checkpoint inside it, so that only the windows restrict its order.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from fairpost._solvers._patterns import first_free
from fairpost._solvers.grid._grid import Grid
from fairpost._timetable import Timetable
from fairpost._utils._runs import inverse, run_lengths, run_numbers, run_starts
from fairpost._utils._typing import Floats, Ints

Played: TypeAlias = Iterable[tuple[float, Ints]]  # rankings, each with the ticket that it starts at

# Tied classes are listed in several orders. Each repeats all the rankings, so a lottery with many
# of those, or long ones, gets fewer.
_MOST_ORDERS, _MOST_LISTINGS, _MOST_SEGMENTS = 16, 32, 16_000
# Fitting a score order into the windows takes about a second for 3 million positions. Past this
# many in all rankings, a stretch keeps the order of the best single ranking, which seldom needs it.
_MOST_TO_FIT = 500_000


def listed(grid: Grid, play: Callable[[], Played], n_rankings: int, mixes_ties: bool) -> Timetable:
    """Return the timetable of the grid's items, given rankings with unsorted stretches."""
    n, tie = len(grid.rows), grid.tie[grid.starts]
    has_ties = mixes_ties and len(np.unique(tie)) < len(tie)
    n_orders = min(_MOST_ORDERS, _MOST_LISTINGS // n_rankings, _MOST_SEGMENTS // n)
    n_orders = 2 * max(n_orders // 2, 1) if has_ties else 1  # each has its mirror image
    is_by_score = n * n_rankings * n_orders <= _MOST_TO_FIT
    lister = _Lister(grid, tie if is_by_score else grid.mean(grid.start).argsort().argsort())

    item_at, held = np.empty(n, dtype=np.intp), np.full(n, -1)
    moves: list[tuple[Ints, Ints, Floats]] = []
    for turn in range(n_orders):
        for ticket, unlisted in play():
            classes = lister.listed(unlisted, turn if has_ties else None)
            # Whoever of a class loses a position takes one that the class gains.
            changed = (classes != held).nonzero()[0]
            taken = changed[classes[changed].argsort(kind="stable")]
            left = changed[held[changed].argsort(kind="stable")]
            item_at[taken] = item_at[left] if moves else np.arange(n)
            moves.append((item_at[taken], taken, np.full(len(taken), (turn + ticket) / n_orders)))
            held = classes
    return Timetable.from_moves(*map(np.concatenate, zip(*moves, strict=True))).canonical()


def rankings_in(grid: Grid, lanes: Timetable) -> Iterator[tuple[float, Ints]]:
    """Yield each ticket from which the class at some position changes, and the classes."""
    lanes = lanes.take(lanes.start.argsort(kind="stable"))
    classes = np.full(len(grid.rows), -1)
    for a, b in pairwise([*run_starts(lanes.start).tolist(), len(lanes.start)]):
        positions, arrivals = lanes.position[a:b], grid.class_of[lanes.item[a:b]]
        if (classes[positions] != arrivals).any():
            classes[positions] = arrivals
            yield lanes.start[a], classes.copy()


def _spread_keys(run: Ints, classes: Ints, turn: int) -> Floats:
    """Return keys that spread the items of each run evenly. Odd turns mirror the turn before."""
    order = run.argsort(kind="stable")
    starts = run_starts(run[order])
    sizes = run_lengths(starts, len(run))
    offset = np.random.default_rng(turn // 2).random(classes.max() + 1)[classes[order]]
    keys = (np.arange(len(run)) - starts.repeat(sizes) + offset) / sizes.repeat(sizes)
    return keys[inverse(order)] * (-1) ** turn


class _Lister:
    """Puts the stretches of a ranking in order of each class's `priority`."""

    def __init__(self, grid: Grid, priority: Ints) -> None:
        n, flats = len(grid.rows), run_starts(grid.worth)
        self.grid, self.priority, self.positions = grid, priority, np.arange(n)
        self.first, self.last = grid.first[grid.starts], grid.last[grid.starts]
        self.edges = np.union1d(np.append(flats, n), grid.checkpoints.prefix)
        self.stretch, self.flat_run = run_numbers(self.edges[:-1], n), run_numbers(flats, n)
        self.has_checkpoints_inside = len(self.edges) - 1 > len(flats)

    def listed(self, classes: Ints, turn: int | None) -> Ints:
        """Return the ranking in order. `turn` says in which order to mix the tied classes."""
        if self.has_checkpoints_inside:
            classes = self._sort_kinds(classes)
        key = self.stretch * len(classes) + self.priority[classes]
        if turn is None:
            classes = classes[key.argsort(kind="stable")]
        else:
            run = self.stretch * len(self.priority) + classes
            classes = classes[np.lexsort((_spread_keys(run, classes, turn), key))]

        is_outside = (self.first[classes] > self.positions) | (self.last[classes] < self.positions)
        for stretch in set(self.stretch[is_outside].tolist()):
            top, end = self.edges[stretch : stretch + 2]
            own = classes[top:end]
            own[_fit(self.first[own] - top, self.last[own] - top)] = own.copy()
        return self._sort_neighbours(classes) if self.has_checkpoints_inside else classes

    def _sort_kinds(self, classes: Ints) -> Ints:
        """Sort the items of each kind among the positions of one worth that they hold."""
        kind = self.grid.kind[self.grid.starts]
        key, classes = self.flat_run * len(kind) + kind[classes], classes.copy()
        classes[key.argsort(kind="stable")] = classes[np.lexsort((classes, key))]
        return classes

    def _sort_neighbours(self, classes: Ints) -> Ints:
        """Swap neighbours of equal worth who are out of order, where the rules allow it."""
        checkpoints, profile = self.grid.checkpoints, self.grid.profile[self.grid.starts]
        is_flat = np.diff(self.flat_run) == 0
        while len(above := (is_flat & (np.diff(self.priority[classes]) < 0)).nonzero()[0]):
            may_fall, may_rise = (
                self.last[classes[above]] > above,
                self.first[classes[above + 1]] <= above,
            )
            above = above[may_fall & may_rise]
            above = above[checkpoints.allow_swaps(profile[classes[: checkpoints.depth + 1]], above)]
            if not len(above := above[np.diff(above, prepend=-2) > 1]):
                break
            classes[above], classes[above + 1] = classes[above + 1], classes[above]
        return classes


def _fit(first: Ints, last: Ints) -> Ints:
    """Return positions from 0 inside these windows, as near to the items' own order as is quick."""
    order, end = np.arange(len(first)), len(first) - 1
    first, last = first.clip(min=0), last.clip(max=end)
    if ((from_top := first_free(first, order)) <= last).all():
        return from_top
    if ((from_bottom := end - first_free(end - last, order[::-1])) >= first).all():
        return from_bottom
    return first_free(first, last.argsort(kind="stable"))  # earliest deadline first always fits
