"""How far any draw, however rare, moves anyone from their place in score order."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fairpost._distribution import RankingDistribution
from fairpost._utils._typing import Ints
from fairpost.metrics import ScoreOrder

# A move is long if it is of at least so many places, and so many times what anyone expects.
# A limit cannot shorten the part of a move that the bounds themselves call for.
_LONG_PLACES = 10
_LONG_RATIO = 2


class Move(NamedTuple):
    """The furthest fall or the furthest rise, and the row of the best score that can make it."""

    places: int
    row: int
    name: str  # of that row
    origin: int  # its rank in score order, or in a tie the nearest of the tie's ranks
    rank: int  # where a draw can put it
    n_others: int  # how many other rows can move as far

    def describe(self, what: str) -> str:
        """Return the move as a sentence, given its name."""
        if not self.places:
            return f"No draw makes anyone {what}."
        places = f"{self.places:,} place{'s' * (self.places > 1)}"
        others = f" ({self.n_others:,} more can {what} as far)" if self.n_others else ""
        return (
            f"The furthest {what} in any draw is {places}: {self.name}, from {self.origin:,} in "
            f"score order to {self.rank:,}{others}."
        )


class Moves(NamedTuple):
    """The furthest fall and rise. A move among tied scores is neither."""

    fall: Move
    rise: Move
    is_long: bool  # there is no `max_shift`, and one would make a difference
    has_scores: bool  # not everyone is tied

    @classmethod
    def of(
        cls, lottery: RankingDistribution, name: Callable[[int], str] = "row {}".format
    ) -> "Moves":
        """Measure one lottery. `name` says what to call a row, given its index."""
        order = ScoreOrder.of(lottery._problem)
        first, last = order.rank_range()

        def furthest(sign: int, origin: Ints, rank: Ints) -> tuple[Move, bool]:
            places = (sign * (rank - origin)).clip(min=0)
            row = int(order.rows[places[order.rows].argmax()])
            most, expected = int(places[row]), (sign * (lottery.expected_rank - origin)).max()
            n_others = np.count_nonzero(places == most) - 1
            move = Move(most, row, name(row), int(origin[row]), int(rank[row]), int(n_others))
            return move, bool(most >= max(_LONG_PLACES, _LONG_RATIO * expected))

        fall, falls_far = furthest(1, last, lottery.worst_rank)
        rise, rises_far = furthest(-1, first, lottery.best_rank)
        is_long = lottery.max_shift is None and (falls_far or rises_far)
        return cls(fall, rise, is_long, len(order.starts) > 1)

    @classmethod
    def furthest(cls, several: Iterable["Moves"]) -> "Moves":
        """Return the furthest moves in any of several lotteries."""
        falls, rises, are_long, have_scores = zip(*several, strict=True)
        fall, rise = (max(moves, key=lambda move: move.places) for moves in (falls, rises))
        return cls(fall, rise, any(are_long), any(have_scores))

    def describe(self, option: str = "max_shift") -> list[str]:
        """Return up to three sentences. `option` is the reader's name for `max_shift`."""
        if not self.fall.places and not self.rise.places:
            return ["No draw moves anyone out of score order."] * self.has_scores
        advice = f"That is far: {option} limits how far any draw moves anyone."
        return [self.fall.describe("fall"), self.rise.describe("rise"), *[advice] * self.is_long]
