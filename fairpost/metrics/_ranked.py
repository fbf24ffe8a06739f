"""Plain ranks and distributions in one form, so that each metric is written once."""

from collections.abc import Hashable, Sized
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fairpost._distribution import RankingDistribution
from fairpost._distribution._chances import Chances
from fairpost._distribution._shuffle import Shuffle
from fairpost._problem import Problem
from fairpost._timetable import Timetable
from fairpost._utils._labels import encode_labels, label_array, list_labels
from fairpost._utils._typing import Bools, Floats, Ints
from fairpost._utils._validation import check_count, check_scores
from fairpost.constraints._base import Bounds, checked_bounds

Ranking: TypeAlias = RankingDistribution | ArrayLike


class Ranked(NamedTuple):
    """One ranked list. Plain ranks are a lottery that leaves nothing to chance."""

    n_items: int
    timetable: Timetable  # in canonical form
    shuffle: Shuffle | None  # what a draw does to the timetable's ranking
    chances: Chances
    problem: Problem | None  # plain ranks come without one

    @classmethod
    def of(cls, ranking: Ranking) -> "Ranked":
        """Read a distribution, or check plain ranks."""
        if isinstance(ranking, RankingDistribution):
            shuffle, chances = ranking._shuffle, ranking._chances
            return cls(ranking.n_items, ranking._timetable, shuffle, chances, ranking._problem)
        draws = _check_draws(ranking)
        draw, item = np.indices(draws.shape).reshape(2, -1)
        timetable = Timetable.from_moves(item, draws.ravel() - 1, draw / len(draws)).canonical()
        return cls(draws.shape[1], timetable, None, Chances.of(timetable, None), None)

    def scores(self, given: ArrayLike | None, name: str) -> Floats:
        """Return a number for each row: those `given`, or else the distribution's scores."""
        if given is None:
            return self._problem_for(name).scores
        scores = check_scores(given, name)
        self.check_length(scores, name)
        return scores

    def groups(self, given: Any) -> tuple[list[Hashable], Ints]:
        """Return the labels and each row's index into them, from `given` or the distribution."""
        if given is None:
            problem = self._problem_for("groups")
            return list(problem.labels), problem.group
        labels, group = encode_labels(given, "groups")
        self.check_length(group, "groups")
        return labels, group

    def bounds(
        self, constraints: Any, labels: list[Hashable], group: Ints, top_k: int | None
    ) -> Bounds:
        """Return the bounds that `constraints` states for these groups, without easing them."""
        lower, upper = checked_bounds(constraints, label_array(labels)[group], self.depth(top_k))
        # One query among many may lack a group, and its distribution's own bounds then name it.
        known = [*labels, *(self.problem.lower | self.problem.upper if self.problem else ())]
        if unknown := [label for label in lower | upper if label not in known]:
            raise ValueError(
                f"The constraints name a group that is not in the list: {list_labels(unknown)}. "
                f"The groups are {list_labels(labels)}."
            )
        return lower, upper

    def depth(self, top_k: int | None) -> int:
        """Return how many positions count."""
        return self.n_items if top_k is None else min(check_count(top_k, "top_k"), self.n_items)

    def discount(self, top_k: int | None) -> Floats:
        """Return ``1 / log2(1 + rank)`` for each position, and 0 past `top_k`."""
        rank = np.arange(1, self.n_items + 1)
        return (rank <= self.depth(top_k)) / np.log2(1 + rank)

    def expect(self, by_position: Floats) -> Floats:
        """Return each row's expectation of a quantity that depends on its position."""
        return self.chances.expect(by_position)

    def prefix_counts(self, is_member: Bools) -> Floats:
        """Return the expected number of members in each prefix."""
        return self.chances.by_position(is_member).cumsum()

    def check_length(self, values: Sized, name: str) -> None:
        """Raise unless there is one of `values` for each row."""
        if len(values) != self.n_items:
            raise ValueError(f"The ranking has {self.n_items} rows, but {name} has {len(values)}.")

    def _problem_for(self, name: str) -> Problem:
        if self.problem is None:
            raise ValueError(f"Plain ranks need {name}: only a RankingDistribution has its own.")
        return self.problem


def _check_draws(ranks: Any) -> Ints:
    """Return one ranking or several, as an array of shape (n_draws, n_items)."""
    array = np.asarray(ranks)
    if array.ndim == 0:
        raise ValueError(
            f"ranking must be the ranks of one list or a RankingDistribution, got {ranks!r:.60}."
        )
    is_several = array.ndim == 2 and len(array) > 0 and array.shape[1] > 1
    return np.array([_check_ranks(draw) for draw in (array if is_several else [array])])


def _check_ranks(values: Any) -> Ints:
    ranks = check_scores(values, "ranks")
    n = len(ranks)
    ordered = np.sort(ranks)
    if (ordered == np.arange(1, n + 1)).all():
        return ranks.astype(np.intp)
    if (ordered == np.arange(n)).all():
        raise ValueError(
            "ranks start at 0, but the top must be 1. Add 1 to 0-based ranks. If these are row "
            "numbers from best to worst, as argsort gives, pass np.argsort(order) + 1."
        )
    rule = f"ranks must hold each of 1 to {n} once"
    is_stray = ~np.isin(ranks, np.arange(1, n + 1))
    if is_stray.any():
        row = is_stray.argmax()
        raise ValueError(f"{rule}, but row {row} holds {ranks[row]:g}.")
    repeated = ordered[(ordered[1:] == ordered[:-1]).argmax()]
    first, second = np.flatnonzero(ranks == repeated)[:2]
    raise ValueError(
        f"{rule}, but rows {first} and {second} both hold {repeated:g}. "
        "Break any ties, and measure one query at a time."
    )
