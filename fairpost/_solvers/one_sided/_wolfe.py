"""Level one block with a mix of patterns, by Wolfe's minimum-norm-point algorithm (1976).

Each round mixes in the greedy pattern that favours the lowest levels. That is sure to converge,
but those patterns are far from the answer, so it is slow where many sets of slots have next to
nothing to spare. Patterns near the answer, and deals, are mixed in beside them.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, cycle, islice, repeat

import numpy as np
from scipy.optimize import isotonic_regression

from fairpost._problem import Slots
from fairpost._solvers._patterns import make_greedy
from fairpost._solvers.one_sided._deal import by_best_position, deal, starved
from fairpost._solvers.one_sided._mix import Mix
from fairpost._timetable import Timetable
from fairpost._utils._runs import inverse, run_lengths, run_numbers
from fairpost._utils._typing import Bools, Floats, Ints, Prefer

MAX_ROUNDS = 500  # only rules out a hang: a block that is not level by then keeps its gap
_UNGUIDED_ROUNDS = 50  # most blocks end within these, and guided deals bring many cuts into a mix
_ROUNDS_FOR_PATTERNS = 30  # spent on `prefer` alone, for a block that a deal has already levelled
OVERSHOOT = 1.8  # so that one near pattern errs on the other side of the last

# How a deal is guided: how much of the mix's passing of worth inside groups it is to copy, and
# how far it is to overshoot the mix's error. No one of these ends every hard block quickly.
_GUIDES = ((0.5, 0.0), (0.9, 1.0), (0.0, 0.0))


class Wolfe:
    """One block on its way to being level. `epsilon` is the range of levels that will do."""

    def __init__(self, slots: Slots, epsilon: float, tolerance: float) -> None:
        self.slots, self.epsilon, self.tolerance = slots, epsilon, tolerance
        self.greedy = make_greedy(slots)
        self.mix = Mix(slots, self._follow(-slots.merit)[1], tolerance)
        self.near_patterns = self._near_patterns(self.mix.parts[0])

    def level_or_split(self) -> Timetable | Ints:
        """Return a timetable with even levels, or an order which shows that there is none.

        This is for a block on which a deal has failed: groups competed for the same positions,
        as under seat quotas, and the debt fell on one that could not repay it. So each round
        deals again, and serves first the groups that are short: in the mix on odd rounds, and
        in the earlier deals on even ones. Deals that are guided by the mix end the hardest
        blocks, but bring many cuts into it, so they come last. After `MAX_ROUNDS` the mix is
        returned as it is.
        """
        slots, mix = self.slots, self.mix
        firsts = slots.group_starts
        group, sizes = run_numbers(firsts, len(slots)), run_lengths(firsts, len(slots))
        arrears = np.zeros(len(firsts))
        guides = chain(repeat(None, _UNGUIDED_ROUNDS), cycle(_GUIDES))
        for rounds, guide in enumerate(islice(guides, MAX_ROUNDS), start=1):
            if np.ptp(mix.level) <= self.epsilon:
                break
            order, pattern = self._follow(mix.level)
            if self._splits(order, pattern):
                return order

            copy, overshoot = guide or (0, 0)
            wanted = mix.target + copy * mix.passed - overshoot * mix.level
            urgency = -np.bincount(group, mix.level) / sizes if rounds % 2 else arrears
            priority = inverse(np.lexsort((slots.priority, urgency[group])))
            guided = replace(slots, merit=wanted[np.lexsort((-wanted, group))], priority=priority)
            dealt = deal(guided, firsts[:1])
            if np.ptp(mix.level_of(dealt.lanes)) <= self.epsilon:
                return dealt.lanes
            order, relief = self._follow(~starved(guided, dealt, self.tolerance / 2))
            if self._splits(order, relief):
                return order

            mix.add(pattern, self._in_windows(dealt.lanes) if guide else next(self.near_patterns))
            arrears += rounds * (dealt.miss[firsts] > self.tolerance)
        return mix.timetable()

    def level_with_patterns(self, prefer: Prefer) -> Timetable | None:
        """Return a level mix of whole patterns, if a few rounds find one.

        It leaves the shuffle inside the groups free to follow `prefer`. Far patterns would send
        some items a long way down, so they are not used for "stability".
        """
        for _ in range(_ROUNDS_FOR_PATTERNS):
            self.add_patterns(far=prefer == "relevance")
            if np.ptp(self.mix.level) <= self.epsilon:
                return self.mix.timetable()
        return None

    def add_patterns(self, far: bool = True, floor: float | None = None) -> None:
        """Mix in the next near pattern and, if `far`, the one that favours the lowest levels.

        Given a `floor`, only the levels under it count.
        """
        patterns = [next(self.near_patterns)]
        if far:
            patterns.append(self._follow(self.mix.level.clip(-np.inf, floor))[1])
        self.mix.add(*patterns, floor=floor)

    def _in_windows(self, lanes: Timetable) -> Timetable:
        """Return a deal in which each lane keeps its own slot's release, as a mix of them needs."""
        if self.slots.allows(lanes.item, lanes.position):
            return lanes
        return lanes.relabel(inverse(by_best_position(self.slots, lanes)))

    def _near_patterns(self, pattern: Timetable) -> Iterator[Timetable]:
        """Yield patterns in order of merit, with each slot nudged against all its errors so far."""
        key = -self.slots.merit
        while True:
            key = key + OVERSHOOT * self.mix.level_of(pattern)
            yield (pattern := self._follow(key)[1])

    def _follow(self, key: Floats | Bools) -> tuple[Ints, Timetable]:
        """Return the slots by `key` and then by score, and the greedy pattern for that order."""
        by_score = self.slots.score_order
        order = by_score[key[by_score].argsort(kind="stable")]
        return order, Timetable.fixed(np.arange(len(order)), self.greedy(order))

    def _splits(self, order: Ints, pattern: Timetable) -> bool:
        """Return whether a prefix of the order stays below the mean with all that it can get."""
        means = isotonic_regression((self.slots.worth[pattern.position] - self.mix.target)[order]).x
        return bool(means[-1] - means[0] > self.tolerance / 2)
