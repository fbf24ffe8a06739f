"""The lottery for seats: find the levels with the quotas met on average, then panels for them."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from fairpost._problem import Options, Problem, score_order
from fairpost._solvers._outcome import Outcome
from fairpost._solvers.seats._balancing import balance
from fairpost._solvers.seats._bundles import bundle
from fairpost._solvers.seats._closing import close
from fairpost._solvers.seats._levels import Relaxation, rising_levels
from fairpost._solvers.seats._panels import any_panel
from fairpost._solvers.seats._peel import peel
from fairpost._solvers.seats._proof import make_claim
from fairpost._solvers.seats._quotas import Mix, Quotas, sum_by
from fairpost._solvers.seats._turns import take_turns
from fairpost._utils._typing import Floats, Ints, Progress

_ROUNDING = 1e-11  # of a chance


def solve_seats(problem: Problem, options: Options, progress: Progress) -> Outcome:
    """Return the fairest lottery for a problem that `fits` and has no limit on shifts."""
    profile, seat = problem.profile, problem.worth[0] - problem.worth[-1]
    quotas, merit = Quotas.of(problem, profile), (problem.merit - problem.merit.min()) / seat
    people = np.lexsort((-merit, profile))  # so that no sum depends on the order of the rows
    profile_of, merit_of = profile[people], merit[people]

    levels = list(rising_levels(profile_of, merit_of, quotas.seats, Relaxation(quotas).refute))
    height = np.sum([level.height * level.stuck for level in levels], axis=0)
    due = (height[profile] + merit).clip(0, 1)
    due = np.where(abs(due - due.round()) < _ROUNDING, due.round(), due)

    outcomes, report = [], _reporter(progress, len(profile))
    standing = score_order(problem.scores[people])
    for mix, pooled, owed in _attempts(quotas, profile_of, merit_of, due[people], report):
        timetable = take_turns(mix, pooled, owed, standing).relabel(people).canonical()
        claim = make_claim(problem, timetable, profile, levels, due)
        outcomes.append(Outcome(timetable, claim, relists=True))
        if claim.is_exact or 0 < options.epsilon >= claim.gap:
            del outcomes[:-1]
            break
    report(0, 1, 1)
    return _fairest(outcomes, 1e-8 * seat)


def _attempts(
    quotas: Quotas, profile: Ints, merit: Floats, due: Floats, report: Callable[..., None]
) -> Iterator[tuple[Mix, Ints, Floats]]:
    """Yield lotteries over panels, one from each method that may still do better.

    Each comes with every person's profile in it, and the merit by which a profile shares its seats.
    """
    target = sum_by(profile, due)
    bundled, merged = bundle(quotas, target)
    # The 1 more or less keeps a small error in the seats from touching a chance of 1 or 0.
    in_bundles = merged[profile], due + (due == 1) - (due == 0)
    peeled = peel(bundled, sum_by(merged, target), partial(report, 0, 0.6))
    if len(peeled.panels):
        yield peeled, *in_bundles

    is_usable = len(peeled.panels) and bundled is quotas
    known = peeled.panels if is_usable else any_panel(quotas, target / quotas.size)[None]
    closed, is_finished = close(quotas, profile, merit, known, partial(report, 0.6, 0.8))
    yield closed, profile, merit
    if is_finished:
        return

    lowest = np.full(len(bundled.size), np.inf)
    np.minimum.at(lowest, merged[profile], due - merit)
    balanced = balance(bundled, sum_by(merged, target), lowest, partial(report, 0.8, 1))
    if len(balanced.panels):
        yield (balanced, profile, merit) if bundled is quotas else (balanced, *in_bundles)


def _fairest(outcomes: list[Outcome], tolerance: float) -> Outcome:
    """Return the lottery that is best for the worst-off, then for the next, and so on."""
    best = outcomes[0]
    for outcome in outcomes[1:]:
        gain = np.sort(outcome.claim.expected_value) - np.sort(best.claim.expected_value)
        if gain[(abs(gain) > tolerance).argmax()] > 0:
            best = outcome
    return best


def _reporter(progress: Progress, n_items: int) -> Callable[[float, float, float], None]:
    """Return a function that passes on, as items, a share of the work from `start` to `end`."""
    done = 0

    def report(start: float, end: float, share: float) -> None:
        nonlocal done
        if (more := int((start + (end - start) * min(share, 1)) * n_items) - done) > 0:
            progress(more)
            done += more

    return report
