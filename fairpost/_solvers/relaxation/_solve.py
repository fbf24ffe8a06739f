"""Relax the bounds, round the result to valid patterns, and mix those."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from fairpost._problem import Options, Problem
from fairpost._solvers._outcome import Outcome
from fairpost._solvers.relaxation._finish import finish
from fairpost._solvers.relaxation._grid import Grid
from fairpost._solvers.relaxation._lotteries import mix_lotteries
from fairpost._solvers.relaxation._matchings import Matchings
from fairpost._solvers.relaxation._program import SECOND
from fairpost._solvers.relaxation._rankings import Rankings
from fairpost._solvers.relaxation._relaxed import Relaxation
from fairpost._solvers.relaxation._rounding import round_pattern
from fairpost._solvers.relaxation._taste import Taste
from fairpost._timetable import Timetable
from fairpost._utils._typing import Ints, Progress

MOST_MOVING = 10_000  # classes
MOST_CELLS = 3_000_000
MOST_ITEMS_UNDER_OVERLAP = 50_000

_SHORT = 12  # items, up to which the integer program is asked at every level, even with windows
_MOST_CLASSES_TO_RANK, _MOST_ITEMS_TO_RANK = 300, 2_000
_MOST_ROWS_TO_MIX = 1_500  # beyond which one pattern is tried before several
_NEAR = 0.25  # the gap, in places, at which more patterns are not worth their time


def solve_by_relaxation(
    problem: Problem, baseline: Ints, options: Options, progress: Progress
) -> Outcome:
    """Return the fairest lottery that is found, with a proof of its gap or of every level."""
    n, grid = len(baseline), Grid.of(problem, baseline)
    reported = 0

    def report(count: int) -> None:  # a second attempt must not take the bar past its end
        nonlocal reported
        progress(count := min(count, n - reported))
        reported += count

    if grid.has_windows and n > _SHORT:
        method = _by_matchings
    elif n <= _MOST_ITEMS_TO_RANK and len(grid.by_merit().starts) <= _MOST_CLASSES_TO_RANK:
        method = _by_rankings
    else:
        method = _by_lotteries
    timetable, relaxed = method(problem, grid, options, report)
    claim = relaxed.claim(problem, timetable.expected_values(problem.worth, problem.merit))
    report(n)
    return Outcome(timetable, claim)


def _by_matchings(
    problem: Problem, fine: Grid, options: Options, progress: Progress
) -> tuple[Timetable, Relaxation]:
    grid = (
        fine
        if problem.shuffles
        else fine.coarse(most_size=fine.n_moving // 100 * (fine.n_moving > 500))
    )
    if len(grid.starts) > MOST_MOVING or grid.reach.sum() > MOST_CELLS:
        raise ValueError(
            f"With max_shift={problem.max_shift}, {grid.n_moving:,} items of this list can move, "
            f"in {grid.reach.sum():,} ways. The limits are {MOST_MOVING:,} items, counting equals "
            f"as one, and {MOST_CELLS:,} ways. Set top_k to the positions that matter, lower "
            "max_shift, or rank a shortlist. Without max_shift, a list may be far longer."
        )
    taste, relaxed = Taste(problem, grid, options.prefer), Relaxation(grid, progress)
    epsilon = options.epsilon / grid.unit
    near = epsilon or _NEAR * grid.place(relaxed.weights.argmax())

    def attempts() -> Iterator[Matchings]:
        # Two groups seldom need another pattern than that of the best single ranking.
        if (grid.profile[: grid.n_moving].max() < 2 or epsilon) and not taste.has_bounded_ties:
            yield Matchings(grid, [], progress)
        if not epsilon:
            relaxed.lift_all(SECOND)
        relaxed.choose(taste)
        rounded, rankings, base = round_pattern(grid, relaxed.pattern()), [], grid
        if relaxed.n_rows > _MOST_ROWS_TO_MIX:
            base = replace(grid, start=next(rounded, grid.start))
            yield Matchings(base, [], progress)
        for count in (1, 3, 7) if base is not grid else (4, 8, 16):
            rankings += islice(rounded, count - len(rankings))
            yield Matchings(base, rankings, progress)

    tried = []
    for mix in attempts():
        mix.lift()
        tried.append(mix)
        if relaxed.ceiling - mix.worst() <= near or sum(each.work for each in tried) > 8 * SECOND:
            break
    mix = max(reversed(tried), key=lambda mix: round(mix.worst(), 7))
    gap = relaxed.ceiling - mix.worst()
    if not 0 < epsilon >= gap:
        mix.most_work = mix.work + 4 * SECOND
        mix.lift_rest()
    mix.choose(taste)
    return finish(problem, fine, mix.timetable(), options.prefer), relaxed


def _by_rankings(
    problem: Problem, fine: Grid, options: Options, progress: Progress
) -> tuple[Timetable, Relaxation]:
    grid = fine if fine.has_windows else fine.by_merit()
    taste, relaxed = Taste(problem, grid, options.prefer), Relaxation(grid, progress)
    ceilings = relaxed.lift_all(2 * SECOND, to_prove=SECOND)
    relaxed.choose(taste)
    patterns = [] if grid.has_windows else list(islice(round_pattern(grid, relaxed.pattern()), 8))
    mix = Rankings(grid, patterns, max(len(grid.starts), 100) / 300 * SECOND, progress)
    mix.lift_all(ceilings, relaxed.ceiling - options.epsilon / grid.unit)
    mix.choose(taste)
    return finish(problem, fine, mix.timetable(), options.prefer), relaxed


def _by_lotteries(
    problem: Problem, grid: Grid, options: Options, progress: Progress
) -> tuple[Timetable, Relaxation]:
    n, coarse = len(grid.rows), grid.by_merit().coarse(most_size=len(grid.rows))
    length = max(min(MOST_CELLS // 3 // len(coarse.starts), 3_000), 2 * grid.quotas.depth)
    coarse = coarse.shortened(length)
    if n > MOST_ITEMS_UNDER_OVERLAP or coarse.reach.sum() > MOST_CELLS:
        raise ValueError(
            f"This list of {n:,} items is too long for a lottery under overlapping bounds, in "
            f"which anyone may move. The limit is {MOST_ITEMS_UNDER_OVERLAP:,}, and less with many "
            "groups or a large top_k. Lower top_k, set max_shift, or rank a shortlist."
        )
    relaxed = Relaxation(coarse, progress)
    relaxed.lift_all(SECOND, to_prove=0)
    relaxed.choose(Taste(problem, coarse, options.prefer))
    patterns = list(islice(round_pattern(coarse, relaxed.pattern()), 8 if n <= 5_000 else 4))
    timetable = mix_lotteries(grid, patterns, options.prefer, progress)
    return timetable.relabel(grid.rows).canonical(), relaxed
