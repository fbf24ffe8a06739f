"""A mix of timetables, weighted so that its levels are as even as they can be.

Nothing here goes through BLAS or LAPACK, not even by ``@``. They round differently on each kind of
processor, and a published lottery must come out the same, bit for bit, for whoever checks it.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from fairpost._problem import Slots
from fairpost._solvers._pooling import Pooling
from fairpost._timetable import Timetable
from fairpost._utils._runs import run_lengths
from fairpost._utils._typing import Bools, Floats, Ints

_NEWTON_STEPS = 30  # a few nearly always do, and the next round goes on from where these end
_STEP_PRECISION = 1e-6  # relative, since the step that is needed can be tiny
_NO_GAIN = 1e-15  # a relative fall in the squared errors that is only rounding
_NO_WEIGHT = 1e-14  # too little for a ticket of the grid
_NO_RATE = 1e-12  # a weight that falls more slowly than this along a shift stands still
_IN_SPAN = 1e-13  # a row of about unit length that is this near the span of others lies in it
_PIVOTS_PER_POINT = 10  # rules out cycling by rounding; a few in all are usual


class Mix:
    """Timetables of the slots, with weights that sum to 1. Values are measured from their mean."""

    def __init__(self, slots: Slots, first: Timetable, tolerance: float) -> None:
        self.slots, self.tolerance = slots, tolerance
        self.target = slots.merit + (slots.worth - slots.merit).mean()
        self.pool = Pooling(slots.group_starts, len(slots))
        self.parts, self.weights = [first], np.ones(1)
        self.values = self._values(first)[None]  # a row for each part
        self.level, self.starts = self.pool(self.values[0])

    @property
    def passed(self) -> Floats:
        """What each slot passes to the others of its group, or gets from them if negative."""
        return _combine(self.weights, self.values) - self.level

    def level_of(self, part: Timetable) -> Floats:
        """Return the levels that a timetable would give on its own."""
        return self.pool(self._values(part))[0]

    def add(self, *parts: Timetable, floor: float | None = None) -> None:
        """Offer more timetables, and choose the weights with the least sum of squared errors.

        An error is a level's distance from the mean or, given a `floor`, how far below that it is.
        """
        self.parts += parts
        self.values = np.vstack([self.values, *map(self._values, parts)])
        weights = np.append(self.weights, np.zeros(len(parts)))
        values, most = (self.values, np.inf) if floor is None else (self.values - floor, 0)
        self._keep(self._newton(values, weights, most))
        self.level, self.starts = self.pool(_combine(self.weights, self.values))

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
            level, starts = self.pool(mixed)
            return np.minimum(level, most), starts

        here, goal = _combine(weights, values), weights
        error, starts = errors(here)
        for _ in range(_NEWTON_STEPS):
            sums = np.add.reduceat(values, starts, axis=1) / np.sqrt(run_lengths(starts, len(here)))
            goal = _nearest_to_origin(sums[:, error[starts] < most], goal)
            direction = _combine(goal - weights, values)
            new_error, new_starts = errors(here + direction)
            is_same = (
                np.array_equal(new_starts, starts) and ((new_error < most) == (error < most)).all()
            )
            if is_same or np.abs(new_error).max() <= self.tolerance / 2:
                return goal
            slopes = _dot(error, direction), _dot(new_error, direction)
            if slopes[0] >= 0:
                break
            step = _line_search(lambda x: errors(x)[0], here, direction, slopes)
            weights, here = weights + step * (goal - weights), here + step * direction
            old_error, (error, starts) = error, errors(here)
            if _dot(old_error - error, old_error + error) <= _NO_GAIN * _dot(old_error, old_error):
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
            shift = _cancelling(np.c_[spare[:, ends], np.ones(count)])
            have = np.concatenate([self.weights, np.maximum(_combine(self.weights, spare), 0)])
            rate = np.concatenate([shift, _combine(shift, spare)])
            rate[count + ends] = 0
            falling = (rate < -_NO_RATE).nonzero()[0]
            first = falling[(have[falling] / -rate[falling]).argmin()]
            self._keep(self.weights + have[first] / -rate[first] * shift)
            if first >= count:
                ends = np.append(ends, first - count)

    def _keep(self, weights: Floats) -> None:
        used: Ints = (weights > _NO_WEIGHT).nonzero()[0]
        self.parts, self.values = [self.parts[index] for index in used], self.values[used]
        self.weights = weights[used] / weights[used].sum()


def _line_search(
    errors: Callable[[Floats], Floats], here: Floats, direction: Floats, slopes: tuple[float, float]
) -> float:
    """Return the step in (0, 1] at which the sum of squared errors stops falling."""

    def slope(step: float) -> float:
        if step in (0, 1):  # computed again, an end's slope can change sign by rounding
            return slopes[int(step)]
        return _dot(errors(here + step * direction), direction)

    if slopes[1] <= 0:
        return 1.0
    return brentq(slope, 0, 1, xtol=np.finfo(float).tiny, rtol=_STEP_PRECISION, disp=False)


def _nearest_to_origin(points: Floats, weights: Floats) -> Floats:
    """Return the weights of the point nearest the origin in the convex hull of the rows.

    This is Lawson and Hanson's non-negative least squares, from the given `weights`: with a 1 put
    before each point, combine them to come as near as can be to (1, 0, 0, ...).
    """
    count = len(points)
    rows = np.zeros((count + 1, points.shape[1] + 1))
    rows[:, 0], rows[:count, 1:] = 1, points / (np.abs(points).max(initial=0) or 1)
    is_used, least_error = weights > 0, np.inf
    fit = _Remainders(rows, is_used)
    for _ in range(_PIVOTS_PER_POINT * count):
        goal = -fit.recipes[count, :count]  # the best weights for the points in use, of any sign
        if len(falling := (is_used & (goal <= 0)).nonzero()[0]):
            # Go towards them until a weight reaches 0, and do without that point.
            steps = weights[falling] / np.maximum((weights - goal)[falling], np.finfo(float).tiny)
            weights = (weights + steps.min() * (goal - weights)).clip(0)
            is_used[falling[steps == steps.min()]] = False
            fit = _Remainders(rows, is_used)
            continue
        weights, lengths = goal, fit.lengths()
        pull = (fit.left[:count] * fit.left[count]).sum(axis=1) * (lengths[:count] > _IN_SPAN)
        if lengths[count] >= least_error or pull.max() <= 0 or lengths[count] <= _NO_GAIN:
            break
        least_error, entering = lengths[count], int(pull.argmax())
        is_used[entering] = True
        fit.take_out(entering)
    return weights / weights.sum()


def _cancelling(rows: Floats) -> Floats:
    """Return weights, not all 0, under which the rows cancel out. There are more than columns."""
    fit, is_left = _Remainders(rows), np.ones(len(rows), dtype=bool)
    for _ in range(rows.shape[1]):
        longest = int(np.where(is_left, fit.lengths(), -1).argmax())
        is_left[longest] = False
        fit.take_out(longest)
    weights = fit.recipes[is_left][0]
    return weights / np.abs(weights).max()


class _Remainders:
    """What is `left` of each row outside the span of those taken out, by modified Gram-Schmidt.

    Each remainder is a combination of the original rows, whose weights are in `recipes`.
    """

    def __init__(self, rows: Floats, is_taken: Bools | None = None) -> None:
        self.both = np.concatenate([rows, np.eye(len(rows))], axis=1)
        self.left, self.recipes = self.both[:, : rows.shape[1]], self.both[:, rows.shape[1] :]
        for row in () if is_taken is None else is_taken.nonzero()[0].tolist():
            self.take_out(row)

    def lengths(self) -> Floats:
        """Return the length of each remainder."""
        return np.sqrt((self.left * self.left).sum(axis=1))

    def take_out(self, row: int) -> None:
        """Take one row's direction out of all the rows, unless nothing is left of it."""
        overlaps = np.add.reduce(self.left * self.left[row], axis=1, keepdims=True)
        if (square := overlaps.item(row)) > _IN_SPAN**2:
            self.both -= overlaps / square * self.both[row]


def _combine(weights: Floats, rows: Floats) -> Floats:
    return (weights[:, None] * rows).sum(axis=0)


def _dot(one: Floats, other: Floats) -> float:
    return float((one * other).sum())
