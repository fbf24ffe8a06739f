"""Search for the order of the slots, from the worst off to the best off.

Under one-sided bounds, or with two groups, that order settles the maxmin-fair values. The greedy
pattern gives every prefix of an order the most that it can get, and isotonic regression of those
values cuts the order into *blocks* of rising mean. If each block can be brought to its mean, the
means are optimal. If one cannot, some part of it must be worse off: that part moves to the front,
and the blocks are cut again. Every such step raises the sum of the squared means, so it ends.

Several lists are searched in one pass. Each takes just the steps that it would take alone, with the
same rounding, so its result does not depend on the others.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from fairpost._problem import Slots
from fairpost._solvers._patterns import first_free, make_greedy, with_releases_only
from fairpost._solvers._pooling import rising
from fairpost._solvers.one_sided._deal import deal, staggered_merit, starved
from fairpost._solvers.one_sided._wolfe import Wolfe
from fairpost._timetable import Timetable
from fairpost._utils._runs import inverse, ranges, run_lengths, run_starts, sort_runs
from fairpost._utils._typing import Bools, Floats, Ints, Prefer, Progress

_RAMP = 1 / 16  # of the resolution, from one block to the next: above rounding, yet of no account
_LARGE = 20  # a block is large from this fraction of its list on, so a list has few to mix again

# What a block tries next, from the cheapest to the surest.
_SORT, _DEAL_STAGGERED, _DEAL, _MIX, _DONE = range(5)


class Blocks:
    """An order of the slots, cut into blocks, and the timetables of the blocks that are level."""

    def __init__(self, slots: Slots, epsilon: Floats) -> None:
        self.slots, self.greedy = slots, make_greedy(slots)
        self.epsilon = np.maximum(epsilon, slots.resolutions)  # of each list
        self.order = slots.score_order.copy()
        self.pattern = self.greedy(self.order)
        self.value = slots.worth[self.pattern] - slots.merit
        self.starts, self.sizes = slots.starts, slots.sizes
        self.owner = np.arange(len(self.starts))  # each block's list
        self.stage = np.full(len(self.starts), _SORT)
        self.results: list[Timetable] = []
        self.result_of = np.full(len(slots), -1)  # -1 where a slot keeps its place in the pattern

    @cached_property
    def capped(self) -> Slots:
        """The same problem with releases only, as dealing needs it."""
        return with_releases_only(self.slots)

    def solve(self, progress: Progress) -> None:
        """Level every block."""
        steps = [self._sort, self._deal_staggered, self._deal, self._mix]
        reported = 0
        # Sorting everything once before the first cut saves several rounds.
        if self._sort(self.stage == _SORT).any():
            self.pattern = self.greedy(self.order)
        self._cut(self.sizes > 0)
        while (stage := self.stage.min()) != _DONE:
            is_chosen = self.stage == stage
            self.stage[is_chosen] += 1
            if (is_reordered := steps[stage](is_chosen)).any():
                self._follow_order(is_reordered)
                self._cut(is_reordered)
            if (done := int(self.sizes @ (self.stage == _DONE))) > reported:
                progress(done - reported)
                reported = done
        progress(len(self.slots) - reported)

    def replace_deals(self, prefer: Prefer) -> None:
        """Where it can be done quickly, level the large blocks again with whole patterns."""
        is_dealt = self.result_of[self.order[self.starts]] >= 0
        is_large = self.sizes * _LARGE >= self.slots.sizes[self.owner]
        for block in (is_dealt & is_large).nonzero()[0].tolist():
            wolfe, ids, positions = self._wolfe(block)
            if np.ptp(wolfe.slots.tie) and (lanes := wolfe.level_with_patterns(prefer)):
                self._keep(ids, lanes.relabel(ids, positions))

    def lanes(self) -> Timetable:
        """Return the timetable of all the slots."""
        kept = (self.result_of < 0).nonzero()[0]
        parts = [part.take(self.result_of[part.item] == k) for k, part in enumerate(self.results)]
        return Timetable.join([Timetable.fixed(kept, self.pattern[kept]), *parts])

    def levels(self) -> Floats:
        """Return the mean value of each slot's block."""
        means = np.add.reduceat(self.value[self.order], self.starts) / self.sizes
        return means.repeat(self.sizes)[inverse(self.order)]

    def _follow_order(self, is_reordered: Bools) -> None:
        """Bring the pattern up to date. A block keeps its positions, whatever its order."""
        if self.slots.n_groups == 2:  # so fast that singling out blocks would not pay
            self.pattern = self.greedy(self.order)
            return
        stacked, ids, positions, _ = self._stack(is_reordered)
        order = inverse(self.order)[ids].argsort()
        self.pattern[ids] = positions[first_free(stacked.release, order)]

    def _cut(self, is_reordered: Bools) -> None:
        """Cut the lists of some blocks afresh. Blocks that come out as before keep their stage."""
        self.value = self.slots.worth[self.pattern] - self.slots.merit
        # A faint ramp keeps rounding from joining blocks of one level that were apart.
        number = np.arange(len(self.owner)) - self.owner.searchsorted(self.owner)
        ramp = (number * _RAMP * self.slots.resolutions[self.owner]).repeat(self.sizes)
        starts = rising(self.value[self.order] + ramp, self.slots.starts)[1]
        if len(self.slots.starts) > 1:  # the other lists stay as they would if they were alone
            is_cut = self.slots.by_list(np.bincount(self.owner, is_reordered) > 0)
            starts = np.sort(np.append(starts[is_cut[starts]], self.starts[~is_cut[self.starts]]))
        sizes = run_lengths(starts, len(self.order))

        old, group = self.starts.searchsorted(starts, "right") - 1, self.slots.group[self.order]
        is_new = (self.starts[old] != starts) | (self.sizes[old] != sizes)
        stage = np.where(is_new, _SORT, self.stage[old])
        # The shuffle inside a group levels a block that holds no other.
        stage[np.minimum.reduceat(group, starts) == np.maximum.reduceat(group, starts)] = _DONE
        if self.results:
            self.result_of[self.order[is_new.repeat(sizes)]] = -1
        self.starts, self.sizes, self.stage, self.owner = starts, sizes, stage, self.owner[old]

    # Each step works on the chosen blocks, and returns those whose order it changed.

    def _sort(self, is_chosen: Bools) -> Bools:
        """Put first the slots that the pattern, shuffled inside each group, leaves worst off."""
        value = self.value[self.order]
        spread = np.maximum.reduceat(value, self.starts) - np.minimum.reduceat(value, self.starts)
        is_even = spread <= self.epsilon[self.owner]
        self.stage[is_chosen & is_even] = _DONE
        if (is_uneven := is_chosen & ~is_even).any():
            self._reorder(is_uneven, rising(self.value, self.slots.group_starts)[0])
        return is_uneven

    def _deal_staggered(self, is_chosen: Bools) -> Bools:
        is_tied = is_chosen & (self.slots.n_classes < self.slots.sizes)[self.owner]
        return self._deal(is_tied, stagger=True) if is_tied.any() else is_tied

    def _deal(self, is_chosen: Bools, stagger: bool = False) -> Bools:
        """Deal out the positions of the blocks. Where that fails, put the starved slots first."""
        stacked, ids, positions, blocks = self._stack(is_chosen)
        if stagger:
            stacked = replace(stacked, merit=staggered_merit(stacked, blocks))
        dealt = deal(stacked, blocks)
        is_level = is_chosen.copy()
        miss = np.maximum.reduceat(np.abs(dealt.miss), blocks)
        is_level[is_chosen] = miss <= self.epsilon[self.owner[is_chosen]] / 2
        self.stage[is_level] = _DONE
        self._keep(self.order[is_level.repeat(self.sizes)], dealt.lanes.relabel(ids, positions))
        if (has_failed := is_chosen & ~is_level).any():
            is_fed = np.ones(len(self.order))
            is_fed[ids] = ~starved(stacked, dealt, stacked.by_list(stacked.resolutions) / 2)
            self._reorder(has_failed, is_fed)
        return has_failed

    def _mix(self, is_chosen: Bools) -> Bools:
        """Level or reorder the blocks one by one."""
        is_reordered = np.zeros_like(is_chosen)
        for block in is_chosen.nonzero()[0].tolist():
            wolfe, ids, positions = self._wolfe(block)
            outcome = wolfe.level_or_split()
            if isinstance(outcome, Timetable):
                self._keep(ids, outcome.relabel(ids, positions))
            else:
                self.order[self.starts[block] :][: len(ids)] = ids[outcome]
                is_reordered[block] = True
        return is_reordered

    def _wolfe(self, block: int) -> tuple[Wolfe, Ints, Ints]:
        """Return Wolfe's algorithm set up for a block, and the block's slots and positions."""
        members = self.order[self.starts[block] :][: self.sizes[block]]
        ids, positions = np.sort(members), np.sort(self.pattern[members])
        slots = self.capped.take(ids, positions)
        return Wolfe(slots, self.epsilon[self.owner[block]], slots.resolutions[0]), ids, positions

    def _keep(self, ids: Ints, lanes: Timetable) -> None:
        """Make `lanes` the timetable of some blocks' slots, for as long as those stay whole."""
        if len(ids):
            self.result_of[ids] = len(self.results)
            self.results.append(lanes)

    def _reorder(self, is_chosen: Bools, key: Floats) -> None:
        """Sort the slots of each block by `key`, and then by score."""
        sizes = self.sizes[is_chosen]
        places = ranges(self.starts[is_chosen], sizes)
        ids = self.order[places]
        self.order[places] = ids[sort_runs(sizes, key[ids], self.slots.priority[ids])]

    def _stack(self, is_chosen: Bools) -> tuple[Slots, Ints, Ints, Ints]:
        """Return the blocks as one problem in which they lie one after the other.

        Also return the slot and the position behind each of its own, and where each block starts.
        """
        slots, sizes = self.capped, self.sizes[is_chosen]
        members = self.order[is_chosen.repeat(self.sizes)]
        shift = len(slots) * np.arange(len(sizes)).repeat(sizes)  # keeps the blocks apart
        ids, places = np.sort(members + shift) - shift, np.sort(self.pattern[members] + shift)
        blocks, owner = sizes.cumsum() - sizes, self.owner[is_chosen]
        firsts = run_starts(owner)
        stacked = Slots(
            worth=slots.worth[places - shift],
            merit=slots.merit[ids],
            priority=slots.priority[ids],
            tie=slots.tie[ids],
            group=slots.group[ids] + shift,
            release=places.searchsorted(slots.release[ids] + shift),
            deadline=sizes.cumsum().repeat(sizes) - 1,
            scale=slots.scales[owner[firsts]],
            starts=blocks[firsts],
        )
        return stacked, ids, places - shift, blocks
