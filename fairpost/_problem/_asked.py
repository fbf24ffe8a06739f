"""The bounds that the rules ask of one list, before any is eased."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from fairpost._utils._typing import Floats, Ints
from fairpost.constraints import Bounds, Counts, map_counts

_MOST_ROUNDS = 20  # of telling groups apart; each looks one column further


@dataclass(frozen=True)
class Asked:
    """What easing needs to know of a list.

    Two easings can be equally small. Which one is taken must not depend on how labels are spelt,
    or on the order of columns or rows, so the groups are put in an order of their own.
    """

    bounds: Bounds
    firm: Bounds  # the part of `bounds` that is never eased
    scores: Floats  # best first
    places: dict[Hashable, Ints]  # of each group's members among `scores`, rising
    # Lottery files of versions 1 and 2 were eased in the order of the labels, and a cap of 0 was
    # like any other. Checking such a file means easing in that way again.
    by_spelling: bool = False

    def in_order(self, keys: Iterable[Hashable]) -> list[Hashable]:
        """Sort groups that have members and a bound. Only those that are alike keep their order."""
        if self.by_spelling:
            return list(keys)
        return sorted(keys, key=lambda key: self._fingerprints[key])

    @cached_property
    def _fingerprints(self) -> dict[Hashable, int]:
        """A hash of each group's bounds, its members' scores, their other groups, and so on.

        This is colour refinement, as used to compare graphs. Sums do not depend on any order.
        """
        keys = [key for key in self.bounds[0] | self.bounds[1] if key in self.places]
        group = np.zeros(len(keys), dtype=np.uint64)
        for side in (*self.bounds, *self.firm):
            group = _scramble(group + _checksums(side, keys))
        sizes = np.array([len(self.places[key]) for key in keys])
        member, starts = np.concatenate([self.places[key] for key in keys]), sizes.cumsum() - sizes
        person = np.append(0, self.scores[1:] != self.scores[:-1]).cumsum().astype(np.uint64)
        n_kinds = 0
        for _ in range(_MOST_ROUNDS):
            group = _scramble(group + np.add.reduceat(_scramble(person[member]), starts))
            n_before, n_kinds = n_kinds, len(set(group.tolist()))
            if n_kinds in (n_before, len(keys)):
                break
            np.add.at(person, member, group.repeat(sizes))
        return dict(zip(keys, group.tolist(), strict=True))


def _checksums(side: Counts, keys: list[Hashable]) -> NDArray[np.uint64]:
    sums = map_counts(lambda counts: crc32(counts.astype("<i8").tobytes()), side)
    return np.array([sums.get(key, 0) for key in keys], dtype=np.uint64)


def _scramble(x: NDArray[Any]) -> NDArray[np.uint64]:
    """Return one step of the SplitMix64 generator, after which sums seldom agree by accident."""
    x = x + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))
