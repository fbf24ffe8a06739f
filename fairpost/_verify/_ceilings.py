"""The most that a valid ranking could give to chosen items."""

import heapq

import numpy as np
from scipy.optimize import linear_sum_assignment

from fairpost._problem import Problem
from fairpost._utils._typing import Floats, Ints
from fairpost._verify._bounds import bound_tables, value_tolerance

MOST_ITEMS_FOR_ASSIGNMENT = 5_000


class Ceilings:
    """Upper bounds on total values, worked out from a problem's counts alone."""

    def __init__(self, problem: Problem) -> None:
        self.worth, self.merit = problem.worth, problem.merit
        self.tolerance = value_tolerance(self.worth, self.merit)
        self.group, lower, upper, _ = bound_tables(problem)
        sizes = np.bincount(self.group, minlength=len(lower))[:, None]
        # What the other groups must have, a group cannot. Caps from the bottom up mirror `lower`.
        self.from_top = np.minimum(upper, np.arange(lower.shape[1]) - lower.sum(axis=0) + lower)
        self.from_bottom = sizes - lower[:, ::-1]

    def shortfalls(self, order: Ints, value: Floats) -> Floats:
        """Bound how much more the first 1, 2, ... items of `order` could get in all.

        Each side of the bounds is ignored in turn, which can only overstate it.
        """
        tops = self._fill(order, self.from_top)
        bottoms = len(order) - 1 - self._fill(order[::-1], self.from_bottom)[::-1]
        have = self.merit[order] + value[order]
        return np.minimum(
            *((self.worth[positions] - have).cumsum() for positions in (tops, bottoms))
        )

    def weighted(self, weights: Floats, enough: float) -> float:
        """Bound any ranking's weighted total value: exactly, unless `enough` is proven sooner."""
        order = np.argsort(-weights, kind="stable")
        totals = self.shortfalls(order, np.zeros(len(order)))
        bound = float(-np.diff(weights[order], append=0) @ totals)
        if bound <= enough + self.tolerance / 1000 or len(order) > MOST_ITEMS_FOR_ASSIGNMENT:
            return bound
        # Inside a group, the best ranking follows the weights. That gives each item a window.
        first = self._admitted_at(order, self.from_top)
        last = len(order) - 1 - self._admitted_at(order[::-1], self.from_bottom)[::-1]
        positions = np.arange(len(order))
        gain = weights[order, None] * (self.worth - self.merit[order, None])
        gain[(positions < first[:, None]) | (positions > last[:, None])] = -np.inf
        return float(gain[linear_sum_assignment(gain, maximize=True)].sum())

    def _admitted_at(self, order: Ints, caps: Ints) -> Ints:
        """Return the first position at which the caps admit each item after those before it."""
        position = np.empty_like(order)
        for g, cap in enumerate(caps):
            members = np.flatnonzero(self.group[order] == g)
            lasting = np.minimum.accumulate(cap[::-1])[::-1]
            position[members] = np.searchsorted(lasting, np.arange(len(members)), "right") - 1
        return position

    def _fill(self, order: Ints, caps: Ints) -> Ints:
        """Give each position to the first item in `order` that the caps admit."""
        admitted = self._admitted_at(order, caps).tolist()
        waiting = sorted(range(len(order)), key=admitted.__getitem__, reverse=True)
        ready: list[int] = []
        taken = np.empty_like(order)
        for position in range(len(order)):
            while waiting and admitted[waiting[-1]] <= position:
                heapq.heappush(ready, waiting.pop())
            taken[heapq.heappop(ready)] = position
        return taken
