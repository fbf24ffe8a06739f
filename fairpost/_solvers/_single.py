"""The best single ranking, and the windows that `max_shift` puts around it."""

from dataclasses import replace

import numpy as np

from fairpost._problem import Problem
from fairpost._solvers import seats
from fairpost._solvers._patterns import best_single_pattern
from fairpost._solvers._single_search import best_ranking_by_search
from fairpost._utils._runs import extremes_by, inverse, stable_order
from fairpost._utils._typing import Ints

# Up to this many items, two-sided bounds get the best order of their ties by a search.
_MOST_TO_SEARCH = 12
# Trying the tie-breaks takes two rankings for each tied profile. This many items in all take
# about a second.
_MOST_TO_RANK = 2_000_000
# Up to this many profiles times bounded positions, a search under overlapping bounds stays far
# from its limits on work, and so ends at the same ranking on any machine.
_MOST_TO_BE_SURE = 100


def best_single_ranking(problem: Problem) -> Ints:
    """Return each row's position in the valid ranking that is best for the worst-off.

    Tied rows keep their order, unless another order would change which scores follow them. So
    neither the spelling of the labels nor the order of the rows changes the score at any position.
    """
    if problem.overlaps:
        return _in_row_order(problem.without_limit().blind())
    positions = _in_row_order(problem)
    if problem.has_ties_across_groups and problem.is_two_sided:
        return _unless_scores_differ(problem, positions, blind_single_ranking(problem))
    return positions


def blind_single_ranking(problem: Problem) -> Ints:
    """Return a best single ranking in which the order of the rows tells only equals apart."""
    if problem.overlaps or problem.has_ties_across_groups:
        return _in_profile_order(problem.without_limit().blind())
    return _in_row_order(problem)


def with_limit(problem: Problem, max_shift: int) -> Problem:
    """Return the problem in which nobody may move further than this from the single ranking."""
    single = blind_single_ranking(problem)
    return replace(problem, max_shift=max_shift, baseline=single, spans=spans_of(problem, single))


def spans_of(problem: Problem, single: Ints) -> Ints:
    """Return the first and the last position that each row could hold, however ties are broken.

    Within a profile, neither end is ever better for a lower score. Any two members can then be
    swapped into score order, which is why the fairest lottery keeps that order on average.
    """
    if not problem.shuffles or not problem.has_ties:
        return np.array([single, single])
    first, last = extremes_by(problem.equals, single)
    if not problem.has_ties_across_groups:
        return np.array([first, last])

    score = np.unique(problem.scores, return_inverse=True)[1]
    first_of_score, last_of_score = extremes_by(score, single)
    is_shared = (first != first_of_score) | (last != last_of_score)
    tied = np.unique(problem.profile[is_shared])
    if problem.overlaps or 2 * len(tied) * len(single) > _MOST_TO_RANK:
        first, last = first_of_score, last_of_score
    else:
        favoured, passed_over = _tie_breaks(problem.blind(), problem.profile, tied, single)
        first = np.minimum(first, extremes_by(problem.equals, favoured)[0]).clip(min=first_of_score)
        last = np.maximum(last, extremes_by(problem.equals, passed_over)[1]).clip(max=last_of_score)

    order = np.lexsort((-problem.scores, problem.profile))
    apart = problem.profile[order] * len(single)  # so that no profile narrows another's spans
    first = np.maximum.accumulate(first[order] + apart) - apart
    last = np.minimum.accumulate((last[order] + apart)[::-1])[::-1] - apart
    return np.array([first, last])[:, inverse(order)]


def limited_again(problem: Problem) -> Problem:
    """Return a stored problem with its windows found afresh, by the rule of its release."""
    if problem.spans is not None:
        return with_limit(problem, problem.max_shift or 0)
    # Release 0.1.0 gave each score one span, and took tied groups in the order of their labels.
    plain = problem.without_limit()
    single = _in_row_order(plain)
    if not plain.overlaps and plain.has_ties_across_groups and plain.is_two_sided:
        single = _unless_scores_differ(plain, single, _in_profile_order(plain))
    return replace(problem, baseline=single)


def is_single_ranking_sure(problem: Problem) -> bool:
    """Return whether the best single ranking is found with no search that could give up."""
    n_bounded = min(problem.top_k or len(problem.scores), len(problem.scores))
    return not problem.overlaps or n_bounded * (problem.profile.max() + 1) <= _MOST_TO_BE_SURE


def _in_row_order(problem: Problem) -> Ints:
    if problem.overlaps:
        find = seats.best_single_panel if problem.only_seats_matter else best_ranking_by_search
        return find(problem)
    slots, rows = problem.slots()
    return best_single_pattern(slots)[inverse(rows)]


def _in_profile_order(problem: Problem) -> Ints:
    """Return the best single ranking in which ties go by profile, and only then by row."""
    if not problem.has_ties_across_groups:
        return _in_row_order(problem)
    rows = problem.profile.argsort(kind="stable")
    scores, group, merit = problem.scores[rows], problem.group[rows], problem.merit[rows]
    ordered = replace(problem, scores=scores, group=group, merit=merit)
    if len(rows) <= _MOST_TO_SEARCH and not ordered.overlaps and ordered.is_two_sided:
        return best_ranking_by_search(ordered)[inverse(rows)]
    return _in_row_order(ordered)[inverse(rows)]


def _unless_scores_differ(problem: Problem, positions: Ints, other: Ints) -> Ints:
    is_same = np.array_equal(problem.scores[inverse(positions)], problem.scores[inverse(other)])
    return positions if is_same else other


def _tie_breaks(problem: Problem, profile: Ints, tied: Ints, single: Ints) -> tuple[Ints, Ints]:
    """Return each row's position if its profile wins every tie, and if it loses every tie."""
    slots, rows = problem.slots()
    # One-sided bounds put the same scores in the top whatever the tie-break, and leave the rest in
    # order. So only those who score enough to be in the top need to be ranked again.
    depth, rivals = len(rows), np.arange(len(rows))
    if not slots.is_two_sided:
        depth = max(slots.depth, 1)
        scores_enough = slots.tie <= slots.tie[single[rows] < depth].max()
        rivals = (scores_enough & (slots.packed(to_top=True) < depth)).nonzero()[0]
    top = slots.take(rivals, np.arange(len(rivals)))

    favoured, passed_over = single.copy(), single.copy()
    for each in tied.tolist():
        is_own = profile[rows] == each
        for positions, goes_last in (favoured, ~is_own), (passed_over, is_own):
            key = 2 * slots.tie + goes_last
            pattern = best_single_pattern(
                replace(top, priority=stable_order(key[rivals]).argsort())
            )
            key += depth
            key[rivals[pattern < depth]] = pattern[pattern < depth]
            positions[rows[is_own]] = inverse(stable_order(key))[is_own]
    return favoured, passed_over
