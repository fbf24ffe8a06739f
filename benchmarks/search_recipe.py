"""The search recipe as a service meets it: one unseen query at a time, and a search over alpha."""

from functools import partial
from itertools import product

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import GradientBoostingRegressor, RandomForestClassifier

from benchmarks import inputs, markdown
from benchmarks.inputs import GROUP, QUERY, SCORE
from benchmarks.isolation import Failure
from benchmarks.meters import sort_seconds, timed
from benchmarks.runner import Runner
from fairpost import MaxminFairRanker
from fairpost.constraints import Proportional, Seats
from fairpost.model_selection import QueryKFold, TunedFairRankerCV, best_within

_RECIPE = {"top_k": 10, "max_shift": 5, "group_col": GROUP, "on_infeasible": "relax"}
_RULES = {2: Proportional(), 3: Seats(10, upper=2), 5: Proportional(), 20: Seats(10, upper=1)}
_ALPHAS = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5]
_MEDIAN, _WORST, _MEDIAN_IF_TIED = 0.1, 1, 0.5  # the targets, in sorts
_N_VERIFIED = 5  # queries of each row
_TIMEOUT = 300


def run(runner: Runner) -> str:
    header = ["Scores", "`value`", "Items", "Groups", "Median", "Median in sorts", "Worst in sorts"]
    header += ["Proven exact", "Target", "Result"]
    settings = product(["untied", "forest", "boosting"], ["page", "dcg"], [100, 1_000], _RULES)
    rows = [_row(runner, *setting) for setting in list(settings)[:: 17 if runner.quick else 1]]

    n_queries = 4 if runner.quick else 500
    work = f"{len(_ALPHAS)} alphas by 2 folds, {n_queries} queries of 100 items, and the refit"
    seconds = runner.attempt(work, partial(_time_search, n_queries), _TIMEOUT)
    took = seconds.reason if isinstance(seconds, Failure) else markdown.duration(seconds)
    return f"{markdown.table(header, rows)}\n\n{markdown.table(['Work', 'Time'], [[work, took]])}"


def _row(runner: Runner, scores: str, value: str, n_items: int, n_groups: int) -> list[str]:
    row = [scores, value, f"{n_items:,}", str(n_groups)]
    n_queries = 2 if runner.quick else 200 if scores == "untied" else 40
    job = partial(_time_queries, scores, value, runner.size(n_items), n_groups, n_queries)
    if isinstance(result := runner.attempt(", ".join(row), job, _TIMEOUT), Failure):
        return [*row, result.reason, "", "", "", "", "**failed**"]
    seconds, sort, exact = result
    median, worst = np.median(seconds) / sort, max(seconds) / sort
    row += [markdown.duration(median * sort), f"{median:.3f}", f"{worst:.2f}", f"{exact:.0%}"]
    if scores == "untied":
        is_met = median <= _MEDIAN and worst <= _WORST
        return [*row, f"{_MEDIAN}, worst {_WORST}", markdown.verdict(is_met)]
    return [*row, str(_MEDIAN_IF_TIED), markdown.verdict(median <= _MEDIAN_IF_TIED)]


def _time_queries(
    scores: str, value: str, n_items: int, n_groups: int, n_queries: int
) -> tuple[list[float], float, float]:
    """Return the seconds of each query, those of a sort, and the share that is proven exact."""
    shares = np.arange(n_groups + 1, 1, -1) / np.arange(n_groups + 1, 1, -1).sum()
    queries = [inputs.generated(n_items, shares, seed=seed) for seed in range(n_queries + 1)]
    if scores != "untied":
        _score_by_ten_trees(queries, scores)
    ranker = MaxminFairRanker(constraints=_RULES[n_groups], value=value, **_RECIPE)
    ranker.fit(queries.pop())
    seconds = [timed(partial(ranker.predict, X))[0] for X in queries]
    sort = sort_seconds()

    lotteries = [ranker.fit(X).distribution_ for X in queries[: max(n_queries // 4, 1)]]
    for lottery in lotteries[:_N_VERIFIED]:
        lottery.verify()
    return seconds, sort, float(np.mean([lottery.is_exact for lottery in lotteries]))


def _score_by_ten_trees(queries: list[NDArray], kind: str) -> None:
    """Replace the scores by those of a model that has learnt them from four noisy views."""
    rng = np.random.default_rng(0)

    def views(scores: NDArray) -> NDArray:
        return scores[:, None] + rng.normal(0, 0.3, (len(scores), 4))

    truth = inputs.generated(2_000)[:, SCORE]
    if kind == "forest":
        forest = RandomForestClassifier(10, random_state=0).fit(views(truth), truth > 0.9)
        for X in queries:
            X[:, SCORE] = forest.predict_proba(views(X[:, SCORE]))[:, 1]
    else:
        model = GradientBoostingRegressor(n_estimators=10, random_state=0).fit(views(truth), truth)
        for X in queries:
            X[:, SCORE] = model.predict(views(X[:, SCORE]))


def _time_search(n_queries: int) -> float:
    X = inputs.generated_queries(n_queries, 100)
    ranker = MaxminFairRanker(protected=1, value="page", query_col=QUERY, **_RECIPE)
    cv, refit = QueryKFold(2, query_col=QUERY), best_within(0.01, by="alpha")
    search = TunedFairRankerCV(ranker, {"alpha": _ALPHAS}, cv=cv, refit=refit, error_score="raise")
    return timed(partial(search.fit, X, X[:, SCORE]))[0]
