"""The guide's recipes for search and for admissions, on real data."""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks import inputs, markdown
from benchmarks.checks import check_draw
from benchmarks.inputs import GROUP, SCORE
from benchmarks.isolation import Failure
from benchmarks.runner import Runner
from fairpost import MaxminFairRanker, maxmin_fair_distribution
from fairpost.constraints import MinShare, Seats

_PAGE, _SEATS, _RESERVED = 10, 500, 100
_TIMEOUT = 120


def run(runner: Runner) -> str:
    search = ["Worst value", "NDCG@10", "Can reach the first page"]
    admissions = [
        "Least chance above the cut",
        "Sure of a seat",
        "In the draw",
        "Lowest mark seated",
    ]
    return "\n\n".join(
        [
            _table(runner, "Search", inputs.W3C, search, _search, (0, 2, 5, 10, None)),
            _table(
                runner, "Admissions", inputs.IIT_JEE, admissions, _admit, (0, 50, 100, 200, None)
            ),
        ]
    )


def _table(
    runner: Runner,
    title: str,
    data: str,
    header: list[str],
    measure: Callable[[int | None], list[str]],
    limits: tuple[int | None, ...],
) -> str:
    if not inputs.data_path(data):
        return f"### {title}\n\nSkipped: no data."
    rows = []
    for limit in limits[:1] if runner.quick else limits:
        cells = runner.attempt(f"{title}, max_shift={limit}", partial(measure, limit), _TIMEOUT)
        rows.append([str(limit), *([cells.reason] if isinstance(cells, Failure) else cells)])
    return f"### {title}\n\n{markdown.table(['`max_shift`', *header], rows)}"


def _search(max_shift: int | None) -> list[str]:
    X = inputs.w3c_experts()
    ranker = MaxminFairRanker(
        constraints=MinShare(0.4, inputs.WOMEN),
        value="dcg",
        top_k=_PAGE,
        max_shift=max_shift,
        group_col=GROUP,
        query_col=inputs.QUERY,
        on_infeasible="relax",
    ).fit(X)
    worst, reach = [], []
    for lottery in ranker.distributions_.values():
        lottery.verify()
        worst.append(lottery.expected_value.min())
        reach.append((lottery.best_rank <= _PAGE).sum())
    return [f"{np.mean(worst):.4f}", f"{ranker.score(X):.3f}", f"{np.median(reach):.0f}"]


def _admit(max_shift: int | None) -> list[str]:
    X = inputs.iit_jee()[:1500]  # those whose marks are known
    marks, rule = X[:, SCORE], Seats(_SEATS, {inputs.WOMEN: _RESERVED})
    lottery = maxmin_fair_distribution(
        marks, X[:, GROUP], rule, value="selection", top_k=_SEATS, max_shift=max_shift
    )
    lottery.verify()
    check_draw(lottery.sample()[0], X, rule)
    chance, is_sure = lottery.top_k_chance(), lottery.worst_rank <= _SEATS
    has_chance = lottery.best_rank <= _SEATS
    return [
        f"{chance[lottery.merit == 1].min():.0%}",
        f"{is_sure.sum():,}",
        f"{(has_chance & ~is_sure).sum():,}",
        f"{marks[has_chance].min():.0f}",
    ]
