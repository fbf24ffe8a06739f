"""Rankings under `max_shift`, exactly: the valid ones are the paths of a small graph.

After some positions, all that matters for the rest is who has been placed. The windows leave few
such *states*: 252 for a limit of 5, without ties. A state fixes the count of every group, so any
bounds, overlapping ones too, only strike out states. The best ranking for given weights is then a
longest path, and that is the oracle which Algorithm 1 of García-Soriano and Bonchi (2021) asks for.

Here the top two must hold a B, and nobody may move more than two places. The best single ranking
is A B A B, which costs the second A a place. In the lottery, the two A share that loss:

>>> from fairpost import maxmin_fair_distribution
>>> from fairpost.constraints import Seats
>>> lottery = maxmin_fair_distribution([4, 3, 2, 1], list("AABB"), Seats(2, {"B": 1}), max_shift=2)
>>> lottery.method, lottery.expected_value
('paths', array([-0.5, -0.5,  0.5,  0.5]))
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairpost._problem import Options, Problem
from fairpost._solvers._outcome import Outcome
from fairpost._solvers.grid import (
    Grid,
    Head,
    HeadLottery,
    Mixture,
    Taste,
    Weighting,
    claim_of,
    finish,
)
from fairpost._utils._program import SECOND
from fairpost._utils._runs import run_lengths, run_starts
from fairpost._utils._typing import Floats, Ints, Progress

# A longest path takes about a millisecond for 100,000 arcs, and a head needs one or two for each
# class. Past these sizes the relaxation is quicker, though seldom exact.
_MOST_ARCS, _MOST_LAYERS = 400_000, 120
_MOST_CLASSES = 64  # that can change their value
_NAME_BITS = 62  # that a state's name may take
_MOST_WORK = 5 * SECOND
# Tracing twenty paths costs little more than one, and halves the rounds. The first is the longest.
# The others stray from it by up to so many times what it gains on the present mix.
_STRAYING = np.append(0, np.geomspace(2, 30, 19))
# Tied groups have the same value in any case. Matching their chances of each position as well can
# take a hundred times as long as all the levels, so only small ties get all of that.
_ROWS_TO_MIX_TIES, _WORK_TO_MIX_TIES = 60, SECOND / 200
# How much the duals of each settled level weigh, where those of the next weigh 1. Less takes more
# rounds, and more drowns the later levels in rounding error.
_SETTLED = 30
_NUDGE = 1e-12  # as a weight, this breaks ties between paths and is far below any tolerance
_BETTER = 1e-9  # what a ranking must gain to be added, in steps of worth for each unit of weight


def solve_by_paths(head: Head, options: Options, progress: Progress) -> Outcome | None:
    """Return the maxmin-fair lottery, or None if the graph is too large."""
    return head.solve(partial(_solve_grid, head.problem, options, progress))


def _solve_grid(
    problem: Problem, options: Options, progress: Progress, grid: Grid
) -> HeadLottery | None:
    if (layers := _layers(grid)) is None:
        return None
    program = _Paths(grid, layers, progress)
    if (levels := program.lift_all()) is None:
        return None
    taste = Taste(problem, grid, options.prefer, _ROWS_TO_MIX_TIES)
    program.choose(taste, may_search=len(taste.tied) > 0, most_work=_WORK_TO_MIX_TIES)
    timetable = finish(problem, grid, program.timetable(), options.prefer)
    values = timetable.expected_values(problem.worth, problem.merit)
    return timetable, claim_of(problem, grid, values, levels)


class _Layer(NamedTuple):
    """The ways to fill one position. A column holds the arcs into a state, some of them twice."""

    source: Ints  # the state before
    placed: Ints  # the class that takes the position


def _layers(grid: Grid) -> list[_Layer] | None:
    """Return the graph down to the last checkpoint or change of worth, unless it is too large."""
    depth = max(grid.checkpoints.depth, run_starts(grid.worth)[-1])
    if depth > _MOST_LAYERS or (~grid.is_pinned).sum() > _MOST_CLASSES:
        return None
    first, last, sizes = grid.first[grid.starts], grid.last[grid.starts], grid.sizes
    is_active = (first <= np.arange(depth)[:, None]) & (np.arange(depth)[:, None] <= last)
    # The counts of the classes that are active at a position are the digits of a state's name.
    bases = np.where(is_active, sizes + 1, 1)
    if np.log2(bases).sum(axis=1).max(initial=0) > _NAME_BITS:
        return None
    digits, (member, floors) = bases.cumprod(axis=1) // bases, _floors(grid, depth)

    counts = np.zeros((1, len(sizes)), dtype=np.intp)  # of each class, in each state
    layers, n_arcs = [], 0
    for digit, base, floor in zip(digits * is_active, bases, floors, strict=True):
        source, placed = (counts < base - 1).nonzero()
        if (n_arcs := n_arcs + len(source)) > _MOST_ARCS:
            return None
        name = (counts @ digit)[source] + digit[placed]
        order = name.argsort(kind="stable")
        source, placed, starts = source[order], placed[order], run_starts(name[order])
        counts = counts[source[starts]]
        counts[np.arange(len(starts)), placed[starts]] += 1

        # These floats are small whole numbers, so their products are exact on any processor.
        is_valid = (member @ counts.T.astype(np.float32) >= floor[:, None]).all(axis=0)
        counts, degree = counts[is_valid], run_lengths(starts, len(source))[is_valid]
        arcs = starts[is_valid] + np.minimum(np.arange(degree.max())[:, None], degree - 1)
        layers.append(_Layer(source[arcs], placed[arcs]))
    return layers


def _floors(grid: Grid, depth: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Return some sets of classes, and the least that must be placed of each after each position.

    A cap on a group is a floor under everyone else. Beside the checkpoints, all whose window has
    ended must be placed. A floor also holds at every shorter prefix, less one for each position
    between. A path that keeps all these can always be completed.
    """
    checkpoints, last = grid.checkpoints, grid.last[grid.starts]
    ends, is_counted = np.unique(last), checkpoints.counts(grid.profile[grid.starts]).T
    is_due = last <= ends[:, None]
    member = np.concatenate([is_counted, ~is_counted, is_due])
    prefix = np.concatenate([checkpoints.prefix, checkpoints.prefix, ends + 1])
    least = np.concatenate(
        [checkpoints.lower, checkpoints.prefix - checkpoints.upper, is_due @ grid.sizes]
    )
    ahead = prefix - np.arange(1, depth + 1)[:, None]
    floors = np.where(ahead >= 0, least - ahead, 0)
    binds = (floors > 0).any(axis=0)
    return member[binds].astype(np.float32), floors[:, binds].astype(np.float32)


class _Paths(Mixture):
    """The fairest mix of paths, each added when the duals ask for it."""

    def __init__(self, grid: Grid, layers: list[_Layer], progress: Progress) -> None:
        super().__init__(grid, _MOST_WORK, progress, depth=len(layers))
        self.layers, self.rng = layers, np.random.default_rng(0)
        self.width = max((len(layer.source) for layer in layers), default=0)
        self.longest = 0.0  # the total of the longest path at the last duals
        self.settled = np.zeros(self.n_rows)  # a sum of the duals of the levels below
        # Of equally long paths, take the one kindest to those who pay in the single ranking.
        self.nudge = self.lift_of[:, None] * -_NUDGE * grid.start_value.argsort().argsort()
        self.nudge -= self.nudge[np.arange(self.depth), self.single][:, None]

    def lift_all(self) -> list[Weighting] | None:
        """Fix every level and return their proofs, or None if HiGHS fails or the work runs out."""
        grid, levels = self.grid, []
        pinned = grid.is_pinned.nonzero()[0]
        self.fix(pinned, grid.start_value[pinned])
        while self.is_free.sum() > 1:
            if not self.lift():
                return None
            weights = self.weights[grid.class_of]
            ceiling = self.longest + (weights * (grid.worth[self.depth] - grid.merit)).sum()
            levels.append(Weighting(weights, {}, ceiling * grid.unit))
            self.settled += _SETTLED * self.duals / weights.sum()
            self.fix_stuck()
        # The last class needs no solve. All who can move share a fixed total, and it has the rest.
        if (can_move := ~grid.is_pinned[grid.class_of]).any():
            total = (grid.worth[grid.start] - grid.merit)[can_move].sum()
            levels.append(Weighting(can_move.astype(float), {}, total * grid.unit))
        return levels

    def row_duals(self) -> Floats:
        """Return the duals with those of the settled levels added, which leaves them optimal.

        A path that would lower a settled level can never be played. The program's own duals learn
        that a few paths at a time, but under these such a path is too short from the start.
        """
        duals = super().row_duals()
        duals[: len(self.settled)] += self.settled
        return duals

    def add_better_columns(self) -> bool:
        """Add the longest path and some near it, if it is worth more than its price."""
        if not self.may_search:
            return False
        gains, price = self.gains()
        reach, totals = np.zeros(1), []
        for (source, placed), gain in zip(self.layers, gains + self.nudge, strict=True):
            totals.append(total := reach.take(source) + gain.take(placed))
            reach = np.maximum.reduce(total)
        self.longest = float(reach.max())
        least_profit = _BETTER * max(1, (self.weights * self.grid.sizes).sum())
        if (profit := self.longest - price) <= least_profit:
            return False
        paths = self._trace(totals, reach, profit / self.depth)
        self.longest = float(gains[np.arange(self.depth), paths[0]].sum())  # without the nudge
        return self.longest - price > least_profit and self.add(paths)

    def _trace(self, totals: list[Floats], reach: Floats, room: float) -> Ints:
        """Return the classes along some paths. `room` sets how far a step may stray."""
        n_paths, straying = len(_STRAYING), room * _STRAYING
        noise = self.rng.random((len(totals), self.width, n_paths)) * straying
        if self.taste_costs is None:  # below all who have weight, straying would only spoil a path
            noise[self.grid.last[self.grid.starts[self.weights > 0]].max() + 1 :] = 0
        state = (reach[:, None] + self.rng.random((len(reach), n_paths)) * straying).argmax(axis=0)
        classes = np.empty((n_paths, len(totals)), dtype=np.intp)
        for position in reversed(range(len(totals))):
            (source, placed), total = self.layers[position], totals[position]
            arc = (total.take(state, axis=1) + noise[position, : len(total)]).argmax(axis=0)
            classes[:, position], state = placed[arc, state], source[arc, state]
        return classes
