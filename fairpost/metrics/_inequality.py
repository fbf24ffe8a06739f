"""How evenly a ranking shares the cost of group bounds among individuals."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fairpost._problem import Options, item_merit, position_worth, score_order
from fairpost._utils._runs import inverse
from fairpost._utils._typing import Floats
from fairpost.metrics._ranked import Ranked, Ranking

_VALUE_OPTIONS = ("value", "merit", "top_k", "ties")


def expected_value(ranking: Ranking, scores: ArrayLike | None = None, **options: Any) -> Floats:
    """Compute each row's value: the expected worth of its position, less its merit.

    By default that is the number of places gained on the order of the scores.

    Parameters
    ----------
    ranking : RankingDistribution or array-like of shape (n_items,) or (n_draws, n_items)
        A lottery, or 1-based ranks.
    scores : array-like of shape (n_items,), default=None
        What merit is based on; higher is better. None takes a distribution's scores.
    **options
        `value`, `merit`, `top_k` and `ties`, as in :func:`fairpost.maxmin_fair_distribution`
        and with its defaults. A distribution that is given neither `scores` nor options keeps
        the values that it was solved for.

    Returns
    -------
    values : ndarray of shape (n_items,)

    Examples
    --------
    >>> expected_value([1, 4, 2, 3], scores=[9, 8, 7, 6])
    array([ 0., -2.,  1.,  1.])
    """
    return _values_and_floor(ranking, scores, options)[0]


def worst_value(ranking: Ranking, scores: ArrayLike | None = None, **options: Any) -> float:
    """Compute the lowest expected value of any row, which a maxmin-fair lottery maximises.

    It takes the arguments of :func:`expected_value`.

    Examples
    --------
    >>> worst_value([1, 4, 2, 3], scores=[9, 8, 7, 6])
    -2.0
    """
    return float(expected_value(ranking, scores, **options).min())


def spread(ranking: Ranking, scores: ArrayLike | None = None, **options: Any) -> float:
    """Compute the highest expected value less the lowest.

    It takes the arguments of :func:`expected_value`.

    Examples
    --------
    >>> spread([1, 4, 2, 3], scores=[9, 8, 7, 6])
    3.0
    """
    return float(np.ptp(expected_value(ranking, scores, **options)))


def gini(ranking: Ranking, scores: ArrayLike | None = None, **options: Any) -> float:
    """Compute the Gini index of the expected values.

    That is the mean absolute difference over all ordered pairs of rows, divided by twice the
    mean. The index needs values of at least 0, so they are measured from the lowest there can
    be, that of the highest merit in the last position: ``-(n_items - 1)`` by default.

    It takes the arguments of :func:`expected_value`.

    Returns
    -------
    gini : float
        From 0, where all values are equal, to 1.

    Examples
    --------
    >>> round(gini([1, 4, 2, 3], scores=[9, 8, 7, 6]), 3)
    0.208
    """
    values, floor = _values_and_floor(ranking, scores, options)
    income, n = np.sort(values) - floor, len(values)
    if income[0] == income[-1]:
        return 0.0
    return float(np.arange(1 - n, n, 2) @ income / (n * income.sum()))


def lorenz_curve(ranking: Ranking, scores: ArrayLike | None = None, **options: Any) -> Floats:
    """Compute the generalised Lorenz curve: the total expected value of the k worst-off rows.

    It takes the arguments of :func:`expected_value`.

    Returns
    -------
    totals : ndarray of shape (n_items,)
        Entry ``k - 1`` is the sum of the ``k`` lowest values. Divide it by ``k`` for their mean.

    Examples
    --------
    >>> lorenz_curve([1, 4, 2, 3], scores=[9, 8, 7, 6])
    array([-2., -2., -1.,  0.])
    """
    return np.sort(expected_value(ranking, scores, **options)).cumsum()


def _values_and_floor(
    ranking: Ranking, scores: ArrayLike | None, options: dict[str, Any]
) -> tuple[Floats, float]:
    """Return the expected values, and the lowest value that any ranking could give."""
    if unknown := [name for name in options if name not in _VALUE_OPTIONS]:
        raise TypeError(f"Unknown option {unknown[0]!r}: they are {', '.join(_VALUE_OPTIONS)}.")
    ranked = Ranked.of(ranking)
    if ranked.problem is not None and scores is None and not options:
        worth, merit = ranked.problem.worth, ranked.problem.merit
    else:
        scores, checked = ranked.scores(scores, "scores"), Options(**options)
        order = score_order(scores)
        worth = position_worth(checked.value, len(scores), checked.top_k)
        merit = item_merit(checked.merit, scores[order], worth, checked.ties)[inverse(order)]
    return ranked.expect(worth) - merit, worth[-1] - merit.max()
