"""Relax the bounds, round the result to valid patterns, and mix those."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from fairpost._problem import Options, Problem
from fairpost._solvers._outcome import Outcome
from fairpost._solvers.relaxation._finish import finish
from fairpost._solvers.relaxation._grid import Grid
from fairpost._solvers.relaxation._lotteries import Lotteries
from fairpost._solvers.relaxation._matchings import Matchings
from fairpost._solvers.relaxation._rankings import Rankings
from fairpost._solvers.relaxation._relaxed import Relaxation
from fairpost._solvers.relaxation._rounding import round_pattern
from fairpost._solvers.relaxation._taste import Taste
from fairpost._timetable import Timetable
from fairpost._utils._program import SECOND
from fairpost._utils._typing import Ints, Progress

MOST_MOVING = 4_000  # classes, and likewise bands
MOST_CELLS = 1_500_000
MOST_UNDER_OVERLAP = 100_000  # items times profiles, without max_shift

_SHORT = 12  # items, up to which the integer program is asked at every level, even with windows
_MOST_CLASSES_TO_RANK, _MOST_ITEMS_TO_RANK = 300, 2_000
_MOST_ROWS_TO_MIX = 1_500  # beyond which one pattern is tried before several
_MOST_TO_TELL_APART = 1_000  # positions, in the relaxation of a long list without windows
_MOST_CELLS_APART = 100_000  # beyond which neighbours in a tie share a class under ties="first"
_NEAR = 0.25  # the gap, in places, at which more patterns are not worth their time


def check_length(problem: Problem) -> None:
    """Refuse a list that is too long for overlapping bounds when anyone may move anywhere."""
    n, n_profiles = len(problem.scores), problem.profile.max() + 1
    first, last = problem.windows
    if n * n_profiles > MOST_UNDER_OVERLAP and not first.any() and (last == n - 1).all():
        raise ValueError(
            f"This list is too long to rank under overlapping bounds: {n:,} items times "
            f"{n_profiles:,} combinations of groups is more than {MOST_UNDER_OVERLAP:,}. Set "
            "max_shift and a small top_k, or rank a shortlist. For seats without an order, use "
            "Seats with value='selection' and no max_shift, at any size."
        )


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
    values = timetable.expected_values(problem.worth, problem.merit)
    # A coarse class may not be able to share its total evenly.
    if values.min() < (problem.worth[baseline] - problem.merit).min() - 1e-7 * grid.unit:
        timetable = finish(problem, grid, Timetable.fixed(np.arange(n), grid.start), options.prefer)
        values = timetable.expected_values(problem.worth, problem.merit)
    claim = relaxed.claim(problem, values)
    report(n)
    return Outcome(timetable, claim)


def _by_matchings(
    problem: Problem, fine: Grid, options: Options, progress: Progress
) -> tuple[Timetable, Relaxation]:
    is_long = not problem.shuffles and fine.reach.sum() > _MOST_CELLS_APART
    grid = fine.coarse(most_size=fine.n_moving // 100 + 1) if is_long else fine
    if max(len(grid.starts), len(grid.widths)) > MOST_MOVING or grid.reach.sum() > MOST_CELLS:
        raise ValueError(
            f"This list is too long for max_shift={problem.max_shift}: {grid.n_moving:,} items can "
            f"move, in {grid.reach.sum():,} ways, and the limits are {MOST_MOVING:,} and "
            f"{MOST_CELLS:,}. Set top_k to the positions that matter, with value='selection' if "
            "they are seats, or rank a shortlist. Without max_shift, a list may be far longer."
        )
    taste, relaxed = Taste(problem, grid, options.prefer), Relaxation(grid, progress)
    epsilon = options.epsilon / grid.unit
    places = _NEAR * min(grid.n_moving / 100, 1)  # on a short list, they cost little
    near = epsilon or places * grid.least_step(int(relaxed.weights.argmax()))

    def attempts() -> Iterator[Matchings]:
        # Two groups seldom need another pattern than that of the best single ranking.
        has_two = grid.profile[: grid.n_moving].max() < 2
        if (epsilon or (has_two and near)) and not taste.has_bounded_ties:
            yield Matchings(grid, [], progress)
        if not epsilon:
            relaxed.lift_all(SECOND)
        relaxed.choose(taste)
        rounded, rankings = round_pattern(grid, relaxed.pattern()), list[Ints]()
        base, counts = grid, (10, 20) if grid.n_moving <= 50 else (4, 8, 16)
        if relaxed.n_rows > _MOST_ROWS_TO_MIX:
            base, counts = replace(grid, start=next(rounded, grid.start)), (1, 3, 7)
            yield Matchings(base, [], progress)
        for count in counts:
            rankings += islice(rounded, count - len(rankings))
            yield Matchings(base, rankings, progress)

    tried = []
    for mix in attempts():
        mix.lift()
        tried.append(mix)
        if (
            relaxed.ceiling - mix.worst() <= near + 1e-7
            or sum(each.work for each in tried) > 6 * SECOND
        ):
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
    problem: Problem, fine: Grid, options: Options, progress: Progress
) -> tuple[Timetable, Relaxation]:
    n = len(fine.rows)
    lotteries = Lotteries(fine, options.prefer, progress)
    # Patterns matter to those who pay for the bounds, so the relaxation tells only them apart.
    values = fine.mean(lotteries.values(fine.start))
    pays = (values < np.median(values.repeat(fine.sizes)) - 1e-7) | (values < values.min() + 1e-7)
    key = np.where(pays, fine.coarse(most_size=n).class_of[fine.starts], -1)
    length = min(fine.sizes[pays].sum(), _MOST_TO_TELL_APART) + 2 * fine.quotas.depth
    coarse = fine.merged(key).shortened(length)
    relaxed = Relaxation(coarse, progress)
    relaxed.lift_all(SECOND / 2)
    relaxed.choose(Taste(problem, coarse, options.prefer))
    rankings = list(islice(round_pattern(coarse, relaxed.pattern()), 8 if n <= 5_000 else 4))
    return lotteries.mix(rankings).relabel(fine.rows).canonical(), relaxed
