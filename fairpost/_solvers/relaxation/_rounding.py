"""Valid patterns whose mean comes close to a pattern that is valid only on average."""

from collections.abc import Iterator
from heapq import heappop, heappush

import numpy as np

from fairpost._solvers.grid import Grid
from fairpost._utils._program import SECOND, Program
from fairpost._utils._runs import inverse
from fairpost._utils._typing import Floats, Ints

_MOST_PATTERNS, _MOST_WORK = 32, 3 * SECOND  # tries, of which some may not fit the windows
_WHOLE = 1e-7  # a mean count this near a whole number is one


def round_pattern(grid: Grid, mean: Floats) -> Iterator[Ints]:
    """Yield valid rankings, each with a pattern chosen to make up for what the earlier ones lack.

    Each profile's count in each prefix is its mean, rounded up or down. Under overlapping bounds
    that may not be possible, so a count may also stray, at a cost.
    """
    profile, band = ((mean > _WHOLE) | (grid.pattern_of(grid.start) > 0)).nonzero()
    if not len(band):
        return
    program = Program(_MOST_WORK)
    filled = program.add_equations(grid.widths[: grid.n_bounded])
    counted = grid.checkpoints.add_to(program)[0][grid.checkpoints.index(profile, grid.edges[band])]

    # A row for each count: it is the profile's count before, plus those seated since.
    target = mean.cumsum(axis=1)[profile, band]
    floor, is_last = np.floor(target + _WHOLE), np.diff(profile, append=-1) != 0
    step = floor - np.where(np.roll(is_last, 1), 0, np.roll(floor, 1))
    rows = program.add_equations(step)
    seated = program.add_columns(np.column_stack([filled[band], counted, rows]))
    pairs = np.c_[rows, np.where(is_last, -1, rows + 1)]
    room = (target - floor > _WHOLE) * 1.0
    rounded_up = program.add_columns(pairs, [-1, 1], upper=room)

    # No count may pass those whom the windows admit, or fall short of those who are due.
    n = len(grid.rows)
    until = grid.edges[np.where(is_last, grid.n_bounded, np.roll(band, -1))]
    admitted, due = (
        np.sort(grid.profile * n + ends).searchsorted(profile * n + prefix)
        - grid.profile.searchsorted(profile)
        for ends, prefix in [(grid.first, grid.edges[band + 1]), (grid.last, until)]
    )
    strays = np.append(
        program.add_columns(pairs, [-1, 1], upper=(admitted - floor - room).clip(0)),
        program.add_columns(pairs, [1, -1], upper=(floor - due).clip(0)),
    )

    lack = np.zeros(len(target))
    for _ in range(_MOST_PATTERNS):
        lack += target - floor
        program.set_costs(rounded_up, 0.5 - lack)
        program.set_costs(strays, 1 + np.append((1 - lack).clip(0), lack.clip(0)))
        if (counts := program.whole(seated)) is None:
            return
        pattern = np.zeros(mean.shape, dtype=np.intp)
        pattern[profile, band] = counts
        lack -= pattern.cumsum(axis=1)[profile, band] - floor
        if (positions := _ranking_of(grid, pattern)) is not None:
            yield positions


def _ranking_of(grid: Grid, pattern: Ints) -> Ints | None:
    """Return a valid ranking with this pattern, or None if the windows allow none.

    Each position in turn goes to whoever is due first, of those who may have it.
    """
    n, depth = len(grid.rows), grid.checkpoints.depth
    profile = pattern.T.nonzero()[1].repeat(pattern.T[pattern.T > 0])
    by_urgency = np.lexsort((grid.start, grid.last))
    queue = grid.profile[by_urgency].tolist()
    arrivals = grid.first[by_urgency].argsort(kind="stable")
    n_arrived = np.append(0, np.bincount(grid.first, minlength=n).cumsum()).tolist()
    waiting: list[list[int]] = [[] for _ in pattern]
    listed = []
    for position, wanted in enumerate([*profile.tolist(), *[0] * (n - depth)]):
        if position == depth:  # from here on, the profiles share one queue
            waiting, queue = [sorted(item for own in waiting for item in own)], [0] * n
        for item in arrivals[n_arrived[position] : n_arrived[position + 1]].tolist():
            heappush(waiting[queue[item]], item)
        if not waiting[wanted]:
            return None
        listed.append(heappop(waiting[wanted]))
    positions = inverse(by_urgency[listed])
    return positions if (positions <= grid.last).all() else None
