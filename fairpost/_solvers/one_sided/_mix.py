"""A mix of timetables, weighted so that its levels are as even as they can be."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, lsq_linear, nnls

from fairpost._problem import Slots
from fairpost._solvers._pooling import pool
from fairpost._timetable import Timetable
from fairpost._utils._runs import run_lengths
from fairpost._utils._typing import Floats, Ints

_NEWTON_STEPS = 30
_NO_WEIGHT = 1e-14


class Mix:
    """Timetables of the slots, with weights that sum to 1. Values are measured from their mean."""

    def __init__(self, slots: Slots, first: Timetable, tolerance: float) -> None:
        self.slots, self.tolerance = slots, tolerance
        self.target = slots.merit + (slots.worth - slots.merit).mean()
        self.parts, self.weights = [first], np.ones(1)
        self.values = self._values(first)[None]  # a row for each part
        self.level, self.starts = pool(self.values[0], slots.group_spans)

    @property
    def passed(self) -> Floats:
        """What each slot passes to the others of its group, or gets from them if negative."""
        return self.weights @ self.values - self.level

    def level_of(self, part: Timetable) -> Floats:
        """Return the levels that a timetable would give on its own."""
        return pool(self._values(part), self.slots.group_spans)[0]

    def add(self, *parts: Timetable, floor: float | None = None) -> None:
        """Offer more timetables, and choose the weights with the least sum of squared errors.

        An error is a level's distance from the mean or, given a `floor`, how far below that it is.
        """
        self.parts += parts
        self.values = np.vstack([self.values, *map(self._values, parts)])
        weights = np.append(self.weights, np.zeros(len(parts)))
        values, most = (self.values, np.inf) if floor is None else (self.values - floor, 0)
        self._keep(self._newton(values, weights, most))
        self.level, self.starts = pool(self.weights @ self.values, self.slots.group_spans)

    def timetable(self) -> Timetable:
        """Return the timetable that plays the parts one after the other."""
        self._thin()
        return Timetable.blend(self.parts, self.weights)

    def _values(self, part: Timetable) -> Floats:
        return part.expect(self.slots.worth[part.position], len(self.slots)) - self.target

    def _newton(self, values: Floats, weights: Floats, most: float) -> Floats:
        """Minimise the sum of the squared levels, each capped at `most`, over the weights.

        The sum is quadratic for as long as the pooled blocks under the cap stay the same. So
        solve for the present blocks, search along the line to that solution, and repeat.
        """

        def errors(mixed: Floats) -> tuple[Floats, Ints]:
            level, starts = pool(mixed, self.slots.group_spans)
            return np.minimum(level, most), starts

        here = weights @ values
        error, starts = errors(here)
        for _ in range(_NEWTON_STEPS):
            sums = np.add.reduceat(values, starts, axis=1) / np.sqrt(run_lengths(starts, len(here)))
            goal = _nearest_to_origin(sums[:, error[starts] < most])
            direction = (goal - weights) @ values
            new_error, new_starts = errors(here + direction)
            is_same = (
                np.array_equal(new_starts, starts) and ((new_error < most) == (error < most)).all()
            )
            if is_same or np.abs(new_error).max() <= self.tolerance / 2:
                return goal
            slopes = float(error @ direction), float(new_error @ direction)
            if slopes[0] >= 0:
                break
            step = _line_search(lambda x: errors(x)[0], here, direction, slopes)
            weights, here = weights + step * (goal - weights), here + step * direction
            old_error, (error, starts) = error, errors(here)
            if (old_error - error) @ (old_error + error) <= 1e-15 * (old_error @ old_error):
                break
        return weights

    def _thin(self) -> None:
        """Keep the levels, with no more parts than pooled blocks (Carathéodory's theorem).

        Weight is shifted in a way that leaves every block's total alone, until a part has none
        left, or a prefix of a block has no worth to spare, which cuts that block in two.
        """
        ends = self.starts[1:] - 1
        while (count := len(self.weights)) > len(ends) + 1:
            spare = (self.values - self.level).cumsum(axis=1)[:, :-1]
            spare /= np.abs(spare).max() or 1
            shift = np.linalg.svd(np.vstack([spare[:, ends].T, np.ones(count)]))[2][-1]
            have = np.concatenate([self.weights, np.maximum(self.weights @ spare, 0)])
            rate = np.concatenate([shift, shift @ spare])
            rate[count + ends] = 0
            falling = (rate < -1e-12).nonzero()[0]
            first = falling[(have[falling] / -rate[falling]).argmin()]
            self._keep(self.weights + have[first] / -rate[first] * shift)
            if first >= count:
                ends = np.append(ends, first - count)

    def _keep(self, weights: Floats) -> None:
        used: Ints = (weights > _NO_WEIGHT).nonzero()[0]
        self.parts, self.values = [self.parts[index] for index in used], self.values[used]
        self.weights = weights[used] / weights[used].sum()


def _nearest_to_origin(points: Floats) -> Floats:
    """Return the weights of the point nearest the origin in the convex hull of the rows."""
    matrix = np.ones((points.shape[1] + 1, len(points)))
    matrix[1:] = points.T / (np.abs(points).max(initial=0) or 1)
    wanted = np.zeros(len(matrix))
    wanted[0] = 1
    try:
        weights = nnls(matrix, wanted, maxiter=100 * len(points))[0]
    except RuntimeError:  # it can cycle on nearly dependent points; this is slower, but ends
        weights = lsq_linear(matrix, wanted, (0, np.inf), method="bvls", tol=1e-15).x.clip(0)
    return weights / weights.sum()


def _line_search(
    errors: Callable[[Floats], Floats], here: Floats, direction: Floats, slopes: tuple[float, float]
) -> float:
    """Return the step in (0, 1] at which the sum of squared errors stops falling."""

    def slope(step: float) -> float:
        if step in (0, 1):  # computed again, an end's slope can change sign by rounding
            return slopes[int(step)]
        return float(errors(here + step * direction) @ direction)

    return brentq(slope, 0, 1, xtol=1e-300, rtol=1e-6, disp=False) if slopes[1] > 0 else 1.0
