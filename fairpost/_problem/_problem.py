"""One list to rank, validated, with bounds that can be met."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fairpost._problem._bounds import Bound, binding, column_of, deadlines, releases
from fairpost._problem._feasibility import Easing
from fairpost._problem._slots import Slots
from fairpost._utils._runs import inverse, run_lengths, run_numbers, run_starts
from fairpost._utils._transient import Transient, transient
from fairpost._utils._typing import Floats, Ints
from fairpost.constraints import Counts, Groups, name_columns


@dataclass(frozen=True, eq=False)
class Problem(Transient):
    """Everything that decides which rankings of a list are valid, and what each is worth.

    Problems are pickled inside lotteries, so every later field has a default.
    """

    scores: Floats
    labels: tuple[Hashable, ...]  # tuples, where there are several group columns
    group: Ints  # each row's index into `labels`
    lower: Counts  # after easing; by label, or by `ColumnLabel` for a bound on one of the columns
    upper: Counts
    easings: tuple[Easing, ...]
    top_k: int | None
    worth: Floats  # by position
    merit: Floats  # by row
    columns: tuple[Hashable, ...] = ()  # the names of the group columns, if they have any
    shuffles: bool = False  # whether every draw shuffles the `equals`
    max_shift: int | None = None
    baseline: Ints | None = None  # under `max_shift`, the best single ranking's positions
    recipe: dict[str, Any] | None = None  # the rules and options that made it, as JSON data

    @property
    def names(self) -> tuple[Hashable, ...]:
        """The names of the group columns, or else their positions."""
        return name_columns(self.labels, self.columns)

    @property
    def groups(self) -> Groups:
        """Each row's label, as a rule takes them."""
        return Groups.encoded(self.labels, self.group, self.columns)

    @transient
    def binding(self) -> list[Bound]:
        """The bounds that some ranking would break. The others tell nobody apart."""
        return binding(self.lower, self.upper, self.labels, self.group, self.names)

    @property
    def overlaps(self) -> bool:
        """Whether the binding bounds are on more than one column, so that there are no slots."""
        return len(self.names) > 1 and len({column_of(bound.key) for bound in self.binding}) > 1

    @transient
    def profile(self) -> Ints:
        """A number for each row, from 0, that is shared by the rows that no bound tells apart."""
        codes: dict[Hashable, Ints] = {}
        for code, bound in enumerate(self.binding, start=1):
            if (column := column_of(bound.key)) not in codes:
                codes[column] = np.zeros(len(self.scores), dtype=np.intp)
            codes[column][bound.rows] = code
        return _classes(*codes.values()) if codes else np.zeros(len(self.scores), dtype=np.intp)

    @transient
    def equals(self) -> Ints:
        """A number for each row, from 0, that is shared by the rows of one score and profile."""
        return _classes(self.profile, -self.scores)

    @property
    def windows(self) -> tuple[Ints, Ints]:
        """The first and the last position, 0-based, that `max_shift` allows each row."""
        n = len(self.scores)
        if self.max_shift is None or self.baseline is None:
            return np.zeros(n, dtype=np.intp), np.full(n, n - 1)
        order = np.lexsort((self.baseline, self.scores))
        starts = run_starts(self.scores[order])
        tie, held = run_numbers(starts, n)[inverse(order)], self.baseline[order]
        first, last = held[starts][tie], held[starts + run_lengths(starts, n) - 1][tie]
        shift = min(self.max_shift, n)
        return np.maximum(first - shift, 0), np.minimum(last + shift, n - 1)

    def slots(self) -> tuple[Slots, Ints]:
        """Return a problem without overlaps in the solvers' terms, and the row behind each slot.

        The slots know nothing of `max_shift`.
        """
        group, windows = self.slot_groups()
        order, starts = score_order(self.scores), np.zeros(1, dtype=np.intp)
        slots = Slots.of(
            starts, self.scores[order], self.merit[order], group[order], self.worth, windows
        )
        return slots, order[slots.priority]

    def slot_groups(self) -> tuple[Ints, tuple[Ints, Ints]]:
        """Return each row's group among the slots, and the release and the deadline of each slot.

        Groups that no bound restricts are interchangeable, so they become one group. That often
        leaves only two, which is the fastest case.
        """
        n = len(self.scores)
        group = np.full(n, len(self.binding))
        for code, bound in enumerate(self.binding):
            group[bound.rows] = code
        windows = [(bound.release, bound.deadline) for bound in self.binding]
        n_free = n - sum(len(bound.rows) for bound in self.binding)
        windows.append((releases(None, n_free), deadlines(None, n_free, n)))
        release, deadline = map(np.concatenate, zip(*windows, strict=True))
        return group, (release, deadline)


def score_order(scores: Floats) -> Ints:
    """Return the rows by falling score, and equal scores in row order."""
    return (-scores).argsort(kind="stable")


def _classes(*keys: Ints | Floats) -> Ints:
    """Return the rank of each distinct combination of the keys, sorted by the last key first."""
    order = np.lexsort(keys)
    is_new = np.zeros(len(order), dtype=bool)
    for key in keys:
        is_new[run_starts(key[order])] = True
    return (is_new.cumsum() - 1)[inverse(order)]
