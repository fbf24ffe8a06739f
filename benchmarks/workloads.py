"""Time fairpost on one input, and check what it returns. These run in a process of their own."""

import statistics
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning

from benchmarks import inputs
from benchmarks.checks import binding_share, check_draw, check_gap
from benchmarks.inputs import GROUP, QUERY, SCORE
from benchmarks.meters import median_time, peak_bytes, timed
from fairpost import MaxminFairRanker
from fairpost.constraints import Proportional


@dataclass(frozen=True)
class Workload:
    """An input, and the settings of the ranker."""

    name: str
    load: Callable[[], NDArray]
    constraints: Any = field(default_factory=Proportional)
    params: dict[str, Any] = field(default_factory=dict)

    def fit(self, X: NDArray) -> MaxminFairRanker:
        """Return a new ranker, fitted to `X`."""
        return fit_ranker(X, self.constraints, **self.params)


@dataclass(frozen=True)
class Measurement:
    """What a workload took."""

    seconds: float
    gap: float
    binding_share: float
    peak_bytes: int = 0
    added_bytes: int = 0


Measure = Callable[[Workload, int], Measurement]


def fit_ranker(X: NDArray, constraints: Any, **params: Any) -> MaxminFairRanker:
    """Return a fitted ranker. Running out of rounds, or easing a bound, is an error."""
    warnings.simplefilter("error", ConvergenceWarning)
    return MaxminFairRanker(
        constraints=constraints,
        score_col=SCORE,
        group_col=GROUP,
        query_col=QUERY if X.shape[1] > QUERY else None,
        on_infeasible="raise",
        **params,
    ).fit(X)


def fit_and_predict(workload: Workload, repeats: int) -> Measurement:
    """Time `fit` and one `predict`, on a new ranker each time."""
    _warm_up()
    idle_bytes = peak_bytes()
    X = workload.load()

    def job() -> tuple[MaxminFairRanker, NDArray]:
        ranker = workload.fit(X)
        return ranker, ranker.predict(X)

    seconds, (ranker, ranks) = median_time(job, repeats)
    peak = peak_bytes()
    checked = _checked(seconds, ranker, X, ranks)
    return replace(checked, peak_bytes=peak, added_bytes=peak - idle_bytes)


def further_predict(workload: Workload, repeats: int) -> Measurement:
    """Time a `predict` on the fitted rows, which has to recognise them before it draws."""
    X = workload.load()
    ranker = workload.fit(X)
    seconds, ranks = median_time(partial(ranker.predict, X), repeats)
    return _checked(seconds, ranker, X, ranks)


def further_sample(workload: Workload, repeats: int) -> Measurement:
    """Time a draw from the fitted lottery itself."""
    X = workload.load()
    ranker = workload.fit(X)
    seconds, (ranks,) = median_time(ranker.distribution_.sample, repeats)
    return _checked(seconds, ranker, X, ranks)


def unseen_predict(workload: Workload, repeats: int) -> Measurement:
    """Time `predict` on each query in turn, with a ranker that was fitted on another."""
    X = workload.load()
    seen, *unseen = _split(X, X)
    ranker = workload.fit(seen)
    times, draws = zip(*(timed(partial(ranker.predict, query)) for query in unseen), strict=True)
    X = np.vstack(unseen)
    # predict keeps no lottery, so the gaps come from solving the same queries again.
    return _checked(statistics.median(times), workload.fit(X), X, np.concatenate(draws))


def verify(workload: Workload, repeats: int) -> Measurement:
    """Time `verify` alone."""
    X = workload.load()
    ranker = workload.fit(X)
    seconds, _ = median_time(ranker.distribution_.verify, repeats)
    return _checked(seconds, ranker, X, ranker.predict(X))


def _checked(seconds: float, ranker: MaxminFairRanker, X: NDArray, ranks: NDArray) -> Measurement:
    lotteries, queries = ranker.distributions_.values(), _split(X, X)
    for lottery in lotteries:
        check_gap(lottery, ranker.epsilon)
    for query, draw in zip(queries, _split(ranks, X), strict=True):
        check_draw(draw, query, ranker.constraints, ranker.top_k)
    binding = statistics.mean(
        binding_share(query, ranker.constraints, ranker.top_k) for query in queries
    )
    return Measurement(seconds, max(lottery.gap for lottery in lotteries), binding)


def _split(rows: NDArray, X: NDArray) -> list[NDArray]:
    """Cut `rows` wherever the query of `X` changes."""
    return np.split(rows, np.diff(X[:, QUERY:], axis=0).nonzero()[0] + 1)


def _warm_up() -> None:
    """Page in the library's code, which would otherwise count as the input's time and memory."""
    X = inputs.generated(20)
    fit_ranker(X, Proportional()).predict(X)
