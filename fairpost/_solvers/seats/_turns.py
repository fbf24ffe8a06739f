"""From each profile's seats to a timetable: its members take turns in them.

The turns are cut as McNaughton (1959) and Gonzalez and Sahni (1978) schedule jobs on machines.
That works in any order of the members, but the order decides who sits with whom. So the tickets
are divided into *rounds* that all hold the same seats, and each round has an order of its own.
"""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from fairpost._solvers.seats import _tuning as tuning
from fairpost._timetable import TICKET_GRID, Timetable
from fairpost._utils._runs import add_up, inverse, ranges, run_starts
from fairpost._utils._typing import Floats, Ints

ALL_TICKETS = int(TICKET_GRID)

_BITS = 62  # how many people's seats fit in one integer


class Holdings(NamedTuple):
    """Stretches that each say: `profile` has `seats` seats from ticket `start` until `end`.

    Tickets are whole numbers here. The stretches are sorted, and each profile's cover them all.
    """

    profile: Ints
    seats: Ints
    start: Ints
    end: Ints

    @classmethod
    def summed(cls, stretches: Ints, n: int) -> "Holdings":
        """Return the totals of `n` profiles, from four such rows that may overlap or have gaps."""
        nothing = np.zeros(n, dtype=np.intp)
        everywhere = np.arange(n), nothing, nothing, nothing + ALL_TICKETS
        return cls(*add_up(*np.hstack([stretches, everywhere])))


def count_rounds(n_rivals: int, changes_per_round: int, most_changes: int) -> int:
    """Return how many rounds let any two rivals meet, or else how many there is room for."""
    wanted = min(tuning.ROUNDS_PER_RIVAL * (n_rivals - 1), tuning.MOST_ROUNDS)
    return max(min(wanted, most_changes // max(changes_per_round, 1)), 1)


def take_turns(
    holdings: Holdings, profile: Ints, merit: Floats, equals: Ints, most_changes: int
) -> Ints:
    """Return rows of people, first tickets and ends, such that chance less merit is most even.

    People come by profile and then by falling merit.
    """
    size = np.bincount(profile)
    stretches = holdings.profile.searchsorted(np.arange(len(size) + 1)).tolist()
    firsts = np.append(0, size.cumsum()).tolist()
    is_seated = holdings.seats > 0
    is_alone = is_seated & (size[holdings.profile] == 1)
    owner, _, start, end = (column[is_alone] for column in holdings)
    turns = [np.array([profile.searchsorted(owner), start, end])]

    rotas = []
    for index in np.unique(holdings.profile[is_seated & ~is_alone]).tolist():
        own, members = slice(*stretches[index : index + 2]), np.arange(*firsts[index : index + 2])
        _, seats, start, end = (column[own] for column in holdings)
        rotas.append(_Rota(seats, start, end, members, merit[members]))
    # Every draw shuffles equals, so they need no rounds among themselves.
    n_classes = [len(run_starts(equals[rota.rivals])) for rota in rotas]
    n_mixed = sum(len(rota.rivals) for rota, n in zip(rotas, n_classes, strict=True) if n > 1)
    n_rounds = count_rounds(sum(n_classes), n_mixed, most_changes)
    rng = np.random.default_rng(0)
    for rota, n in zip(rotas, n_classes, strict=True):
        turns += rota.sure_turns(), rota.rival_turns(n_rounds if n > 1 else 1, rng)
    return np.hstack(turns)


class _Rota:
    """One profile's seats, and who has a claim to them.

    The tickets are laid along a line by falling number of seats. There, each seat exists on a
    *span* that starts at 0.
    """

    def __init__(self, seats: Ints, start: Ints, end: Ints, members: Ints, merit: Floats) -> None:
        order = np.argsort(-seats, kind="stable")
        seats, self.start = seats[order], start[order]
        self.edges = np.append(0, (end - start)[order].cumsum())  # of the stretches, on the line
        spans = self.edges[np.searchsorted(-seats, -np.arange(len(members)))]
        chance = isotonic_regression(spans / ALL_TICKETS - merit).x + merit

        n_sure = min(np.count_nonzero(chance > 1 - tuning.CHANCE_ROUNDING), seats[-1])
        n_hopeful = max(np.count_nonzero(chance > tuning.CHANCE_ROUNDING), seats[0])
        self.sure, self.rivals = members[:n_sure], members[n_sure:n_hopeful]
        self.chance = chance[n_sure:n_hopeful].clip(0, 1)
        self.spans = spans[n_sure : seats[0]]

    def sure_turns(self) -> Ints:
        """Return the turns of those who have a seat at every ticket."""
        return np.array([self.sure, 0 * self.sure, np.full_like(self.sure, ALL_TICKETS)])

    def rival_turns(self, n_rounds: int, rng: np.random.Generator) -> Ints:
        """Return the turns of the others, in so many rounds."""
        if not len(self.spans):
            return np.zeros((3, 0), dtype=np.intp)
        # Between the ends of two spans the seats are the same, and each round takes an equal part.
        ends = np.union1d(self.spans, [0, ALL_TICKETS])
        parts = ends[:-1, None] + np.diff(ends)[:, None] * np.arange(n_rounds + 1) // n_rounds
        ends_by_round = np.diff(parts).cumsum(axis=0).T
        spans, width = ends_by_round[:, ends[1:].searchsorted(self.spans)], ends_by_round[:, -1]

        order = np.arange(len(self.rivals))[None]  # in one round, neighbours replace each other
        if n_rounds > 1:
            order = rng.random((n_rounds, len(self.rivals))).argsort(kind="stable")
        wants = np.rint(self.chance[order] * width[:, None]).astype(np.int64)
        each, rest = np.divmod(spans.sum(axis=1) - wants.sum(axis=1), len(self.rivals))
        wants += each[:, None] + (np.arange(len(self.rivals)) < rest[:, None])  # rounding error
        turns: list[int] = []
        offsets = width.cumsum() - width
        for one_round in zip(*(x.tolist() for x in (order, wants, spans, offsets)), strict=True):
            turns += _share(*one_round)
        rival, first, last = np.array(turns, dtype=np.int64).reshape(-1, 3).T
        return self._on_tickets(self.rivals[rival], first, last, parts[:, :-1])

    def _on_tickets(self, person: Ints, first: Ints, last: Ints, parts: Ints) -> Ints:
        """Return as tickets some turns that are given with the rounds laid end to end."""
        cuts = np.union1d(self.edges, parts)
        stretch = self.edges.searchsorted(cuts[:-1], "right") - 1
        ticket = self.start[stretch] + cuts[:-1] - self.edges[stretch]
        in_round = (parts.ravel().searchsorted(cuts[:-1], "right") - 1) % parts.shape[1]
        by_round = in_round.argsort(kind="stable")
        ticket, edges = ticket[by_round], np.append(0, np.diff(cuts)[by_round].cumsum())

        piece = edges.searchsorted(first, "right") - 1
        n_pieces = edges.searchsorted(last) - piece
        piece = ranges(piece, n_pieces)
        first = np.maximum(first.repeat(n_pieces), edges[piece])
        last = np.minimum(last.repeat(n_pieces), edges[piece + 1])
        shift = ticket[piece] - edges[piece]
        return np.array([person.repeat(n_pieces), first + shift, last + shift])


def _share(members: list[int], wants: list[int], lengths: list[int], offset: int) -> list[int]:
    """Cut spans that all start at `offset` into turns, so that nobody holds two seats at once.

    Each member in order takes the whole of the longest span that is too short, and the end of
    the next longer one. What remains still starts at `offset`. A turn is three numbers in a row:
    the member, the start and the end.
    """
    spans = [-length for length in lengths if length]  # negated, so that they are sorted
    turns: list[int] = []
    owed, n_left = 0, len(members)
    for member, want in zip(members, wants, strict=True):
        if not spans:
            break
        least = -spans[-1] if len(spans) == n_left else 0  # no seat may be left empty
        if (given := min(max(want + owed, least), -spans[0])) > 0:
            at = bisect_right(spans, -given) - 1
            longer = -spans[at]
            shorter = -spans.pop(at + 1) if at + 1 < len(spans) else 0
            if rest := longer + shorter - given:
                spans[at] = -rest
            else:
                spans.pop()
            if shorter:
                turns += member, offset, offset + shorter
            turns += member, offset + rest, offset + longer
        owed += want - given
        n_left -= 1
    return turns


def as_timetable(turns: Ints, order: Ints) -> Timetable:
    """Return the timetable in which whoever joins the panel swaps ranks with someone who leaves.

    `order` lists the people as they stand at ticket 0, the seated apart from the rest.
    """
    person, start, end = _without_repeats(*_without_slivers(*turns))
    by_person = np.lexsort((start, person))
    person, start, end = person[by_person], start[by_person], end[by_person]
    stays = (person[1:] == person[:-1]) & (start[1:] == end[:-1])
    joins = np.flatnonzero(np.append(True, ~stays) & (start > 0))
    leaves = np.flatnonzero(np.append(~stays, True) & (end < ALL_TICKETS))
    joins = joins[start[joins].argsort(kind="stable")]
    leaves = leaves[end[leaves].argsort(kind="stable")]

    is_seated = np.zeros(len(order), dtype=bool)
    is_seated[person[start == 0]] = True
    first = inverse(order[np.argsort(~is_seated[order], kind="stable")])
    position = first.tolist()
    moves: list[int] = []
    for joiner, leaver in zip(person[joins].tolist(), person[leaves].tolist(), strict=True):
        position[joiner], position[leaver] = position[leaver], position[joiner]
        moves += position[joiner], position[leaver]
    return Timetable.from_moves(
        np.append(np.arange(len(order)), np.column_stack([person[joins], person[leaves]])),
        np.append(first, np.array(moves, dtype=np.intp)),
        np.append(np.zeros(len(order)), start[joins].repeat(2) / ALL_TICKETS),
    )


def _without_slivers(person: Ints, start: Ints, end: Ints) -> tuple[Ints, Ints, Ints]:
    """Give the tickets of every panel that has next to none to a neighbour."""
    cuts = np.unique(start)
    cuts = cuts[np.diff(cuts, append=ALL_TICKETS) > tuning.FEWEST_TICKETS]
    moved_to = np.concatenate([[0], cuts[1:], [ALL_TICKETS]])
    start, end = moved_to[cuts.searchsorted([start, end])]
    is_left = start < end
    return person[is_left], start[is_left], end[is_left]


def _without_repeats(person: Ints, start: Ints, end: Ints) -> tuple[Ints, Ints, Ints]:
    """Bring together the tickets of each panel, where so few compete that panels come again."""
    is_sure = end - start == ALL_TICKETS
    rivals, bit = np.unique(person[~is_sure], return_inverse=True)
    if not 0 < len(rivals) <= _BITS:
        return person, start, end
    cuts, moment = np.unique(np.append(start[~is_sure], end[~is_sure]), return_inverse=True)
    change = np.zeros(len(cuts), dtype=np.int64)
    np.add.at(change, moment, np.append(1 << bit, -1 << bit))
    panels, which = np.unique(change.cumsum()[:-1], return_inverse=True)
    cuts = np.append(0, np.bincount(which, np.diff(cuts)).cumsum()).astype(np.int64)
    panel, bit = (panels[:, None] >> np.arange(len(rivals)) & 1).nonzero()
    return (
        np.append(person[is_sure], rivals[bit]),
        np.append(start[is_sure], cuts[panel]),
        np.append(end[is_sure], cuts[panel + 1]),
    )
