"""From a timetable that is fair to the classes to one that is fair to each item, and reads well."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from fairpost._problem import Problem, Slots
from fairpost._solvers.items import shuffle_groups
from fairpost._solvers.relaxation._grid import Grid
from fairpost._timetable import Timetable
from fairpost._utils._runs import inverse, run_lengths, run_numbers, run_starts
from fairpost._utils._typing import Floats, Ints, Prefer

_MOST_ORDERS, _MOST_SEGMENTS = 16, 40_000  # for the orders in which tied classes are listed


def finish(problem: Problem, grid: Grid, lanes: Timetable, prefer: Prefer) -> Timetable:
    """Return the timetable of the rows, given one in which each class has its total value."""
    n, count = len(grid.rows), grid.n_moving
    lanes = lanes.take(lanes.item < count).canonical()
    is_flat = bool((np.diff(grid.worth[:count]) == 0).any())
    if not is_flat or grid.kind[-1] + 1 < len(grid.starts):
        lanes = _share(grid, lanes, grid.kind[:count], prefer)
    if is_flat:
        lanes = _in_order(grid, lanes.canonical(), problem.shuffles)
        lanes = _share(grid, lanes, grid.class_of[:count], prefer)
    if count < n:
        lanes = Timetable.join([lanes, _tail(problem, grid, prefer)])
    return lanes.relabel(grid.rows).canonical()


def _share(grid: Grid, lanes: Timetable, group: Ints, prefer: Prefer) -> Timetable:
    """Level the values inside each group of neighbouring items, who may trade any places."""
    items = (np.bincount(group)[group] > 1).nonzero()[0]
    return _level(lanes, items, group[items], grid.worth, grid.merit[items], prefer)


def _level(
    lanes: Timetable, items: Ints, group: Ints, worth: Floats, merit: Floats, prefer: Prefer
) -> Timetable:
    if not len(items):
        return lanes
    totals = lanes.expect(worth[lanes.position], len(worth))
    number = np.full(len(worth), -1)  # in each group, the best lane goes first
    number[items[np.lexsort((-totals[items], group))]] = np.arange(len(items))
    scale = float(np.ptp(worth) + 1e-3 * np.abs(merit).max()) or 1.0
    slots = Slots.without_bounds(worth, merit, group, scale)
    is_shared = number[lanes.item] >= 0
    shared = shuffle_groups(slots, lanes.take(is_shared).relabel(number), prefer)
    return Timetable.join([lanes.take(~is_shared), shared.relabel(items)])


def _in_order(grid: Grid, lanes: Timetable, mixes_ties: bool) -> Timetable:
    """Put better scores first where positions are worth the same, and mix the tied classes."""
    count, tie = grid.n_moving, grid.tie[grid.starts]
    flat_run, band = run_numbers(run_starts(grid.worth[:count]), count), grid.band_of[:count]
    kind, has_ties = grid.kind[grid.starts], mixes_ties and len(np.unique(tie)) < len(tie)
    rankings = list(_rankings(grid, lanes))
    n_orders = _count_orders(count * len(rankings) // 50 + count) if has_ties else 1

    item_at = np.empty(count, dtype=np.intp)
    held = np.full(count, -1)
    moves: list[tuple[Ints, Ints, Floats]] = []
    for turn in range(n_orders):
        for ticket, classes in rankings:
            if kind[-1] + 1 < len(kind):
                key, classes = flat_run * len(kind) + kind[classes], classes.copy()
                classes[key.argsort(kind="stable")] = classes[np.lexsort((classes, key))]
            spread = _spread(band * len(tie) + classes, classes, turn) if has_ties else classes
            classes = _sort_neighbours(grid, classes[np.lexsort((spread, tie[classes], band))])
            # Whoever of a class loses a position takes one that the class gains.
            changed = (classes != held).nonzero()[0]
            taken = changed[classes[changed].argsort(kind="stable")]
            left = changed[held[changed].argsort(kind="stable")]
            item_at[taken] = item_at[left] if moves else np.arange(count)
            moves.append((item_at[taken], taken, np.full(len(taken), (turn + ticket) / n_orders)))
            held = classes
    return Timetable.from_moves(*map(np.concatenate, zip(*moves, strict=True))).canonical()


def _rankings(grid: Grid, lanes: Timetable) -> Iterator[tuple[float, Ints]]:
    """Yield each ticket from which the class at some position changes, and the classes."""
    lanes = lanes.take(lanes.start.argsort(kind="stable"))
    classes = np.full(grid.n_moving, -1)
    for a, b in pairwise([*run_starts(lanes.start).tolist(), len(lanes.start)]):
        positions, arrivals = lanes.position[a:b], grid.class_of[lanes.item[a:b]]
        if (classes[positions] != arrivals).any():
            classes[positions] = arrivals
            yield lanes.start[a], classes.copy()


def _count_orders(n_segments: int) -> int:
    return 2 * int(np.clip(_MOST_SEGMENTS // n_segments, 2, _MOST_ORDERS) // 2)


def _spread(run: Ints, classes: Ints, turn: int) -> Floats:
    """Return keys that spread the items of each run evenly. Odd turns mirror the turn before."""
    order = run.argsort(kind="stable")
    starts = run_starts(run[order])
    sizes = run_lengths(starts, len(run))
    offset = np.random.default_rng(turn // 2).random(classes.max() + 1)[classes[order]]
    keys = (np.arange(len(run)) - starts.repeat(sizes) + offset) / sizes.repeat(sizes)
    return keys[inverse(order)] * (-1) ** turn


def _sort_neighbours(grid: Grid, classes: Ints) -> Ints:
    """Swap neighbours of equal worth who are out of score order, where the rules allow it."""
    quotas, count = grid.quotas, len(classes)
    is_flat, items = np.diff(grid.worth[:count]) == 0, grid.starts[classes]
    while len(above := (is_flat & (np.diff(grid.tie[items]) < 0)).nonzero()[0]):
        above = above[(grid.last[items[above]] > above) & (grid.first[items[above + 1]] <= above)]
        above = above[quotas.allow_swaps(grid.profile[items[: quotas.depth + 1]], above)]
        if not len(above := above[np.diff(above, prepend=-2) > 1]):
            break
        items[above], items[above + 1] = items[above + 1], items[above]
    return grid.class_of[items]


def _tail(problem: Problem, grid: Grid, prefer: Prefer) -> Timetable:
    """Return the timetable of the items that stay in place, but for the order of tied ones."""
    items = np.arange(grid.n_moving, len(grid.rows))
    items = items[grid.start[items].argsort()]
    tie, positions = grid.tie[items], grid.start[items]
    if not problem.shuffles or np.diff(tie).all():
        return Timetable.fixed(items, positions)
    equals = problem.equals[grid.rows[items]]
    spread = [_spread(equals, equals, turn) for turn in range(_count_orders(len(items)))]
    parts = [Timetable.fixed(items[np.lexsort((keys, tie))], positions) for keys in spread]
    lanes = Timetable.blend(parts, np.full(len(parts), 1 / len(parts))).canonical()
    tied = (np.bincount(tie)[tie] > 1).nonzero()[0]
    merit = problem.merit[grid.rows[items[tied]]]
    return _level(lanes, items[tied], tie[tied], problem.worth, merit, prefer)
