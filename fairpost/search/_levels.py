"""Raise the worst-off as far as they can go, promise them that, and go on to the rest."""

from typing import NamedTuple

import numpy as np

from fairpost._utils._typing import Floats
from fairpost.search._hedge import Hedge, by_priority
from fairpost.search._master import Master
from fairpost.search._oracle import CheckedOracle

# A proof's bound is divided by its weight on the free individuals, and its rounding with it.
_LEAST_FREE_WEIGHT = 1e-3


class Proof(NamedTuple):
    """Weights that sum to 1, and the oracle's answer to them: by them, no lottery does better."""

    weights: Floats
    best: Floats


class LevelSearch:
    """Column generation, one level at a time.

    Multiplicative weights find solutions, `master` mixes them, and every oracle call is a proof
    that bounds the level from above. A level is done when the mix is close to the best proof.
    """

    def __init__(self, oracle: CheckedOracle, epsilon: float) -> None:
        self._oracle = oracle
        self._epsilon = epsilon
        self._hedge = Hedge(oracle.n_individuals)
        self._batch_size = oracle.n_individuals // 4 + 1
        self._left_slack = False
        equal = np.full(oracle.n_individuals, 1 / oracle.n_individuals)
        first = oracle(equal)
        self.master = Master(first)
        self._proof = Proof(equal, first.satisfactions)
        self._worst_off_ceiling = float(equal @ first.satisfactions)

    @property
    def gap(self) -> float:
        """A proven bound on how much more the worst-off could get."""
        return max(self._worst_off_ceiling - float(self.master.mix.expected_value.min()), 0.0)

    def run(self) -> None:
        """Settle every level."""
        while self.master.free.any():
            self._fix_heaviest(self._raise_level())

    def finish_without_oracle(self) -> None:
        """Settle the remaining levels as well as the solutions at hand allow."""
        while self.master.free.any():
            self._fix_heaviest(self.master.solve())

    def _fix_heaviest(self, weights: Floats) -> None:
        # Whoever has weight in a tight proof cannot rise, but a small weight may be mere noise.
        # Those passed over lose nothing: they are fixed at the same level in a later pass.
        free = self.master.free
        self.master.fix(free & (weights >= weights[free].max() / 2))

    def _raise_level(self) -> Floats:
        """Bring the level close to its optimum, and return the weights that prove it."""
        master = self.master
        if not self._is_close():
            self._ask_for_neediest(self._hedge.weights())
        n_batches = 0
        while not self._is_close():
            duals = master.solve()
            if self._is_close():
                break
            n_known = master.n_answers
            gain = duals @ (self._ask(duals) - master.mix.expected_value)
            if gain <= master.resolution or master.n_answers == n_known:
                return duals  # no solution at all would improve the program
            if self._is_close():
                break
            n_batches += 1
            # The running weights settle most levels within two batches. They are slow where many
            # small sets of individuals are tight at once, which the duals pick out.
            if n_batches > 2 and n_batches % 2:
                self._play_around(duals)
            else:
                self._play_hedge()
        self._left_slack |= self._headroom(self._proof) > master.resolution
        return self._proof.weights

    def _play_hedge(self) -> None:
        """Gather a batch of solutions by aiming halfway between the level and its bound.

        The program's duals alone swing between extremes, and need many times more solutions.
        """
        master = self.master
        guess = master.level + min(self._headroom(self._proof), master.spread) / 2
        targets = np.where(master.free, guess, master.floors)
        if self._left_slack:
            # Using slack above the floors takes solutions that put free individuals first. With
            # no slack these are useless, and the old surplus rightly keeps the fixed ones ahead.
            self._hedge.backdate(targets)
        total = np.zeros(targets.size)
        for _ in range(self._batch_size):
            weights = self._hedge.weights()
            self._hedge.update(self._ask(weights), targets)
            total += weights
        self._ask(total)
        self._ask_for_neediest(total)

    def _play_around(self, duals: Floats) -> None:
        """Gather a batch of solutions by multiplicative weights that start from the duals."""
        start = duals / duals.sum() + 1e-3 / duals.size  # a weight of 0 could never grow
        hedge = Hedge(duals.size)
        for _ in range(self._batch_size):
            hedge.update(self._ask(start * hedge.weights()), self.master.claims)

    def _ask_for_neediest(self, priority: Floats) -> None:
        """Try for a proof with equal weights on the first few individuals by `priority`.

        If the oracle heeds only the order of the weights, one answer gives the bound for every
        such set, and some set gives the exact level. A second call makes it a proof for any oracle.
        """
        weights = by_priority(priority)
        order = np.argsort(-weights)
        gains = np.cumsum(self._gains(self._ask(weights))[order])
        n_free = np.cumsum(self.master.free[order])
        headrooms = np.where(n_free > 0, gains / np.maximum(n_free, 1), np.inf)
        if headrooms.min() < self._headroom(self._proof):
            last = order[headrooms.argmin()]
            self._ask(np.where(weights >= weights[last], 1.0, 0.0))

    def _ask(self, weights: Floats) -> Floats:
        """Call the oracle, keep its answer as both a solution and a proof, and return its worth."""
        answer = self._oracle(weights)
        self.master.add(answer)
        proof = Proof(weights / weights.sum(), answer.satisfactions)
        self._proof = min(self._proof, proof, key=self._headroom)
        self._worst_off_ceiling = min(self._worst_off_ceiling, float(proof.weights @ proof.best))
        return answer.satisfactions

    def _gains(self, satisfactions: Floats) -> Floats:
        return satisfactions - np.minimum(self.master.claims, self.master.mix.expected_value)

    def _headroom(self, proof: Proof) -> float:
        """Return how far, by this proof, the level could still rise while the floors hold."""
        free_weight = proof.weights[self.master.free].sum()
        if free_weight < _LEAST_FREE_WEIGHT * proof.weights.max():
            return np.inf
        return proof.weights @ self._gains(proof.best) / free_weight

    def _is_close(self) -> bool:
        # A little of epsilon is held back, since rounding may later force the floors down.
        return self._headroom(self._proof) <= max(0.99 * self._epsilon, self.master.resolution)
