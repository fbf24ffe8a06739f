"""For a long list without windows: a mix of the fairest lottery of each of a few patterns."""

import numpy as np

from fairpost._problem._slots import Slots
from fairpost._solvers.items import place_items, ties_to_mix
from fairpost._solvers.one_sided._solve import solve_one_sided
from fairpost._solvers.relaxation._grid import Grid
from fairpost._solvers.relaxation._leximin import Leximin
from fairpost._solvers.relaxation._program import SECOND
from fairpost._timetable import Timetable
from fairpost._utils._runs import inverse
from fairpost._utils._typing import Ints, Prefer, Progress, no_progress

_MOST_LEVELS = 20


def mix_lotteries(
    grid: Grid, rankings: list[Ints], prefer: Prefer, progress: Progress
) -> Timetable:
    """Return a timetable of the grid's items, from rankings whose patterns are about right."""
    n, parts, distinct = len(grid.rows), [], grid.with_distinct_patterns(rankings)
    for ranking in distinct:
        parts.append(_fairest(grid, ranking, prefer))
        progress(n // len(distinct))
    worth = np.array([grid.mean(part.expect(grid.worth[part.position], n)) for part in parts])
    given = [grid.pattern_of(ranking).tobytes() for ranking in rankings or distinct]
    shares = np.array([given.count(grid.pattern_of(own).tobytes()) for own in distinct]) / len(
        given
    )

    program = Leximin(grid, 2 * SECOND)
    gains = np.c_[(worth - grid.start_worth) * grid.sizes, np.ones(len(parts))]
    rows = np.append(np.arange(len(grid.starts)), program.add_rows([1], [1]))
    columns = program.add_columns(np.broadcast_to(rows, gains.shape), gains)
    for _ in range(_MOST_LEVELS):
        if not (program.is_free.any() and program.lift()):
            break
        # Equal shares keep ties even, so they stay for as long as they are as fair.
        values = shares @ worth - grid.mean(grid.merit)
        if values[program.is_free].min() < program.levels[0] - 1e-7:
            shares = program.x[columns].clip(0)
        program.fix_stuck()
    played = (shares > 1e-9).nonzero()[0]
    return Timetable.blend([parts[at] for at in played], shares[played] / shares[played].sum())


def _fairest(grid: Grid, ranking: Ints, prefer: Prefer) -> Timetable:
    """Return the maxmin-fair timetable among the rankings with this one's bounded counts.

    Those are one-sided bounds on the profiles: each member waits for the start of its zone.
    """
    n, tops = len(grid.rows), np.union1d(0, grid.quotas.prefix)
    release = tops[tops.searchsorted(ranking, "right") - 1]
    slots = Slots(
        worth=grid.worth,
        merit=grid.merit,
        priority=inverse(grid.tier.argsort(kind="stable")),
        tier=grid.tier,
        group=grid.profile,
        release=release,
        deadline=np.full(n, n - 1),
        scale=grid.scale,
    )
    lanes = solve_one_sided(slots, 0.0, prefer, no_progress).lanes
    return place_items(slots, lanes, prefer, ties_to_mix(slots, lanes, 0.0))
