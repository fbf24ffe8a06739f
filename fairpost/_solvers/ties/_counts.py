"""How many of each group a tie's best positions hold, on average."""

from typing import NamedTuple

import numpy as np

from fairpost._utils._runs import ranges
from fairpost._utils._typing import Floats, Ints


class Counts(NamedTuple):
    """Curves, laid end to end, that count one group in the first 0, 1, ... m of m positions.

    A tie has a *case* for each range of tickets in which it keeps its positions, and a case has a
    curve for each of the tie's groups, from the smallest to the largest. Any curves that rise, add
    up to 0, 1, ... m and stay between `least` and `most` are the average of some valid patterns.
    """

    # For each point:
    mean: Floats
    least: Ints
    most: Ints
    drop: Floats  # in worth to the next position, relative to the scale; 0 at both ends
    # For each curve:
    starts: Ints
    sizes: Ints  # m + 1
    tie: Ints
    group: Ints  # from 0 in each case
    n_groups: Ints
    chance: Floats  # of its case

    def points(self, curves: Ints) -> Ints:
        """Return the points of some curves."""
        return ranges(self.starts[curves], self.sizes[curves])

    def shares(self) -> Floats:
        """Return the straight curves, on which every position holds the groups' shares."""
        members = self.most[self.starts + self.sizes - 1].repeat(self.sizes)
        lengths = np.maximum(self.sizes - 1, 1).repeat(self.sizes)
        return members * ranges(0 * self.starts, self.sizes) / lengths


def running_max(values: Floats, curve: Ints) -> Floats:
    """Return the highest value so far in each of some curves, which are numbered in order."""
    return np.maximum.accumulate(curve + 1j * values).imag  # these compare by real part first
