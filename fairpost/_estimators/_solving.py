"""Solve the queries of one call, in batches through joblib."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from fairpost._distribution import RankingDistribution
from fairpost._estimators._batch import Batch, Solved, Solver, solve_batch
from fairpost._estimators._lotteries import ByQuery, Lotteries, PackedLotteries
from fairpost._estimators.input import Lists
from fairpost._lottery_file import make_recipe
from fairpost._problem import Options
from fairpost._utils._progress import progress_bar

# Enough batches to even out the workers' loads, and none so long that losing it costs much.
_BATCHES_PER_WORKER = 4
_ROWS_PER_BATCH = 96_000


def solve_lists(
    lists: Lists,
    *,
    solver: Solver,
    constraints: Any,
    options: Options,
    known_labels: list[Hashable],
    fitted: Lotteries,
    n_jobs: int | None,
    verbose: int | None,
) -> Lotteries:
    """Return each query's lottery: the `fitted` one, if that is for the very same rows."""
    table = ByQuery.of(lists)
    if isinstance(fitted, PackedLotteries) and fitted.table.is_same(table):
        return fitted
    reused = _unchanged(table, fitted)
    if len(reused) == len(table.ids):
        return dict(zip(table.ids, reused.values(), strict=True))

    is_new = np.ones(len(table.ids), dtype=bool)
    is_new[list(reused)] = False
    queries, rows = is_new.nonzero()[0], is_new.repeat(table.sizes) if reused else slice(None)
    work = Batch(
        queries=queries,
        ids=[table.ids[query] for query in queries.tolist()],
        sizes=table.sizes[queries],
        scores=table.scores[rows],
        codes=table.codes[rows],
        labels=table.labels,
        names=lists.seen.names,
        solver=solver,
        constraints=constraints,
        options=options,
        known_labels=known_labels,
        recipe=make_recipe(constraints, options),
    )
    packs, alone = _solve_all(work, n_jobs, verbose)
    alone |= reused
    if packs:
        return PackedLotteries(table, packs, alone)
    return {query: alone[index] for index, query in enumerate(table.ids)}


def _solve_all(work: Batch, n_jobs: int | None, verbose: int | None) -> Solved:
    n_rows, n_workers = len(work.scores), effective_n_jobs(n_jobs) if len(work.ids) > 1 else 1
    with progress_bar(n_rows, verbose) as progress:
        if n_workers == 1:
            return solve_batch(work, progress)
        streams = verbose != 0 and get_active_backend()[0].supports_return_generator
        parallel = Parallel(n_jobs, batch_size=1, return_as="generator" if streams else "list")
        batches = list(work.split(min(_ROWS_PER_BATCH, n_rows / _BATCHES_PER_WORKER / n_workers)))
        solved = Solved([], {})
        results = parallel(map(delayed(solve_batch), batches))
        for batch, (packs, alone) in zip(batches, results, strict=True):
            solved.packs.extend(packs)
            solved.alone.update(alone)
            progress(len(batch.scores))
        return solved


def _unchanged(table: ByQuery, fitted: Lotteries) -> dict[int, RankingDistribution]:
    """Return the fitted lotteries whose queries are here with the very same rows."""
    code_of = {label: code for code, label in enumerate(table.labels)}
    unchanged = {}
    for index, query in enumerate(table.ids if fitted else ()):
        if query in fitted:
            problem, (scores, codes) = fitted[query]._problem, table.rows_of(index)
            if np.array_equal(problem.scores, scores):
                own = np.array([code_of.get(label, -1) for label in problem.labels])
                if np.array_equal(own[problem.group], codes):
                    unchanged[index] = fitted[query]
    return unchanged
