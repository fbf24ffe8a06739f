"""The ranking that there would be without bounds, which costs and falls are measured from."""

from typing import NamedTuple

import numpy as np

from fairpost._problem import Problem, score_order
from fairpost._utils._runs import inverse, run_lengths, run_numbers, run_starts
from fairpost._utils._typing import Bools, Floats, Ints


class ScoreOrder(NamedTuple):
    """The rows by falling score, with each class of tied rows shuffled evenly."""

    rows: Ints
    starts: Ints  # of the classes
    sizes: Ints

    @classmethod
    def of(cls, problem: Problem) -> "ScoreOrder":
        """Order a list. Equal scores that ``ties="first"`` gave different merits are no tie."""
        rows = score_order(problem.scores)
        starts = np.union1d(run_starts(problem.scores[rows]), run_starts(problem.merit[rows]))
        return cls(rows, starts, run_lengths(starts, len(rows)))

    @property
    def n_items(self) -> int:
        """The length of the list."""
        return len(self.rows)

    def rank_range(self) -> tuple[Ints, Ints]:
        """Return the best and the worst rank that each row could get."""
        tie = run_numbers(self.starts, len(self.rows))[inverse(self.rows)]
        return self.starts[tie] + 1, (self.starts + self.sizes)[tie]

    def expect(self, by_position: Floats) -> Floats:
        """Return each row's expectation of a quantity that depends on its position."""
        means = np.add.reduceat(by_position, self.starts) / self.sizes
        return means.repeat(self.sizes)[inverse(self.rows)]

    def prefix_counts(self, is_member: Bools) -> Floats:
        """Return the expected number of members in each prefix."""
        # Summed tie by tie, so that the count at the end of each comes out whole.
        edges = np.append(self.starts, len(self.rows))
        members = np.append(0, is_member[self.rows].cumsum())[edges]
        return np.interp(np.arange(1, len(self.rows) + 1), edges, members)
