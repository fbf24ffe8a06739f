"""How well a ranking serves the person who reads it."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from fairpost._seating import Seating
from fairpost._utils._runs import add_up
from fairpost._utils._typing import Floats
from fairpost._utils._validation import check_number
from fairpost.metrics._ranked import Ranked, Ranking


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

    It takes the arguments of :func:`dcg`.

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
    variance = _variance(ranked, ranked.scores(gains, "gains"), ranked.discount(top_k))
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


def _variance(ranked: Ranked, gains: Floats, discount: Floats) -> float:
    """Return the variance, over a lottery's draws, of the sum of gain times discount.

    It has two parts: the variance of the mean that a ticket gives, and what the shuffles add on
    average. Dealing m gains at random to m discounts adds the product of their *scatters*, or sums
    of squares about the mean, over m - 1 (Hoeffding, 1951).
    """
    gains = gains - gains.mean()  # no shuffle changes what a common part adds
    equals, sizes = ranked.chances.equals, ranked.chances.sizes
    mean = np.bincount(equals, gains) / sizes
    scatter = np.bincount(equals, (gains - mean[equals]) ** 2).astype(np.float64)
    relists = ranked.shuffle is not None and ranked.shuffle.seats is not None
    split = _split_by_panel if relists else _split_by_ranking
    chance, total, added = split(ranked, mean, scatter, discount)
    return float(chance @ (total - chance @ total) ** 2 + max(added, 0))


def _split_by_ranking(
    ranked: Ranked, mean: Floats, scatter: Floats, discount: Floats
) -> tuple[Floats, Floats, float]:
    """Return each ranking's chance and mean total, and what the shuffles of equals add."""
    equals, sizes = ranked.chances.equals, ranked.chances.sizes
    item, position, start, end = ranked.timetable
    part = mean[equals[item]] * discount[position]
    # In canonical form, a segment that starts after ticket 0 replaces the one before it.
    change = part - np.where(start > 0, np.roll(part, 1), 0)
    cuts, cut = np.unique(start, return_inverse=True)

    # The scatter of a class's discounts is their sum of squares, less their squared sum over m.
    weight = scatter / np.maximum(sizes - 1, 1)
    varies = weight[equals[item]] > 0
    holder, held, since, until = add_up(
        equals[item[varies]], discount[position[varies]], start[varies], end[varies]
    )
    added = float(weight[equals] @ ranked.expect(discount**2))
    added -= float((weight / sizes)[holder] @ (held**2 * (until - since)))
    return np.diff(cuts, append=1), np.bincount(cut, change).cumsum(), added


def _split_by_panel(
    ranked: Ranked, mean: Floats, scatter: Floats, discount: Floats
) -> tuple[Floats, Floats, float]:
    """Return the same for each panel, where a draw lists the seated and then the rest.

    Chance first picks who of each class is seated. It then orders the two blocks of each tie: its
    seated members, and its others.
    """
    shuffle, sizes = ranked.shuffle, ranked.chances.sizes
    assert shuffle is not None
    assert shuffle.seats is not None
    seating = Seating.of(ranked.timetable, shuffle.seats, shuffle.equals, len(sizes))
    by_tie = partial(np.add.reduceat, indices=shuffle.tie_starts(), axis=1)
    running_sums = np.append(0, discount.cumsum()), np.append(0, (discount**2).cumsum())

    totals, added = [], []
    for _, seated in seating.panels():
        # The variance of the gain that a tie seats. Whatever it seats, its other block lacks.
        unsure = by_tie(seated * (sizes - seated) * scatter / np.maximum(sizes**2 - sizes, 1))
        total, variance, step = 0.0, 0.0, 0.0  # the step in mean discount between the blocks
        for sign, offset, part in ((1, 0, seated), (-1, shuffle.seats, sizes - seated)):
            size, gain = by_tie(part).astype(np.intp), by_tie(part * mean)
            stop, m = offset + size.cumsum(axis=1), np.maximum(size, 1)
            sums, squares = (each[stop] - each[stop - size] for each in running_sums)
            of_gains = by_tie(part * (scatter / sizes + mean**2)) - (gain**2 + unsure) / m
            of_discounts = squares - sums**2 / m
            variance += (size > 1) * of_gains * of_discounts / np.maximum(m - 1, 1)
            total += gain * sums / m
            step += sign * sums / m
        totals.append(np.sum(total, axis=1))
        added.append(np.sum(variance + step**2 * unsure, axis=1))
    return seating.chance, np.concatenate(totals), float(seating.chance @ np.concatenate(added))
