"""A list as a choice of seats: how many go to each profile, under quotas on sums of those.

A *panel* is such a choice, an array with a count for each profile.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from fairpost._problem import Problem, column_of
from fairpost._utils._highs import make_highs
from fairpost._utils._typing import Floats, Ints

TOLERANCE = 1e-9  # in seats


def fits(problem: Problem) -> bool:
    """Return whether the groups overlap, and only who is in the top k decides bounds and values."""
    n, k, worth = len(problem.scores), problem.top_k, problem.worth
    if k is None or k >= n or not problem.overlaps:
        return False
    if not worth[0] == worth[k - 1] > worth[k] == worth[-1]:
        return False
    for bound in problem.binding:
        ahead = np.arange(len(bound.rows))  # of each member, in its own group
        is_held_back = (ahead < bound.release) & (bound.release < k)
        is_hurried = bound.deadline < np.minimum(k - 1, n - len(ahead) + ahead)
        if (is_held_back | is_hurried).any():
            return False
    return True


@dataclass(frozen=True, eq=False)
class Quotas:
    """The least and the most seats of each group.

    Group 0 is everyone, so its quota is the size of the panel. Group 1 has no quota, and stands
    in wherever a profile is in no group of a column. The problem's binding bounds follow.
    """

    group: Ints  # of each profile in each column: shape (columns, profiles). The first row is 0
    low: Floats  # by group; infinite where there is no bound
    high: Floats
    size: Ints  # by profile

    @classmethod
    def of(cls, problem: Problem, profile: Ints) -> "Quotas":
        """Return the quotas of a problem that `fits`, given profiles that no bound splits."""
        size, seats = np.bincount(profile), problem.top_k or 0
        low, high = [seats, -np.inf], [seats, np.inf]
        columns = {}
        for bound in problem.binding:
            if (column := column_of(bound.key)) not in columns:
                columns[column] = np.ones_like(size)
            columns[column][profile[bound.rows]] = len(low)
            low.append(-np.inf if bound.lower is None else bound.lower[-1])
            high.append(np.inf if bound.upper is None else bound.upper[-1])
        return cls(np.array([0 * size, *columns.values()]), np.array(low), np.array(high), size)

    @property
    def seats(self) -> int:
        """The size of the panel."""
        return int(self.low[0])

    @cached_property
    def member(self) -> sparse.csr_array:
        """A 1 for each group and each profile in it, but none for group 1."""
        column, profile = (self.group != 1).nonzero()
        cells = self.group[column, profile], profile
        return sparse.csr_array((np.ones(len(profile)), cells), (len(self.low), len(self.size)))

    @cached_property
    def column(self) -> Ints:
        """The column of each group."""
        column = np.zeros(len(self.low), dtype=np.intp)
        column[self.group] = np.arange(len(self.group))[:, None]
        return column

    def only(self, profiles: Ints) -> "Quotas":
        """Return the same quotas on some of the profiles."""
        return replace(self, group=self.group[:, profiles], size=self.size[profiles])

    def program(self) -> highspy.Highs:
        """Return a linear program with a column for each profile and a row for each group."""
        highs, member = new_program(), self.member
        highs.addVars(len(self.size), np.zeros(len(self.size)), self.size)
        rows = member.nnz, member.indptr[:-1], member.indices, member.data
        highs.addRows(len(self.low), self.low, self.high, *rows)
        return highs


class Mix(NamedTuple):
    """A lottery over panels."""

    panels: Ints  # shape (panels, profiles)
    chances: Floats


def sum_by(index: Ints, values: Floats | Ints) -> Floats:
    """Return the total of the values that have each index."""
    return np.bincount(index, values).astype(np.float64, copy=False)


def new_program() -> highspy.Highs:
    """Return an empty program that is solved quietly, and each time from its last basis."""
    return make_highs(
        presolve="off",
        primal_feasibility_tolerance=TOLERANCE / 10,
        dual_feasibility_tolerance=TOLERANCE,
    )


def add_slack(highs: highspy.Highs, rows: Ints, sign: float) -> None:
    """Let each of these rows be made up (1) or cut down (-1), at a cost of 1 for each seat."""
    ones, index = np.ones(len(rows)), np.arange(len(rows))
    highs.addCols(len(rows), ones, 0 * ones, np.inf * ones, len(rows), index, rows, sign * ones)
