"""Rankings from tickets, and random tickets."""

import numpy as np

from fairpost._distribution._shuffle import Shuffle
from fairpost._timetable import Timetable
from fairpost._utils._typing import Floats, Ints

_MASK_SIZE = 2**22  # how many (ticket, segment) pairs are compared at once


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
