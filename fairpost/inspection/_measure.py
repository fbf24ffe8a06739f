"""The figures of a report, for one list and for each of its groups."""

from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np

from fairpost._ranking import fixed_ranking
from fairpost._utils._typing import Floats, Ints
from fairpost.inspection._binding import binding_groups
from fairpost.metrics._queries import Query
from fairpost.metrics._ranked import Ranked
from fairpost.metrics._relevance import ideal_dcg
from fairpost.metrics._score_order import ScoreOrder

Record: TypeAlias = dict[str, Any]


def measure(query: Query) -> tuple[Record, list[Record]]:
    """Return the record of a query, and one for each group that it holds or has too few of."""
    lottery = Ranked.of(query.distribution)
    problem = lottery.problem
    assert problem is not None
    baseline = Ranked.of(fixed_ranking(problem))
    order = ScoreOrder.of(problem)
    binding = binding_groups(problem, lottery)
    eased = {easing.group for easing in problem.easings}

    discount = lottery.discount(problem.top_k)
    weight = query.gains / (ideal_dcg(query.gains, discount) or 1)
    free_exposure, last_rank = order.expect(discount), order.rank_range()[1]
    rivals = lottery, baseline
    value, baseline_value = (rival.expect(problem.worth) - problem.merit for rival in rivals)
    fall, baseline_fall = (rival.chances.rank_range()[1] - last_rank for rival in rivals)
    loss, baseline_loss = (weight * (free_exposure - rival.expect(discount)) for rival in rivals)

    def summarise(rows: Ints, labels: set[Hashable]) -> Record:
        return {
            "n_items": len(rows),
            "binds": bool(labels & binding),
            "relaxed": bool(labels & eased),
            "worst_value": _lowest(value[rows]),
            "baseline_worst_value": _lowest(baseline_value[rows]),
            "furthest_fall": int(fall[rows].max(initial=0)),
            "baseline_furthest_fall": int(baseline_fall[rows].max(initial=0)),
            "relevance_lost": float(loss[rows].sum()),
            "baseline_relevance_lost": float(baseline_loss[rows].sum()),
        }

    labels = dict.fromkeys([*problem.labels, *(easing.group for easing in problem.easings)])
    whole = {"query": query.id} | summarise(np.arange(lottery.n_items), set(labels))
    return whole, [
        {"query": query.id, "group": label}
        | summarise(np.flatnonzero(problem.group == code), {label})
        for code, label in enumerate(labels)
    ]


def _lowest(values: Floats) -> float:
    return float(values.min()) if len(values) else np.nan
