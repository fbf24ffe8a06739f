"""The bounds as rows of a linear program."""

from collections.abc import Hashable

import numpy as np

from fairpost._problem import Bound, Problem, column_of
from fairpost._timetable import Prices
from fairpost._utils._program import INF, Program
from fairpost._utils._typing import Bools, Floats, Ints


class Quotas:
    """The counts that need checking: each is one group's, in one prefix.

    A count is left out if the group's other counts imply it, or the windows do. A program gets a
    column for each count, and a row which says that it is the one before, plus those seated since.
    """

    def __init__(self, problem: Problem, profile: Ints) -> None:
        self.n, self.bounds = len(profile), problem.binding
        first, last = problem.windows
        columns: dict[Hashable, int] = {}
        for bound in self.bounds:
            columns.setdefault(column_of(bound.key), len(columns))
        # For each profile and group column, the bound that counts it. A last profile has none.
        self.bound_of = np.full((profile.max() + 2, len(columns)), -1)
        everyone = np.sort(first), np.sort(last)
        parts = [(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0), np.empty(0))]
        for code, bound in enumerate(self.bounds):
            self.bound_of[profile[bound.rows], columns[column_of(bound.key)]] = code
            own = np.sort(first[bound.rows]), np.sort(last[bound.rows])
            prefix, lower, upper = _to_check(bound, own, everyone)
            parts.append((np.full(len(prefix), code), prefix, lower, upper))
        self.bound, self.prefix, self.lower, self.upper = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self.depth = int(self.prefix.max(initial=0))  # past this, any order is valid
        self._keys = self.bound * (self.n + 1) + self.prefix

    def __len__(self) -> int:
        return len(self.prefix)

    def index(self, profile: Ints, position: Ints) -> Ints:
        """Return, for each group column, the first count that each seat adds to, or else -1."""
        bound = self.bound_of[profile]
        index = self._keys.searchsorted(bound * (self.n + 1) + position[:, None], "right")
        return np.where(np.append(self.bound, -2)[index] == bound, index, -1)

    def add_to(self, program: Program) -> tuple[Ints, Ints]:
        """Add the rows and columns. Return their numbers, with a last row of -1 for `index`."""
        rows = np.append(program.add_equations(np.zeros(len(self))), -1)
        following = np.where(np.diff(self.bound, append=-1) == 0, rows[1:], -1)
        columns = program.add_columns(np.c_[rows[:-1], following], [-1, 1], self.lower, self.upper)
        return rows, columns

    def allow_swaps(self, profiles: Ints, above: Ints) -> Bools:
        """Return whether each position in `above` may swap with the next, in a valid ranking.

        `profiles` are those at its positions, from the top to one past `depth`.
        """
        is_allowed, inside = np.ones(len(above), dtype=bool), above < self.depth
        index = self.index(profiles, np.arange(len(profiles)))
        seated = np.bincount(index[index >= 0], minlength=len(self))
        counts = seated.cumsum() - (seated.cumsum() - seated)[self.bound.searchsorted(self.bound)]
        falls, rises = (self.index(profiles[above[inside] + k], above[inside]) for k in (0, 1))
        breaks = np.zeros(falls.shape, dtype=bool)
        for at, is_tight in (falls, counts <= self.lower), (rises, counts >= self.upper):
            breaks |= np.append(self.prefix * is_tight, 0)[at] == above[inside, None] + 1
        is_allowed[inside] = ~(breaks & (falls != rises)).any(axis=1)
        return is_allowed

    def prices(self, reduced_costs: Floats) -> Prices:
        """Return the prices that the columns' reduced costs put on the problem's bounds."""
        is_priced = np.isfinite(np.where(reduced_costs > 0, self.lower, self.upper))
        is_priced &= reduced_costs != 0
        prices = {}
        for code in np.unique(self.bound[is_priced]).tolist():
            bound, own = self.bounds[code], is_priced & (self.bound == code)
            prices[bound.key] = np.zeros(_length(bound))
            prices[bound.key][self.prefix[own] - 1] = reduced_costs[own]
        return prices


def _to_check(
    bound: Bound, own: tuple[Ints, Ints], everyone: tuple[Ints, Ints]
) -> tuple[Ints, Floats, Floats]:
    """Return the prefixes at which a bound needs checking, and its two sides there.

    `own` and `everyone` hold the first and the last positions of the windows, each sorted.
    """
    lower, upper = np.full((2, _length(bound)), [[-INF], [INF]])
    prefix = np.arange(1, len(lower) + 1)
    may, must = (ends.searchsorted(prefix) for ends in own)
    all_may, all_must = (ends.searchsorted(prefix) for ends in everyone)
    if bound.lower is not None:
        implied = np.maximum.accumulate(np.append(0, bound.lower[:-1]))
        binds = bound.lower > np.max([implied, must, prefix - (all_may - may)], axis=0)
        lower[binds] = bound.lower[binds]
    if bound.upper is not None:
        implied = np.minimum.accumulate(np.append(bound.upper[1:], len(prefix))[::-1])[::-1]
        binds = bound.upper < np.min([implied, may, prefix - (all_must - must)], axis=0)
        upper[binds] = bound.upper[binds]
    binds = np.isfinite(lower) | np.isfinite(upper)
    return prefix[binds], lower[binds], upper[binds]


def _length(bound: Bound) -> int:
    return max(len(side) for side in (bound.lower, bound.upper) if side is not None)
