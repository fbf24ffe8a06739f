"""Bounds taken one prefix at a time, as an error message names them."""

from collections.abc import Hashable, Iterable
from typing import Literal, NamedTuple

import numpy as np

from fairpost._utils._labels import abridge
from fairpost.constraints import Bounds

_LIMIT = {"lower": "at least", "upper": "at most"}
_MOST_NAMED = 12


class Demand(NamedTuple):
    """One bound on one prefix."""

    prefix: int
    group: Hashable
    side: Literal["lower", "upper"]
    seats: int


def list_demands(
    bounds: Bounds, groups: Iterable[Hashable], every_prefix: bool = False
) -> list[Demand]:
    """Return the demands in a fixed order: only those that no other implies, or all."""
    demands = []
    for group in sorted(groups, key=repr):
        if (least := bounds[0].get(group)) is not None:
            before = np.maximum.accumulate(np.append(0, least[:-1])) * (not every_prefix)
            at = np.flatnonzero(least > before)
            demands += [Demand(k + 1, group, "lower", int(least[k])) for k in at.tolist()]
        if (most := bounds[1].get(group)) is not None:
            at = np.flatnonzero(most <= np.arange(len(most)))
            after = np.minimum.accumulate(np.append(most[at], np.inf)[::-1])[-2::-1]
            at = at if every_prefix else at[most[at] < after]
            demands += [Demand(k + 1, group, "upper", int(most[k])) for k in at.tolist()]
    return sorted(demands, key=lambda demand: demand.prefix)


def name_clash(demands: list[Demand]) -> str:
    """Return words to follow "no ranking has"."""
    terms = [f"{_LIMIT[side]} {seats} of {group!r}" for _, group, side, seats in demands]
    if demands[0].prefix == demands[-1].prefix:
        return f"{_and(terms)} in the top {demands[0].prefix}"
    return _and([f"{t} in the top {d.prefix}" for t, d in zip(terms, demands, strict=True)])


def name_change(asked: list[Demand], granted: list[Demand], is_least: bool) -> str:
    """Return words to follow "the", which say how the demands were eased."""
    pairs = sorted(zip(asked, granted, strict=True), key=lambda p: (p[0].prefix, repr(p[0].group)))
    terms = [
        f"{_LIMIT[side]} {seats} of {group!r} in the top {prefix} instead of {old.seats}"
        for old, (prefix, group, side, seats) in pairs
        if seats != old.seats
    ]
    return f"least change that {'would do' if is_least else 'was found'} is {_and(terms)}"


def _and(terms: list[str]) -> str:
    if not 1 < len(terms) <= _MOST_NAMED:
        return abridge(terms, _MOST_NAMED)
    return f"{', '.join(terms[:-1])} and {terms[-1]}"
