"""One list to rank, validated, with bounds that can be met."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fairpost._problem._feasibility import Easing, check_consistent, deadlines, ease, releases
from fairpost._problem._slots import Slots
from fairpost._problem._value import VALUE_NAMES, Merit, Value, item_merit, position_worth
from fairpost._utils._labels import encode_labels, label_array, list_labels
from fairpost._utils._runs import inverse
from fairpost._utils._typing import Floats, Ints, OnInfeasible, Prefer, Ties
from fairpost._utils._validation import check_choice, check_count, check_number, check_scores
from fairpost.constraints._base import Counts, checked_bounds
from fairpost.exceptions import InfeasibleConstraintsError


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword options of `maxmin_fair_distribution`, checked."""

    value: Value = "rank"
    merit: Merit = None
    top_k: int | None = None
    ties: Ties = "average"
    prefer: Prefer = "relevance"
    epsilon: float = 0.0
    on_infeasible: OnInfeasible = "warn"

    def __post_init__(self) -> None:
        if not callable(self.value):
            check_choice(self.value, "value, unless it is a callable,", VALUE_NAMES)
        if self.merit is not None and not callable(self.merit):
            raise ValueError(f"merit must be None or a callable of scores, got {self.merit!r:.60}.")
        if self.top_k is not None:
            check_count(self.top_k, "top_k")
        elif self.value == "selection":
            raise ValueError("value='selection' needs top_k, the number of items selected.")
        check_choice(self.ties, "ties", ("average", "first"))
        check_choice(self.prefer, "prefer", ("relevance", "stability"))
        check_number(self.epsilon, "epsilon")
        check_choice(self.on_infeasible, "on_infeasible", ("warn", "raise", "relax"))


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything that decides which rankings of a list are valid, and what each is worth."""

    scores: Floats
    labels: tuple[Hashable, ...]
    group: Ints  # each row's index into `labels`
    lower: Counts  # after easing
    upper: Counts
    easings: tuple[Easing, ...]
    top_k: int | None
    worth: Floats  # by position
    merit: Floats  # by row

    def slots(self, scramble_ties: bool = False) -> tuple[Slots, Ints]:
        """Return the problem in the solvers' terms, and the row behind each slot.

        Groups that no bound restricts are interchangeable, so they become one group. That often
        leaves only two, which is the fastest case.

        A lottery gives tied items the same expected value but not the same spread. So that the
        way a table happens to be sorted cannot decide who is on top most often, `scramble_ties`
        takes them in a fixed order that has nothing to do with their rows.
        """
        n = len(self.scores)
        sizes = np.bincount(self.group, minlength=len(self.labels)).tolist()
        merged = np.full(len(sizes), -1)
        windows: list[tuple[Ints, Ints]] = []
        for code, (label, size) in enumerate(zip(self.labels, sizes, strict=True)):
            member = np.arange(size)
            first = releases(self.upper.get(label), size)
            last = deadlines(self.lower.get(label), size, n)
            if (first > member).any() or (last < n - size + member).any():
                merged[code] = len(windows)
                windows.append((first, last))
        merged[merged < 0] = len(windows)
        n_free = n - sum(len(first) for first, _ in windows)
        windows.append((releases(None, n_free), deadlines(None, n_free, n)))

        order = score_order(self.scores)
        scores, merit = self.scores[order], self.merit[order]
        tier = np.append(0, ((scores[1:] != scores[:-1]) | (merit[1:] != merit[:-1])).cumsum())
        if scramble_ties and tier[-1] < n - 1:
            order = order[np.lexsort((np.random.default_rng(0).random(n), tier))]
        group = merged[self.group[order]]
        priority = group.argsort(kind="stable")
        largest = max(map(abs, (self.worth[0], self.worth[-1], merit[0], merit[-1])))
        release, deadline = map(np.concatenate, zip(*windows, strict=True))
        slots = Slots(
            worth=self.worth,
            merit=merit[priority],
            priority=priority,
            tier=tier[priority],
            group=group[priority],
            release=release,
            deadline=deadline,
            scale=float(self.worth[0] - self.worth[-1] + 1e-3 * largest) or 1.0,
        )
        return slots, order[priority]


def make_problem(
    scores: Any,
    groups: Any,
    constraints: Any,
    options: Options,
    known_labels: Collection[Hashable] = (),
) -> Problem:
    """Validate one list and ease its bounds. The caller reports the easings.

    The constraints may name the list's own groups and any in `known_labels`, which are those of
    the other queries in the data.
    """
    scores = check_scores(scores)
    labels, group = encode_labels(groups, "groups")
    if len(group) != len(scores):
        raise ValueError(f"There are {len(scores)} scores but {len(group)} group labels.")

    lower, upper = checked_bounds(constraints, label_array(labels)[group], options.top_k)
    known = dict.fromkeys([*known_labels, *labels])
    if unknown := [label for label in lower | upper if label not in known]:
        raise InfeasibleConstraintsError(
            f"The constraints name a group that is not in the data: {list_labels(unknown)}. "
            f"The groups are {list_labels(known)}."
        )
    check_consistent(lower, upper)

    order = score_order(scores)
    sorted_scores, sorted_group = scores[order], group[order]
    by_group = {label: sorted_scores[sorted_group == code] for code, label in enumerate(labels)}
    (lower, upper), easings = ease(lower, upper, by_group)

    worth = position_worth(options.value, len(scores), options.top_k)
    merit = item_merit(options.merit, sorted_scores, worth, options.ties)[inverse(order)]
    top_k = None if options.top_k is None else int(options.top_k)
    return Problem(scores, tuple(labels), group, lower, upper, easings, top_k, worth, merit)


def score_order(scores: Floats) -> Ints:
    """Return the rows by falling score, and equal scores in row order."""
    return (-scores).argsort(kind="stable")
