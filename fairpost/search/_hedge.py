"""Multiplicative weights: favour whoever has fallen furthest behind their target."""

import numpy as np

from fairpost._utils._typing import Floats

_TIE_BREAK = 1e-6


class Hedge:
    """Weights that fall exponentially with an individual's running surplus over a target.

    The step size follows the AdaHedge rule: the temperature grows with the regret that it has
    caused, so neither the range of the satisfactions nor the number of rounds is needed up front.
    """

    def __init__(self, n_individuals: int) -> None:
        self._surplus = np.zeros(n_individuals)
        self._received = np.zeros(n_individuals)
        self._n_rounds = 0
        self._temperature = 0.0

    def weights(self) -> Floats:
        """Return the weights for the next round."""
        # The exponential flattens everyone well off to 0. Keeping them in order makes the
        # oracle's answer useful at the later levels too.
        return self._shares() + _TIE_BREAK * by_priority(-self._surplus)

    def update(self, satisfactions: Floats, targets: Floats) -> None:
        """Record what one round gave the individuals, and what it should have given them."""
        gains = satisfactions - targets
        softmin_gain = self._softmin(self._surplus + gains) - self._softmin(self._surplus)
        regret = self._shares() @ gains - softmin_gain
        self._temperature += max(regret, 0.0) / np.log(gains.size + 1)
        self._surplus += gains
        self._received += satisfactions
        self._n_rounds += 1

    def backdate(self, targets: Floats) -> None:
        """Measure all the rounds so far against these targets."""
        self._surplus = self._received - self._n_rounds * targets

    def _decay(self, surplus: Floats) -> Floats:
        excess = surplus - surplus.min()
        if self._temperature == 0:
            return (excess == 0).astype(np.float64)
        return np.exp(-np.minimum(excess, 50 * self._temperature) / self._temperature)

    def _shares(self) -> Floats:
        decay = self._decay(self._surplus)
        return decay / decay.sum()

    def _softmin(self, surplus: Floats) -> float:
        return surplus.min() - self._temperature * np.log(self._decay(surplus).sum())


def by_priority(priority: Floats) -> Floats:
    """Return distinct, evenly spaced weights in (0, 1] that rise with `priority`."""
    return (np.argsort(np.argsort(priority, kind="stable")) + 1) / priority.size
