"""The solvers for three or more groups with both bounds.

Here the reachable values form no base polytope, and no order of the slots settles them.
"""

import numpy as np

from fairpost._problem import Slots
from fairpost._solvers._patterns import best_single_pattern, make_greedy
from fairpost._solvers._solution import Solution
from fairpost._solvers.one_sided import Wolfe, solve_one_sided
from fairpost._solvers.two_sided._one_prefix import solve_one_prefix
from fairpost._solvers.two_sided._program import LevelProgram
from fairpost._solvers.two_sided._top_program import TopProgram
from fairpost._timetable import Timetable
from fairpost._utils._typing import Floats, Ints, Prefer, Progress, no_progress

MOST_ITEMS_EXACT = 2_000
MOST_DEPTH_EXACT = 500
MOST_WEIGHTS = 25_000_000  # in the proof, which holds a weight for each level and slot
_QUICK_DEPTH = 100  # up to here, the exact lottery comes sooner than an approximate one
MOST_ITEMS_FOR_ONE_LEVEL = 5_000
_ROUNDS_FOR_ALL, _MAX_ROUNDS, _PATIENCE = 10, 200, 10


def solve_two_sided(slots: Slots, epsilon: float, prefer: Prefer, progress: Progress) -> Solution:
    """Return the maxmin-fair timetable, or one whose worst level is within `epsilon` of it."""
    slots, n = slots.without_implied_windows(), len(slots)
    is_one_prefix = len(slots.bounded_prefixes) == 1
    is_shallow = slots.depth <= min(n // 2, MOST_DEPTH_EXACT)
    is_quick = is_one_prefix or (is_shallow and slots.depth <= _QUICK_DEPTH)
    is_exact = is_quick or epsilon <= 1e-9 * slots.scale

    # The answer for one side alone is the answer, if it happens to meet the other side too.
    # Failing that, it is a ceiling for an approximate one.
    relaxed = []
    for side in (slots.without_releases(), slots.without_deadlines()):
        is_needed = is_one_prefix or not is_exact
        if not (is_needed or slots.allows(slice(None), make_greedy(side)(slots.score_order))):
            continue
        relaxed.append(
            solution := solve_one_sided(side, 0 if is_exact else epsilon / 4, prefer, no_progress)
        )
        if slots.allows(solution.lanes.item, solution.lanes.position):
            progress(n)
            return solution

    if is_one_prefix:
        solution = solve_one_prefix(slots, relaxed[0], relaxed[1], prefer)
        progress(n)
        return solution
    if is_exact and is_shallow:
        pattern = make_greedy(slots)(slots.score_order)
        return solve_exactly(
            slots, TopProgram(slots, slots.depth, pattern, prefer), pattern, progress
        )
    if not is_exact:
        solution = solve_approximately(slots, epsilon, min(relaxed, key=lambda s: s.ceiling))
        progress(n)
        return solution
    if n > MOST_ITEMS_EXACT:
        raise ValueError(
            "With both lower and upper bounds on several prefixes and three or more groups, a list "
            f"is solved exactly only up to {MOST_ITEMS_EXACT:,} items or top_k={MOST_DEPTH_EXACT}, "
            f"and this one has {n:,} with bounds down to the top {slots.depth:,}. Set top_k, allow "
            "an error with epsilon (epsilon=0.5 is half a place when the value is the rank), rank "
            "a shortlist, or drop one side of the bounds."
        )
    pattern = best_single_pattern(slots)
    return solve_exactly(slots, LevelProgram(slots, pattern), pattern, progress)


def solve_exactly(
    slots: Slots, program: LevelProgram | TopProgram, pattern: Ints, progress: Progress
) -> Solution:
    """Fix the levels one at a time from the lowest, as Algorithm 1 of the paper does."""
    n = len(slots)
    is_free = np.ones(n, dtype=bool)
    levels: list[float] = []
    proofs: list[Floats] = []
    while is_free.any() and len(levels) * n <= MOST_WEIGHTS and (lifted := program.lift()):
        level, weights = lifted
        # A slot with a positive weight cannot rise, but a tiny weight may be rounding error.
        stuck = (is_free & (weights >= 0.01 * weights[is_free].max())).nonzero()[0]
        program.fix(stuck)
        is_free[stuck] = False
        progress(len(stuck))
        levels.append(level)
        proofs.append(weights)

    if not levels:
        mean = float((slots.worth - slots.merit).mean())
        return Solution(Timetable.fixed(np.arange(n), pattern), mean, np.full(n, 1 / n), None)
    return Solution(program.lanes(), levels[0], proofs[0], None if is_free.any() else tuple(proofs))


def solve_approximately(slots: Slots, epsilon: float, relaxed: Solution) -> Solution:
    """Even out the levels, until the worst is within `epsilon` of the ceiling of `relaxed`.

    Wolfe's algorithm does that, though greedy patterns are not always the best here: first for
    all the levels, then for those still too low. If it stalls, the program for the worst level
    alone gives the true ceiling, and just enough of that program's solution is blended in.
    """
    epsilon *= 1 - 1e-6  # so that rounding cannot take the gap past it
    wolfe, mean = Wolfe(slots, epsilon, tolerance=0), float((slots.worth - slots.merit).mean())
    mix, floor = wolfe.mix, relaxed.ceiling - mean - epsilon / 2
    for _ in range(_ROUNDS_FOR_ALL):
        before = mix.level
        wolfe.add_patterns()
        if np.abs(mix.level - before).max() <= epsilon:
            break

    shortfalls: list[float] = []
    while mix.level.min() < floor - epsilon / 2 and len(shortfalls) < _MAX_ROUNDS:
        wolfe.add_patterns(floor=floor)
        shortfalls.append(float(np.linalg.norm((floor - mix.level).clip(0))))
        if len(shortfalls) > _PATIENCE and shortfalls[-1] > 0.95 * shortfalls[-1 - _PATIENCE]:
            break
    worst = mean + mix.level.min()
    solution = relaxed._replace(lanes=mix.timetable(), level_weights=None)
    if relaxed.ceiling - worst <= epsilon or len(slots) > MOST_ITEMS_FOR_ONE_LEVEL:
        return solution

    program = LevelProgram(slots, best_single_pattern(slots))
    if not (lifted := program.lift()):
        return solution
    ceiling, weights = lifted
    share = 1 - epsilon / max(ceiling - worst, epsilon)
    lanes = Timetable.blend([solution.lanes, program.lanes()], np.array([1 - share, share]))
    return Solution(lanes, ceiling, weights, None)
