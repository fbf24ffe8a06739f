"""What the templates need to know of a lottery. Each claim is one that the audit has made."""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import numpy as np

from fairpost._cli._audit import Audit
from fairpost._lottery_file import OWN
from fairpost._problem import Problem
from fairpost._verify import find_quotas

# For each reason that a file can give, the words that follow "left out". entry.js uses them too.
_LEFT_OUT = {
    "excluded": "before this draw, as happens when someone declines or withdraws",
    "no score": "for having no score",
    "not an applicant": "as not being an application",
}


def gather_facts(found: Audit) -> dict[str, Any]:
    """Return the audit, and what follows from it, under the names that the templates use."""
    lottery, problem, terms = found.lottery, found.lottery._problem, found.terms
    seats = problem.n_seats  # 0 for a ranking
    scores = np.delete(lottery.scores, found.seated)
    ids = lottery._ids or range(1, lottery.n_items + 1)
    prefixes = {k for quota in find_quotas(problem) for k in quota.prefixes.tolist()}
    left_out = defaultdict(list)
    for entry in found.left_out:
        name = f"line {entry['line']}" if entry["id"] is None else entry["id"]
        left_out[_LEFT_OUT[entry["reason"]]].append(name)
    is_gap_plain = terms.merit == "place" and terms.value in ("rank", "selection")
    return {
        "found": found,
        "seats": seats,
        "has_groups": len(problem.labels) > 1,
        "has_scores": bool(np.ptp(scores)),
        "has_ties": len(np.unique(scores)) < len(scores),
        "has_spans": problem.spans is not None,
        "has_own_merit": terms.merit == OWN,
        "has_own_worth": terms.value == OWN,
        "is_worth_flat": not np.ptp(lottery.position_worth),
        "has_plain_gap": is_gap_plain and not lottery.is_exact,  # in places or percentage points
        "seated": [ids[row] for row in found.seated.tolist()],
        "left_out": left_out,
        "seat_limits": _seat_limits(problem, seats) if prefixes == {seats} else None,
        "figures": _figures_for_scripts(found, seats),
    }


def _seat_limits(problem: Problem, seats: int) -> dict[str, dict[Hashable, tuple[int, int]]]:
    """Return the least and the most seats of each group, by column and label."""
    columns = defaultdict[str, dict[Hashable, tuple[int, int]]](dict)
    for key in problem.lower | problem.upper:
        least = problem.lower[key][-1] if key in problem.lower else 0
        most = problem.upper[key][-1] if key in problem.upper else seats
        columns[str(getattr(key, "column", ""))][getattr(key, "label", key)] = least, most
    return columns


def _figures_for_scripts(found: Audit, seats: int) -> dict[str, object]:
    figures = {"seats": seats or None, "seated": found.seated.tolist(), "leftOut": _LEFT_OUT}
    if seats:  # where only a seat counts, the page shows no rank
        return figures
    return figures | {
        "best": found.lottery.best_rank.tolist(),
        "expected": found.lottery.expected_rank.round(3).tolist(),
        "worst": found.lottery.worst_rank.tolist(),
    }
