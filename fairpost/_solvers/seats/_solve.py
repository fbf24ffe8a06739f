"""The lottery for seats: find the levels with the quotas met on average, then panels for them."""

from collections.abc import Callable

import numpy as np

from fairpost._problem import Options, Problem, score_order
from fairpost._solvers._outcome import Outcome
from fairpost._solvers.seats._bundles import bundle
from fairpost._solvers.seats._closing import close
from fairpost._solvers.seats._levels import Relaxation, rising_levels
from fairpost._solvers.seats._panels import any_panel
from fairpost._solvers.seats._peel import peel
from fairpost._solvers.seats._proof import make_claim
from fairpost._solvers.seats._quotas import Quotas
from fairpost._solvers.seats._turns import take_turns
from fairpost._utils._typing import Progress


def solve_seats(problem: Problem, options: Options, progress: Progress) -> Outcome:
    """Return the fairest lottery for a problem that `fits` and has no limit on shifts."""
    profile, order = problem.profile, score_order(problem.scores)
    quotas, report = Quotas.of(problem, profile), _reporter(progress, len(profile))
    merit = (problem.merit - problem.merit.min()) / (problem.worth[0] - problem.worth[-1])
    people = np.lexsort((-merit, profile))

    levels, height = [], np.zeros(len(quotas.size))
    for level in rising_levels(
        profile[people], merit[people], quotas.seats, Relaxation(quotas).refute
    ):
        levels.append(level)
        height[level.stuck] = level.height
    due = (height[profile] + merit).clip(0, 1)
    due = np.where(abs(due - due.round()) < 1e-11, due.round(), due)
    target = np.bincount(profile[people], due[people])

    bundled, merged = bundle(quotas, target)
    mix = peel(bundled, np.bincount(merged, target), lambda share: report(share / 2))
    outcomes = []
    if len(mix.chances):
        # The extra merit keeps what peeling leaves over from touching a chance of 0 or 1.
        timetable = take_turns(mix, merged[profile], due + (due == 1) - (due == 0), order)
        claim = make_claim(problem, timetable, profile, levels, due)
        outcomes.append(Outcome(timetable, claim, relists=True))
    if not outcomes or not (claim.is_exact or 0 < options.epsilon >= claim.gap):
        known = (
            mix.panels
            if outcomes and bundled is quotas
            else any_panel(quotas, target / quotas.size)[None]
        )
        mix = close(quotas, profile[people], merit[people], known, lambda s: report((1 + s) / 2))
        timetable = take_turns(mix, profile, merit, order)
        claim = make_claim(problem, timetable, profile, levels, due)
        outcomes.insert(0, Outcome(timetable, claim, relists=True))
    report(1)
    return outcomes[0]


def _reporter(progress: Progress, n_items: int) -> Callable[[float], None]:
    """Return a function that takes the share of the work done, and passes on items."""
    done = 0

    def report(share: float) -> None:
        nonlocal done
        if (more := int(min(share, 1) * n_items) - done) > 0:
            progress(more)
            done += more

    return report
