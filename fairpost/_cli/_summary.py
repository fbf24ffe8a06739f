"""Lists and lotteries in a few plain sentences."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from fairpost import RankingDistribution
from fairpost._cli._group_names import EVERYONE, label_text
from fairpost._cli._messages import counted
from fairpost._cli._output import number_text
from fairpost._utils._labels import abridge, is_missing
from fairpost._utils._typing import Floats, Ints
from fairpost.constraints import Groups
from fairpost.inspection import Moves

_GROUPS_SHOWN = 10
_MOST_COUNTED = 10**9  # where `n_selections` stops


def describe_items(groups: Groups) -> str:
    """Return the number of items and the size of each group, which shows up a mistyped label."""
    items, labels = counted(len(groups), "item"), groups.labels
    if list(labels) == [EVERYONE]:
        return items
    if len(groups.names) > 1 and len(labels) > min(_GROUPS_SHOWN, len(groups) / 2):
        columns = (
            f"{name!r} ({counted(sum(not is_missing(g) for g in set(column)), 'group')})"
            for name, column in zip(groups.names, zip(*labels, strict=True), strict=True)
        )
        return f"{items}, grouped by {abridge(columns)}"
    _, first_row, sizes = np.unique(groups.codes, return_index=True, return_counts=True)
    largest = np.lexsort((first_row, -sizes))[:_GROUPS_SHOWN]
    shown = [f"{label_text(labels[code])!r} {sizes[code]:,}" for code in largest]
    more = ", ..." if len(labels) > _GROUPS_SHOWN else ""
    return f"{items} in {counted(len(labels), 'group')} ({', '.join(shown)}{more})"


def describe_outcomes(
    lotteries: Sequence[RankingDistribution],
    names: Sequence[Callable[[int], str]],
    seated: Ints,
    is_fixed: bool = False,
) -> list[str]:
    """Return what the rules cost, and how far a draw can move anyone.

    `names` has a function for each lottery, which says what to call the item at an index.
    `seated` are those that had a seat before the draw, by their index in all the lists together.
    `is_fixed` is for the best single rankings, in which nothing is left to chance.
    """
    lines = []
    if len(seated):
        n_open = sum(min(x.n_items, x._problem.top_k or 0) for x in lotteries) - len(seated)
        lines.append(f"Already seated: {len(seated):,}, which leaves {counted(n_open, 'seat')}.")
    if not is_fixed and any(x._problem.n_seats for x in lotteries):
        if len(lotteries) == 1:
            lines.append(_describe_selections(lotteries[0].n_selections))
        chances = np.concatenate([x.top_k_chance() for x in lotteries])
        lines.append(_describe_chances(np.delete(chances, seated), are_others=len(seated) > 0))
    if not _only_chances_differ(lotteries):
        lines.append(_describe_values(np.concatenate([x.expected_value for x in lotteries])))
        moves = Moves.furthest(map(Moves.of, lotteries, names))
        lines += [_describe_fixed(moves)] if is_fixed else moves.describe("--max-shift")
    return lines


def _only_chances_differ(lotteries: Sequence[RankingDistribution]) -> bool:
    """Return whether the lotteries are for seats among people without scores."""
    problems = [lottery._problem for lottery in lotteries]
    has_scores = any(np.ptp(each.scores) for each in problems)
    return any(each.n_seats for each in problems) and not has_scores


def _describe_values(values: Floats) -> str:
    """Return what the bounds cost the worst-off, and give the best-off."""
    worst, best = number_text(values.min(), 6), number_text(values.max(), 6)
    if worst == best == "0":
        return "Every expected value is 0: the rules cost nobody anything."
    return f"Expected values run from {worst} for the worst-off to {best} for the best-off."


def _describe_selections(count: int) -> str:
    if count == 1:
        return "Only 1 selection can come out."
    return f"{'At least ' * (count >= _MOST_COUNTED)}{count:,} different selections can come out."


def _describe_chances(chances: Floats, are_others: bool) -> str:
    least, most = (number_text(chance, 6) for chance in (chances.min(), chances.max()))
    if least == most:
        whose = "Everyone else's" if are_others else "Everyone's"
        return f"{whose} chance of a seat is {least}."
    n_out = np.count_nonzero(chances == 0)
    out = f" It is 0 for {n_out:,} of the {len(chances):,}." if n_out else ""
    whose = "The others' chances" if are_others else "Chances"
    return f"{whose} of a seat run from {least} to {most}.{out}"


def _describe_fixed(moves: Moves) -> str:
    fall, rise = (counted(move.places, "place") for move in (moves.fall, moves.rise))
    return f"The furthest fall from score order is {fall}, and the furthest rise {rise}."


def describe_solving(lotteries: Sequence[RankingDistribution]) -> list[str]:
    """Return what is proven of the lotteries, and which methods made them."""
    methods = Counter(str(lottery.method) for lottery in lotteries).most_common()
    shares = (f"{name} ({counted(n, 'query', 'queries')})" for name, n in methods)
    named = f"Methods: {', '.join(shares)}." if len(methods) > 1 else f"Method: {methods[0][0]}."
    return [_describe_proof(lotteries), named]


def _describe_proof(lotteries: Sequence[RankingDistribution]) -> str:
    measure = "chance" if _only_chances_differ(lotteries) else "expected value"
    terms = "the rules" if lotteries[0].max_shift is None else "the rules and --max-shift"
    gaps = [lottery.gap for lottery in lotteries if not lottery.is_exact]
    if not gaps:
        return f"Proven exact: no lottery within {terms} is fairer."
    where = f" in {len(gaps):,} of the queries" if len(lotteries) > 1 else ""
    gap = number_text(max(gaps), 3)
    distance = "is" if gap == "0" else f"is within {gap} of"
    return (
        f"Not proven exact{where}: the lowest {measure} {distance} the best that {terms} allow "
        f"(gap {gap}), and nothing is proven of the others."
    )
