"""The single panel that is best for the worst-off."""

import numpy as np

from fairpost._problem import Problem, score_order
from fairpost._solvers.seats._panels import Panels, any_panel
from fairpost._solvers.seats._quotas import Quotas
from fairpost._utils._runs import inverse, run_lengths, run_numbers, run_starts
from fairpost._utils._typing import Ints


def best_single_panel(problem: Problem) -> Ints:
    """Return each row's position when each score in turn gets as many seats as it still can.

    The worst-off is the best who is passed over, so this is best for them too. How many seats each
    score gets does not depend on the order of the rows. Who gets them leans to the earlier row.
    """
    order, n = score_order(problem.scores), len(problem.scores)
    quotas, profile = Quotas.of(problem, problem.profile), problem.profile[order]
    counts = quotas.member @ np.bincount(profile[: quotas.seats], minlength=len(quotas.size))
    if ((quotas.low <= counts) & (counts <= quotas.high)).all():
        return inverse(order)

    tie = run_numbers(run_starts(problem.scores[order]), n) if problem.shuffles else np.arange(n)
    places = profile.argsort(kind="stable")
    places = places[np.arange(n) - run_starts(profile[places])[profile[places]] < quotas.seats]
    starts = np.union1d(run_starts(profile[places]), run_starts(tie[places]))
    first, size = places[starts], run_lengths(starts, len(places))
    seats = _in_order(quotas, profile[first], tie[first], size, first)

    is_passed_over = np.ones(n, dtype=bool)
    is_passed_over[places] = np.arange(len(places)) >= (starts + seats).repeat(size)
    return inverse(order[is_passed_over.argsort(kind="stable")])


def _in_order(quotas: Quotas, profile: Ints, tie: Ints, size: Ints, place: Ints) -> Ints:
    """Return the seats of each class of equals: the most for tie 0, then for tie 1, and so on."""
    # A tie between profiles keeps its seats through a quota of its own.
    shared = np.flatnonzero(np.bincount(tie) > 1)
    group = np.where(np.isin(tie, shared), len(quotas.low) + shared.searchsorted(tie), 1)
    low = np.append(quotas.low, np.zeros(len(shared)))
    high = np.append(quotas.high, np.full(len(shared), np.inf))
    quotas = Quotas(np.vstack([quotas.group[:, profile], group]), low, high, size)
    # On a whole panel this comes to less than half a seat, and so only guides the search.
    liking = 0.4 / (quotas.seats + place)
    search, panel, settled = Panels(quotas), any_panel(quotas, liking), -1

    least, most = search.limits
    while n_open := panel[tie > settled].sum():
        reached = tie[(tie > settled) & (panel > 0)].min()
        is_skipped = (settled < tie) & (tie < reached) & (most[: len(tie)] > 0)
        for wanted in is_skipped, tie == reached:
            have = panel[wanted].sum()
            could_rise = have < min(size[wanted].sum(), n_open)
            if could_rise and (better := search.find(wanted + liking, have + 0.999)) is not None:
                panel = better
                break
        else:
            # A seat for anyone of a skipped profile could have gone to the one who was skipped.
            is_full = np.isin(profile, profile[is_skipped]) & (tie > settled) & (panel == 0)
            most[np.flatnonzero(is_full)] = 0
            at = (tie == reached).argmax()
            least[at if group[at] == 1 else len(tie) + group[at]] = have
            settled = reached
    return panel
