"""What large ties cost: ten times the rows should take about ten times as long."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks import markdown
from benchmarks.checks import WrongResultError, check_permutation
from benchmarks.isolation import Failure
from benchmarks.meters import median_time
from benchmarks.runner import Runner
from fairpost import RankingDistribution, maxmin_fair_distribution, metrics
from fairpost.constraints import MinShare
from fairpost.inspection import ranking_report

_SIZES = 100_000, 1_000_000
_MOST_GROWTH = 25  # a sort grows by more than 10, and the shorter list fits in the cache
_TIMEOUT = 120


def run(runner: Runner) -> str:
    sizes = [runner.size(size) for size in _SIZES]
    jobs = {f"{n:,} rows": partial(_time_all, n, runner.repeats) for n in sizes}
    results = [runner.attempt(f"Ties in {name}", job, _TIMEOUT) for name, job in jobs.items()]
    header, rows = ["Work, with five distinct scores", *jobs], []
    if failure := next((result for result in results if isinstance(result, Failure)), None):
        return markdown.table(header, [[failure.reason, "**failed**"]])
    for work in results[0]:
        times = [result[work] for result in results]
        growth = times[-1] / times[0]
        outcome = f"{growth:.1f} times", str(_MOST_GROWTH), markdown.verdict(growth <= _MOST_GROWTH)
        rows.append([work, *map(markdown.duration, times), *outcome])
    return markdown.table([*header, "Growth", "Target", "Result"], rows)


def _time_all(n: int, repeats: int) -> dict[str, float]:
    rng = np.random.default_rng(0)
    groups, gains = np.arange(n) % 2, rng.random(n)
    lottery = maxmin_fair_distribution(rng.integers(4, size=n) - groups, groups, MinShare(0.4, 1))
    works: dict[str, Callable[[RankingDistribution], Any]] = {
        "`sample`": lambda fresh: fresh.sample(random_state=0)[0],
        "`at`, with SHA-256": lambda fresh: fresh.at(0.5),
        "`top_k_chance`": lambda fresh: fresh.top_k_chance(10),
        "`ranking_report`": ranking_report,
        "`dcg_std` with other gains": lambda fresh: metrics.dcg_std(fresh, gains),
        "`ndkl`": metrics.ndkl,
        "`ndkl` at 100 with other groups": lambda fresh: metrics.ndkl(
            fresh, gains < 0.3, top_k=100
        ),
    }
    # A copy has none of what an earlier call worked out.
    timings = {
        name: median_time(lambda work=work: work(replace(lottery)), repeats)
        for name, work in works.items()
    }
    sampled, drawn, chances, *_ = (result for _, result in timings.values())
    for ranks in sampled, drawn:
        check_permutation(ranks - 1, n)
    is_best = lottery.scores == lottery.scores.max()
    if not np.isclose(chances.sum(), 10) or np.ptp(chances[is_best]):
        raise WrongResultError("equals do not share the top 10 evenly")
    return {name: seconds for name, (seconds, _) in timings.items()}
