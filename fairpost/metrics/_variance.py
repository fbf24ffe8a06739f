"""The variance, over a lottery's draws, of a sum of gain times discount.

It is the variance of the mean that a ticket gives, and the mean variance of the shuffles. Dealing
m gains at random to m discounts adds the product of their *scatters*, or sums of squares about the
mean, over m - 1 (Hoeffding, 1951).
"""

import numpy as np

from fairpost._distribution import Seating, Shuffle
from fairpost._timetable import Timetable
from fairpost._utils._stretches import add_up
from fairpost._utils._typing import Floats, Ints
from fairpost.metrics._ranked import Ranked


def total_variance(ranked: Ranked, gains: Floats, discount: Floats) -> float:
    """Return the variance of the sum over rows of `gains` times the `discount` of the position."""
    gains = gains - gains.mean()  # no shuffle changes what a common part adds
    equals, sizes = ranked.chances.equals, ranked.chances.sizes
    mean = np.bincount(equals, gains) / sizes
    scatter = np.bincount(equals, (gains - mean[equals]) ** 2).astype(np.float64)
    if ranked.shuffle is not None and ranked.shuffle.seats is not None:
        chance, total, added = _relisted(ranked.timetable, ranked.shuffle, mean, scatter, discount)
    else:
        item, position, start, end = ranked.timetable
        chance, total = _by_ranking(ranked.timetable, mean[equals[item]] * discount[position])
        weight = scatter / np.maximum(sizes - 1, 1)
        varies = weight[equals[item]] > 0
        holder, held, start, end = add_up(
            equals[item[varies]], discount[position[varies]], start[varies], end[varies]
        )
        added = float(weight[equals] @ ranked.expect(discount**2))
        added -= float((weight / sizes)[holder] @ (held**2 * (end - start)))
    return float(chance @ (total - chance @ total) ** 2 + max(added, 0))


def _by_ranking(timetable: Timetable, per_segment: Floats) -> tuple[Floats, Floats]:
    """Return each ranking's probability, and its sum of a quantity that is given by segment."""
    cuts, cut = np.unique(timetable.start, return_inverse=True)
    # In canonical form, a segment that starts after ticket 0 replaces the one before it.
    replaced = np.where(timetable.start > 0, np.roll(per_segment, 1), 0)
    return np.diff(cuts, append=1), np.bincount(cut, per_segment - replaced).cumsum()


def _relisted(
    timetable: Timetable, shuffle: Shuffle, mean: Floats, scatter: Floats, discount: Floats
) -> tuple[Floats, Floats, float]:
    """Return each panel's chance and mean total, and what the shuffles add on average.

    Chance first picks who of each class is seated, and then orders two blocks of each tie.
    """
    assert shuffle.seats is not None
    sizes, starts = np.bincount(shuffle.equals), shuffle.tie_starts()
    seating = Seating.of(timetable, shuffle.seats, shuffle.equals, len(sizes))
    above = np.append(0, discount.cumsum()), np.append(0, (discount**2).cumsum())

    def by_tie(by_class: Floats | Ints) -> Floats:
        return np.add.reduceat(by_class, starts, axis=1)

    totals, added = [], []
    for _, seated in seating.panels():
        unsure = by_tie(seated * (sizes - seated) * scatter / np.maximum(sizes**2 - sizes, 1))
        total, variance, step = 0.0, 0.0, 0.0
        for sign, offset, part in ((1, 0, seated), (-1, shuffle.seats, sizes - seated)):
            size, gain = by_tie(part).astype(np.intp), by_tie(part * mean)
            stop, m = offset + size.cumsum(axis=1), np.maximum(size, 1)
            sums, squares = (each[stop] - each[stop - size] for each in above)
            spread = by_tie(part * (scatter / sizes + mean**2)) - (gain**2 + unsure) / m
            variance += (size > 1) * spread * (squares - sums**2 / m) / np.maximum(m - 1, 1)
            total, step = total + gain * sums / m, step + sign * sums / m
        totals.append(np.sum(total, axis=1))
        added.append(np.sum(variance + step**2 * unsure, axis=1))
    return seating.chance, np.concatenate(totals), float(seating.chance @ np.concatenate(added))
