"""From a lottery over panels to a timetable: the members of a profile take turns in its seats."""

from bisect import bisect_right
from itertools import pairwise

import numpy as np
from scipy.optimize import isotonic_regression

from fairpost._solvers.seats._quotas import Mix
from fairpost._timetable import TICKETS, Timetable
from fairpost._utils._runs import inverse, ranges, run_starts
from fairpost._utils._typing import Floats, Ints

_ALL = int(TICKETS)


def take_turns(mix: Mix, profile: Ints, merit: Floats, order: Ints) -> Timetable:
    """Return a timetable in which, in each profile, chance less merit is as even as it can be.

    `order` lists the people as they stand at ticket 0, the seated apart from the rest.
    """
    cuts = np.append(0, np.rint(mix.chances.cumsum() * TICKETS).clip(max=_ALL)).astype(np.int64)
    cuts[-1] = _ALL
    people = np.lexsort((inverse(order), -merit, profile))
    ends = np.bincount(profile).cumsum().tolist()
    turns = [
        _turns(seats, cuts, people[a:b], merit)
        for seats, (a, b) in zip(mix.panels.T, pairwise([0, *ends]), strict=True)
        if seats.any()
    ]
    person, start, end = np.hstack(turns)
    return _swap_ranks(person, start, end, order)


def _turns(seats: Ints, cuts: Ints, members: Ints, merit: Floats) -> Ints:
    """Return who sits from which ticket until which, for one profile with `seats` in each panel."""
    runs = run_starts(seats)
    seats, start, width = seats[runs], cuts[runs], np.diff(np.append(cuts[runs], _ALL))
    # With the tickets sorted by falling seats, the profile's j-th seat exists on a first span.
    order = np.argsort(-seats, kind="stable")
    start, edges = start[order], np.append(0, width[order].cumsum())
    lengths = edges[np.searchsorted(-seats[order], -np.arange(len(members)))]
    chance = isotonic_regression(lengths / TICKETS - merit[members]).x + merit[members]
    member, first, last = np.array(_share(lengths, chance), dtype=np.int64).reshape(-1, 3).T

    run = edges.searchsorted(first, "right") - 1
    pieces = edges.searchsorted(last) - run
    run = ranges(run, pieces)
    first = np.maximum(first.repeat(pieces), edges[run])
    last = np.minimum(last.repeat(pieces), edges[run + 1])
    shift = start[run] - edges[run]
    return np.array([members[member].repeat(pieces), first + shift, last + shift])


def _share(lengths: Ints, chance: Floats) -> list[tuple[int, int, int]]:
    """Cut spans that all start at 0 into turns, so that nobody holds two seats at once.

    Each member in order takes the whole of the longest span that is too short, and the end of
    the next longer one. What remains still starts at 0.
    """
    wants = np.rint(chance.clip(0, 1) * TICKETS).astype(np.int64)
    is_partial = (chance > 1e-12) & (chance < 1 - 1e-12)
    wants = np.where(is_partial, wants, _ALL * (chance > 0.5))
    if n_partial := int(is_partial.sum()):  # these share the rounding error
        each, rest = divmod(int((lengths - wants).sum()), n_partial)
        wants[is_partial] += each + (np.arange(n_partial) < rest)

    spans = (-lengths[lengths > 0]).tolist()  # negated, so that they are sorted
    turns, owed = [], 0
    for member, want in enumerate(wants.tolist()):
        if not spans:
            break
        least = -spans[-1] if len(spans) == len(wants) - member else 0
        if (given := min(max(want + owed, least), -spans[0])) > 0:
            at = bisect_right(spans, -given) - 1
            longer, shorter = (
                -spans[at],
                -spans.pop(at + 1) if at + 1 < len(spans) else 0,
            )
            if rest := longer + shorter - given:
                spans[at] = -rest
            else:
                spans.pop()
            turns += [(member, 0, shorter)] * bool(shorter) + [(member, rest, longer)]
        owed += want - given
    return turns


def _swap_ranks(person: Ints, start: Ints, end: Ints, order: Ints) -> Timetable:
    """Return the timetable in which whoever joins the panel swaps ranks with someone who leaves."""
    by_person = np.lexsort((start, person))
    person, start, end = person[by_person], start[by_person], end[by_person]
    stays = (person[1:] == person[:-1]) & (start[1:] == end[:-1])
    joins = np.flatnonzero(np.append(True, ~stays) & (start > 0))
    leaves = np.flatnonzero(np.append(~stays, True) & (end < _ALL))
    joins, leaves = (
        joins[start[joins].argsort(kind="stable")],
        leaves[end[leaves].argsort(kind="stable")],
    )

    is_seated = np.zeros(len(order), dtype=bool)
    is_seated[person[start == 0]] = True
    first = inverse(order[np.argsort(~is_seated[order], kind="stable")])
    position = first.tolist()
    moves: list[int] = []
    for joiner, leaver in zip(person[joins].tolist(), person[leaves].tolist(), strict=True):
        position[joiner], position[leaver] = position[leaver], position[joiner]
        moves += position[joiner], position[leaver]
    return Timetable.from_moves(
        np.append(np.arange(len(order)), np.c_[person[joins], person[leaves]]),
        np.append(first, np.array(moves, dtype=np.intp)),
        np.append(np.zeros(len(order)), start[joins].repeat(2) / TICKETS),
    )
