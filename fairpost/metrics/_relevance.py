"""How well a ranking serves the person who reads it."""

import numpy as np
from numpy.typing import ArrayLike

from fairpost._utils._typing import Floats
from fairpost._utils._validation import check_number
from fairpost.metrics._ranked import Ranked, Ranking
from fairpost.metrics._variance import total_variance


def dcg(
    ranking: Ranking,
    gains: ArrayLike | None = None,
    *,
    top_k: int | None = None,
    log_base: float = 2,
) -> float:
    """Compute the discounted cumulative gain: the sum of ``gain / log(1 + rank)``.

    For a lottery this is the expectation.

    Parameters
    ----------
    ranking : RankingDistribution or array-like of shape (n_items,) or (n_draws, n_items)
        A lottery, or 1-based ranks.
    gains : array-like of shape (n_items,), default=None
        The relevance of each row, used as it is. None takes a distribution's scores.
    top_k : int, default=None
        Count only the ranks up to this one.
    log_base : float, default=2
        The base of the logarithm. García-Soriano and Bonchi (2021) use ``np.e``.

    Returns
    -------
    dcg : float

    Examples
    --------
    >>> dcg([1, 3, 2], gains=[3, 2, 0])
    4.0
    """
    ranked = Ranked.of(ranking)
    exposure = ranked.expect(ranked.discount(top_k))
    return float(ranked.scores(gains, "gains") @ exposure) * _rescaling(log_base)


def dcg_std(
    ranking: Ranking,
    gains: ArrayLike | None = None,
    *,
    top_k: int | None = None,
    log_base: float = 2,
) -> float:
    """Compute the standard deviation of :func:`dcg` over a lottery's draws.

    Parameters
    ----------
    ranking, gains, top_k, log_base
        As in :func:`dcg`.

    Returns
    -------
    std : float
        0 for a single ranking.

    Examples
    --------
    >>> dcg_std([[1, 3, 2], [3, 1, 2]], gains=[3, 2, 0])
    0.25
    """
    ranked = Ranked.of(ranking)
    variance = total_variance(ranked, ranked.scores(gains, "gains"), ranked.discount(top_k))
    return float(np.sqrt(variance)) * _rescaling(log_base)


def ndcg(ranking: Ranking, gains: ArrayLike | None = None, *, top_k: int | None = None) -> float:
    """Compute :func:`dcg` as a fraction of the highest that any ranking has, bounds aside.

    For a lottery this is the expectation. For plain ranks it equals scikit-learn's
    ``ndcg_score([gains], [-ranks], k=top_k)``.

    Parameters
    ----------
    ranking, gains, top_k
        As in :func:`dcg`. No gain may be negative.

    Returns
    -------
    ndcg : float
        From 0 to 1. It is 0 if every gain is.

    Examples
    --------
    >>> round(ndcg([1, 3, 2], gains=[3, 2, 0]), 3)
    0.939
    """
    ranked = Ranked.of(ranking)
    gain = ranked.scores(gains, "gains")
    if gain.min() < 0:
        raise ValueError(
            f"NDCG needs gains of at least 0, but row {gain.argmin()} has {gain.min():g}. "
            "Pass relevance labels, or scores shifted to start at 0."
        )
    discount = ranked.discount(top_k)
    ideal = ideal_dcg(gain, discount)
    return float(gain @ ranked.expect(discount) / ideal) if ideal else 0.0


def ideal_dcg(gains: Floats, discount: Floats) -> float:
    """Return the DCG of the rows by falling gain."""
    return float(np.sort(gains)[::-1] @ discount)


def _rescaling(log_base: float) -> float:
    """Return the factor that turns a DCG in base 2 into one in `log_base`."""
    if check_number(log_base, "log_base") <= 1:
        raise ValueError(f"log_base must be above 1, got {log_base!r}.")
    return float(np.log2(log_base))
