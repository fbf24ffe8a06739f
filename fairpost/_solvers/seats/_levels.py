"""Raise the worst-off as far as they can go, hold them there, and go on to the rest.

The members of a profile can trade seats freely, so one *level* says what each is due: the chance
that brings their value to it, kept between 0 and 1. A level that is too high is refuted by a
weighting of the profiles, which also says how far down it must come. That is Newton's method, and
its last weighting proves the level. The programs never see single people, however many there are.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fairpost._solvers.seats._quotas import TOLERANCE, Quotas, add_slack, sum_by
from fairpost._utils._runs import run_lengths, run_starts
from fairpost._utils._typing import Bools, Floats, Ints


class Ceiling(NamedTuple):
    """No lottery gives the profiles a weighted total of seats above `most`."""

    weights: Floats
    most: float
    prices: Floats | None = None  # on the groups, where those prove it


class Level(NamedTuple):
    """A level, the profiles that cannot rise above it, and why not."""

    height: float
    stuck: Bools
    proof: Ceiling


def rising_levels(
    profile: Ints, merit: Floats, seats: int, refute: Callable[[Floats], Ceiling | None]
) -> Iterator[Level]:
    """Yield the levels of the maxmin-fair lottery, from the lowest.

    People come by profile and then by merit, in units of one seat. `refute` takes the seats that
    each profile is due, and returns a ceiling that they exceed, unless some lottery gives them.
    """
    starts = np.union1d(run_starts(profile), run_starts(merit))
    profile, merit, size = profile[starts], merit[starts], run_lengths(starts, len(merit))
    kinks = np.union1d(-merit, 1 - merit)
    settled = np.full(profile[-1] + 1, np.inf)  # each profile's level

    def due(height: float) -> Floats:
        return sum_by(profile, size * (np.minimum(settled[profile], height) + merit).clip(0, 1))

    def highest_under(ceiling: Ceiling) -> float:
        def total(height: float) -> float:
            return float(ceiling.weights @ due(height))

        above = bisect_right(kinks, ceiling.most, key=total)
        ends = kinks[max(above - 1, 0) : above + 1]  # between these, the total is linear
        return float(np.interp(ceiling.most, [total(end) for end in ends], ends))

    while (is_free := np.isinf(settled)).any():
        proof = Ceiling(np.ones(len(settled)), seats)
        height = highest_under(proof)
        # A ceiling that weighs nobody who is free, or lowers nothing, can only be rounding error.
        while (ceiling := refute(due(height))) and ceiling.weights[is_free].any():
            if (lower := highest_under(ceiling)) >= height:
                break
            height, proof = lower, ceiling
        kinks = np.append(height, kinks[kinks > height])
        stuck = is_free & (proof.weights > 0)
        settled[stuck] = height
        yield Level(height, stuck, proof)


class Relaxation:
    """Lotteries that need meet the quotas only on average. No true lottery does better."""

    def __init__(self, quotas: Quotas) -> None:
        self.quotas, self.highs = quotas, quotas.program()
        add_slack(self.highs, np.flatnonzero(quotas.low > 0), 1)
        add_slack(self.highs, np.flatnonzero(np.isfinite(quotas.high)), -1)

    def refute(self, due: Floats) -> Ceiling | None:
        """Return a ceiling that these seats exceed, unless they are within the quotas' reach."""
        quotas = self.quotas
        self.highs.changeColsBounds(len(due), np.arange(len(due)), due, quotas.size)
        self.highs.run()
        prices = denoised(np.array(self.highs.getSolution().row_dual))
        prices[(prices > 0) & (quotas.low <= 0)] = 0
        bound = np.where(prices > 0, quotas.low, np.where(prices < 0, quotas.high, 0))
        gain = denoised(prices @ quotas.member)
        weights, most = (-gain).clip(0), float(gain.clip(0) @ quotas.size - prices @ bound)
        return Ceiling(weights, most, prices) if weights @ due > most + TOLERANCE else None


def denoised(duals: Floats) -> Floats:
    """Return dual values, which are at most about 1, with 0 for those that are rounding error."""
    return np.where(abs(duals) > TOLERANCE, duals, 0)
