"""Which rankings a problem allows, worked out from its counts and its baseline alone."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairpost._problem import Problem
from fairpost._utils._typing import Floats, Ints
from fairpost.exceptions import VerificationError


class Floor(NamedTuple):
    """The least that each prefix must hold of some rows, without the counts that others imply.

    The first and the last entry are no rules: the top 0 holds none, and the whole list holds all.
    """

    prefix: Ints
    needs: Ints

    @classmethod
    def of(cls, counts: Ints, size: int, n_items: int) -> "Floor":
        """Thin out counts for the top 1, 2, ... Two that ask the same come out the same."""
        k = np.concatenate([np.arange(len(counts) + 1), [n_items]])
        count = np.concatenate([[0], counts, [size]])
        # A count holds for every longer prefix, and less one for each step to a shorter prefix.
        is_needed = np.ones(len(k), dtype=bool)
        is_needed[1:-1] = counts > np.maximum.accumulate(count)[:-2]
        is_needed[1:-1] &= counts - k[1:-1] > np.maximum.accumulate((count - k)[::-1])[-3::-1]
        return cls(k[is_needed], count[is_needed])

    @classmethod
    def none(cls, size: int, n_items: int) -> "Floor":
        """Return the floor of no bound."""
        return cls(np.array([0, n_items]), np.array([0, size]))

    @property
    def binds(self) -> bool:
        """Whether some ranking holds too few."""
        return len(self.prefix) > 2

    def at(self, k: Ints) -> Ints:
        """Return the least in the top `k`, as stated or implied."""
        after = np.minimum(self.prefix.searchsorted(k, "right"), len(self.prefix) - 1)
        before = np.maximum.accumulate(self.needs)[after - 1]
        return np.maximum(before, self.needs[after] - (self.prefix[after] - k))


class Quota(NamedTuple):
    """The bounds on one group, which some ranking would break."""

    key: Hashable  # in a problem's `lower` and `upper`
    column: int | None  # None for a group of all the columns at once
    rows: Ints
    members: Floor
    others: Floor  # a cap on a group is a floor under everyone else

    @property
    def prefixes(self) -> Ints:
        """The prefixes that need counting."""
        return np.union1d(self.members.prefix[1:-1], self.others.prefix[1:-1])

    def least(self, k: Ints) -> Ints:
        """Return how many of the group the top `k` must hold."""
        return self.members.at(k)

    def most(self, k: Ints) -> Ints:
        """Return how many of the group the top `k` may hold."""
        return k - self.others.at(k)


def find_quotas(problem: Problem) -> list[Quota]:
    """Return the bounds that bind. Groups that share their counts and size share their floors."""
    n, nothing = len(problem.scores), np.zeros(0, dtype=np.intp)
    floors: dict[tuple[int, int, int], tuple[Floor, Floor]] = {}
    quotas = []
    for key, column, rows in _bounded_groups(problem):
        lower, upper = problem.lower.get(key, nothing), problem.upper.get(key, nothing)
        if not len(rows) and lower.any():
            raise VerificationError(f"Group {key!r} has a lower bound but no members.")
        if (kind := (id(lower), id(upper), len(rows))) not in floors:
            others = np.maximum(np.arange(1, len(upper) + 1) - upper, 0)
            floors[kind] = Floor.of(lower, len(rows), n), Floor.of(others, n - len(rows), n)
        if any(floor.binds for floor in floors[kind]):
            quotas.append(Quota(key, column, rows, *floors[kind]))
    return quotas


def by_column(quotas: list[Quota]) -> list[list[Quota]]:
    """Sort quotas into sets whose groups do not overlap."""
    columns = defaultdict(list)
    for quota in quotas:
        columns[quota.column].append(quota)
    return list(columns.values())


def group_numbers(quotas: list[Quota], n_items: int) -> Ints:
    """Return the index of each row's quota, among some that do not overlap, or else their count."""
    group = np.full(n_items, len(quotas))
    for index, quota in enumerate(quotas):
        group[quota.rows] = index
    return group


def profiles(quotas: list[Quota], n_items: int) -> Ints:
    """Return a number for each row, that is shared by the rows that count for the same quotas."""
    columns = [group_numbers(column, n_items) for column in by_column(quotas)]
    return classes(*columns) if columns else np.zeros(n_items, dtype=np.intp)


def classes(*keys: NDArray[Any]) -> Ints:
    """Return a number for each row, from 0, that is shared by the rows that agree on every key."""
    number = np.unique(keys[0], return_inverse=True)[1]
    for key in keys[1:]:
        distinct, code = np.unique(key, return_inverse=True)
        number = np.unique(number * len(distinct) + code, return_inverse=True)[1]
    return number


def windows(problem: Problem) -> tuple[Ints, Ints]:
    """Return the first and the last position, 0-based, that `max_shift` allows each row."""
    n = len(problem.scores)
    if problem.max_shift is None or problem.baseline is None:
        return np.zeros(n, dtype=np.intp), np.full(n, n - 1)
    if problem.spans is None:
        first, last = spans_by(classes(problem.scores), problem.baseline)
    else:
        first, last = problem.spans
    shift = min(problem.max_shift, n)
    return np.maximum(first - shift, 0), np.minimum(last + shift, n - 1)


def spans_by(number: Ints, positions: Ints) -> tuple[Ints, Ints]:
    """Return the first and the last position among the rows that share each row's number."""
    first, last = np.full(len(number), len(number)), np.full(len(number), -1)
    np.minimum.at(first, number, positions)
    np.maximum.at(last, number, positions)
    return first[number], last[number]


def check_same_windows(problem: Problem, expected: Problem) -> None:
    """Raise unless the windows are those of `expected`, around the best single ranking."""
    if (is_moved := np.not_equal(windows(problem), windows(expected)).any(axis=0)).any():
        raise VerificationError(
            "The ranking from which max_shift is measured is not the best single ranking: "
            f"there, row {is_moved.argmax()} has other limits on its rank."
        )


def value_tolerance(worth: Floats, merit: Floats) -> float:
    """Return how far two values may differ by rounding: in the main, 1e-9 of the worths' range."""
    return float(1e-9 * np.ptp(worth) + 2e-13 * max(np.abs(worth).max(), np.abs(merit).max()))


def _bounded_groups(problem: Problem) -> Iterator[tuple[Hashable, int | None, Ints]]:
    """Yield the key, the column and the rows of each group that has a bound."""
    names, labels = problem.names, set(problem.labels)
    rows: dict[int | None, dict[Hashable, Ints]] = {}
    for key in problem.lower | problem.upper:
        column, label = None, key
        if key not in labels and hasattr(key, "column") and hasattr(key, "label"):
            column, label = names.index(key.column), key.label
        if column not in rows:
            rows[column] = _rows_by_label(problem, column if len(names) > 1 else None)
        yield key, column, rows[column].get(label, problem.group[:0])


def _rows_by_label(problem: Problem, column: int | None) -> dict[Hashable, Ints]:
    labels: tuple[Any, ...] = problem.labels
    numbers: dict[Hashable, int] = {}
    parts = labels if column is None else [label[column] for label in labels]
    code = np.array([numbers.setdefault(part, len(numbers)) for part in parts])[problem.group]
    ends = np.bincount(code, minlength=len(numbers)).cumsum()[:-1]
    return dict(zip(numbers, np.split(code.argsort(kind="stable"), ends), strict=True))
