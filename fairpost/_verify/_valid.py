"""Check that every ticket is a ranking within the bounds, and that the stated values are true."""

from itertools import pairwise

import numpy as np

from fairpost._problem import Problem
from fairpost._timetable import Claim, Timetable
from fairpost._utils._typing import Floats, Ints
from fairpost._verify._bounds import bound_tables, value_tolerance
from fairpost.exceptions import VerificationError


def check_valid(problem: Problem, timetable: Timetable, claim: Claim) -> None:
    """Raise `VerificationError` unless the lottery is valid and gives the stated values."""
    n = len(problem.scores)
    item, position, start, end = timetable
    if (np.diff(problem.worth) > 0).any():
        raise VerificationError("A lower position is worth more than a higher one.")
    if (np.diff(problem.merit[np.lexsort((problem.merit, problem.scores))]) < 0).any():
        raise VerificationError("A lower score has more merit than a higher one.")

    _check_covered_once(item, start, end, n, "row", first=0)
    _check_covered_once(position, start, end, n, "rank", first=1)
    group, lowers, uppers, names = bound_tables(problem)
    for g in range(1, len(names)):
        _check_counts(timetable.take(group[item] == g), lowers[g], uppers[g], names[g])
    present = {problem.labels[code] for code in np.unique(problem.group)}
    for label, lower in problem.lower.items():
        if label not in present and lower.any():
            raise VerificationError(f"Group {label!r} has a lower bound but no members.")

    values = np.bincount(item, (end - start) * (problem.worth[position] - problem.merit[item]), n)
    tolerance = value_tolerance(problem.worth, problem.merit) / 100
    is_true = np.abs(values - claim.expected_value) <= tolerance
    if not is_true.all():
        row = is_true.argmin()
        raise VerificationError(
            f"The expected value of row {row} is stated as {claim.expected_value[row]:.12g}, "
            f"but the timetable gives {values[row]:.12g}."
        )


def _check_covered_once(
    key: Ints, start: Floats, end: Floats, n: int, noun: str, first: int
) -> None:
    """Check, with no tolerance, that the segments of each key tile the tickets [0, 1)."""
    if not np.array_equal(np.unique(key), np.arange(n)):
        raise VerificationError(f"The timetable must hold every {noun} of the {n}, and no other.")
    order = np.lexsort((start, key))
    key, start, end = key[order], start[order], end[order]
    is_first, is_last = np.diff(key, prepend=-1) > 0, np.diff(key, append=n) > 0
    expected_start = np.where(is_first, 0, np.roll(end, 1))
    fits = (start == expected_start) & (start < end) & ((end == 1) | ~is_last)
    if not fits.all():
        at = fits.argmin()
        ticket = end[at] if start[at] == expected_start[at] else min(start[at], expected_start[at])
        raise VerificationError(
            f"Ticket {ticket:.15g} does not give a ranking: "
            f"{noun} {key[at] + first} is not used exactly once."
        )


def _check_counts(segments: Timetable, lower: Ints, upper: Ints, name: str) -> None:
    """Check one group's count in every prefix of every ranking, without writing the rankings out.

    From one ticket to the next, the group gives up some ranks and takes as many others. Only
    the prefixes between the highest and the lowest of those ranks need counting again.
    """
    _, position, start, end = segments
    ticket, rank = np.concatenate([start, end]), np.tile(position + 1, 2)
    change = np.repeat([1, -1], len(position))
    order = np.lexsort((rank, ticket))
    ticket, rank, change = ticket[order], rank[order], change[order]
    # A rank that one member hands to another changes no count.
    is_handover = (ticket[1:] == ticket[:-1]) & (rank[1:] == rank[:-1])
    matters = ~np.append(is_handover, False) & ~np.append(False, is_handover) & (ticket < 1)
    ticket, rank, change = ticket[matters], rank[matters], change[matters]

    count = np.zeros(len(lower), dtype=np.intp)
    edges = np.flatnonzero(np.diff(ticket, prepend=-1, append=2))
    for a, b in pairwise(edges.tolist()):
        top = slice(0, len(count)) if ticket[a] == 0 else slice(rank[a], rank[b - 1] + 1)
        steps = np.zeros(top.stop - top.start, dtype=np.intp)
        steps[rank[a:b] - top.start] = change[a:b]
        count[top] += steps.cumsum()
        is_broken = (count[top] < lower[top]) | (count[top] > upper[top])
        if is_broken.any():
            k = top.start + is_broken.argmax()
            bound = f"least {lower[k]}" if count[k] < lower[k] else f"most {upper[k]}"
            raise VerificationError(
                f"The ranking at ticket {ticket[a]:.15g} breaks a bound: its top {k} holds "
                f"{count[k]} of {name}, and must hold at {bound}."
            )
