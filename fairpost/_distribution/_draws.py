"""A draw: it reads the timetable at a ticket, shuffles equals, and may list the seats anew."""

from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np

from fairpost._lottery_file import TICKET_DIGITS
from fairpost._problem import Problem, score_order
from fairpost._timetable import Timetable
from fairpost._utils._runs import inverse, run_starts
from fairpost._utils._typing import Floats, Ints

_MASK_SIZE = 2**22  # how many (ticket, segment) pairs are compared at once


class Shuffle(NamedTuple):
    """The steps of a draw that follow the timetable.

    Chance enters as *keys* in [0, 1), in a row for each draw: one for each of `members`, and then
    one for each row if the seats are listed anew. A lower key comes first.
    """

    equals: Ints  # each row's class, numbered by falling score
    members: Ints  # the rows that have an equal, by class
    seats: int | None  # how many, if the seated and the rest are each listed anew ...
    ties: Ints | None  # ... by this number for each row, and then by key

    @classmethod
    def of(cls, problem: Problem, relists: bool) -> "Shuffle | None":
        """Return the steps, or None if every draw is just what the timetable says."""
        n = len(problem.scores)
        if problem.shuffles and problem.has_ties:
            equals = problem.equals
            members = (np.bincount(equals)[equals] > 1).nonzero()[0]
            members = members[equals[members].argsort(kind="stable")]
        elif relists:
            equals, members = inverse(score_order(problem.scores)), np.arange(0)
        else:
            return None
        if not relists:
            return cls(equals, members, None, None) if len(members) else None
        ties = np.unique(-problem.scores, return_inverse=True)[1] if problem.shuffles else equals
        return cls(equals, members, min(problem.top_k or n, n), ties)

    @property
    def n_keys(self) -> int:
        """How many keys a draw takes."""
        return len(self.members) + (0 if self.ties is None else len(self.ties))

    def tie_starts(self) -> Ints:
        """Return the first class of each of `ties`."""
        tie = np.empty(self.equals.max() + 1, dtype=np.intp)
        tie[self.equals] = self.ties
        return run_starts(tie)

    def orders(self, keys: Floats) -> Ints:
        """Return, for each row of keys, the indices into `members` by class and then by key."""
        return _by_number_and_key(self.equals[self.members], keys[:, : len(self.members)])

    def apply(self, ranks: Ints, orders: Ints, keys: Floats) -> Ints:
        """Hand the ranks of `members` to the members in `orders`, and list the seats by `keys`."""
        draw = np.arange(len(ranks))[:, None]
        ranks[draw, self.members[orders]] = ranks[:, self.members]
        if self.ties is not None and self.seats is not None:
            n = len(self.ties)
            listed = _by_number_and_key(self.ties + n * (ranks > self.seats), keys[:, -n:])
            ranks[draw, listed] = np.arange(1, n + 1)
        return ranks

    def without_chance(self, ranks: Ints) -> Ints:
        """Apply a shuffle that has no `members` and no ties, and so only lists the seats."""
        return self.apply(ranks, self.members[None], np.zeros(ranks.shape))

    def in_public(self, ranks: Ints, ticket: int) -> Ints:
        """Finish one draw by the rule of docs/lottery-file.md, which can never change."""
        rows = self.members if self.ties is None else np.arange(len(ranks))
        prefix = f"{ticket:0{TICKET_DIGITS}x}:".encode()
        digests = np.zeros(len(ranks), dtype="S32")
        digests[rows] = [sha256(b"%b%d" % (prefix, row)).digest() for row in rows.tolist()]
        first, last = digests.view("S16").reshape(-1, 2).T
        halves = [first[self.members]] + ([] if self.ties is None else [last])
        places = np.concatenate([inverse(half.argsort(kind="stable")) for half in halves])
        keys = places[None] / len(ranks)

        held = ranks[self.members]
        ranks[self.members] = held[np.lexsort((held, self.equals[self.members]))]
        return self.apply(ranks[None], self.orders(keys), keys)[0]

    def in_turns(self, orders: Ints, strata: Ints) -> Ints:
        """Return an order for each stratum, from independent `orders` for all of them and one more.

        A class of s takes its ranks in turn over s neighbouring strata, as in a random Latin
        square. Each order is still uniform, and luck evens out as fast as it does in the tickets.
        """
        equals = self.equals[self.members]
        first, size = equals.searchsorted(equals), np.bincount(equals)[equals]
        turn = strata[:, None] % size
        square = strata[:, None] - turn
        turned: Any = first + (orders[square, np.arange(len(equals))] - first + turn) % size
        return orders[square + 1, turned]


def _by_number_and_key(numbers: Ints, keys: Floats) -> Ints:
    # One sort is far quicker than lexsort. Doubling keeps a sum that is rounded up in its place.
    return (2 * numbers + keys).argsort(axis=1)


def read_ranks(timetable: Timetable, tickets: Floats) -> Ints:
    """Return the timetable's ranks for each ticket, in a row for each."""
    _, position, start, end = timetable
    covering = ((start <= tickets[:, None]) & (tickets[:, None] < end)).ravel().nonzero()[0]
    return position.take(covering, mode="wrap").reshape(len(tickets), -1) + 1


def draw(
    timetable: Timetable,
    shuffle: Shuffle | None,
    n_draws: int,
    rng: np.random.Generator,
    is_stratified: bool = False,
) -> Ints:
    """Return random rankings. Asking for more independent ones leaves the first as they are."""
    if is_stratified:
        strata = rng.permutation(n_draws)
        tickets = (strata + rng.random()) / n_draws % 1
        if shuffle is not None:
            orders = shuffle.orders(rng.random((n_draws + 1, len(shuffle.members))))

    def some_draws(first: int, count: int) -> Ints:
        if shuffle is None:
            chunk = tickets[first : first + count] if is_stratified else rng.random(count)
            return read_ranks(timetable, chunk)
        numbers = rng.random((count, 1 + shuffle.n_keys))
        chunk, keys = numbers[:, 0], numbers[:, 1:]
        if is_stratified:
            chunk = tickets[first : first + count]
            order = shuffle.in_turns(orders, strata[first : first + count])
        else:
            order = shuffle.orders(keys)
        return shuffle.apply(read_ranks(timetable, chunk), order, keys)

    step = max(1, _MASK_SIZE // len(timetable.item))
    if n_draws <= step:
        return some_draws(0, n_draws)
    ranks = np.empty((n_draws, timetable.item[-1] + 1), dtype=np.intp)
    for first in range(0, n_draws, step):
        ranks[first : first + step] = some_draws(first, min(step, n_draws - first))
    return ranks
