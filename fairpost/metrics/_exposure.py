"""How much attention a ranking gives each group."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from fairpost.metrics._ranked import Ranked, Ranking


def group_exposure(
    ranking: Ranking, groups: Any = None, *, top_k: int | None = None
) -> dict[Hashable, float]:
    """Compute the mean exposure, ``1 / log2(1 + rank)``, of each group's members.

    For a lottery this is the expectation, as in Singh and Joachims (2018).

    Parameters
    ----------
    ranking : RankingDistribution or array-like of shape (n_items,) or (n_draws, n_items)
        A lottery, or 1-based ranks.
    groups : array-like of shape (n_items,) or (n_items, n_columns), default=None
        The group label of each row. None takes a distribution's groups, and the name or the
        position of one of its group columns takes that column alone.
    top_k : int, default=None
        Ranks past this one have no exposure.

    Returns
    -------
    exposure : dict of label to float

    Examples
    --------
    >>> group_exposure([1, 2, 3], ["M", "F", "M"])
    {'F': 0.63..., 'M': 0.75}
    """
    ranked = Ranked.of(ranking)
    groups = ranked.groups(groups)
    total = np.bincount(groups.codes, ranked.expect(ranked.discount(top_k)))
    return dict(zip(groups.labels, (total / np.bincount(groups.codes)).tolist(), strict=True))


def exposure_ratio(ranking: Ranking, groups: Any = None, *, top_k: int | None = None) -> float:
    """Compute the lowest :func:`group_exposure` divided by the highest.

    For a lottery this is the ratio of the expected exposures, which is what the groups get over
    many draws. It is not the mean of each draw's own ratio.

    Parameters
    ----------
    ranking, groups, top_k
        As in :func:`group_exposure`.

    Returns
    -------
    ratio : float
        From 0 to 1, which is parity. A list with one group has 1.

    Examples
    --------
    >>> round(exposure_ratio([1, 2, 3], ["M", "F", "M"]), 3)
    0.841
    """
    exposure = group_exposure(ranking, groups, top_k=top_k).values()
    return min(exposure) / max(exposure)
