"""Solve many queries, in batches through joblib."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from numpy.typing import NDArray

from fairpost._distribution import RankingDistribution
from fairpost._problem import Options, Problem, make_problem
from fairpost._ranking import report_easings
from fairpost._utils._labels import encode_labels
from fairpost._utils._runs import run_starts
from fairpost._utils._typing import Floats, Progress, no_progress
from fairpost.constraints._groups import Groups

Lotteries: TypeAlias = dict[Hashable, RankingDistribution]
Solver: TypeAlias = Callable[[Problem, Options, Progress], RankingDistribution]

# Enough batches to even out the workers' loads, and none so long that losing it costs much.
_BATCHES_PER_WORKER = 4
_ROWS_PER_BATCH = 20_000


class Query(NamedTuple):
    """One list to rank."""

    id: Hashable
    scores: Floats
    groups: NDArray[Any]


@dataclass(frozen=True, slots=True)
class Batch:
    """Some queries, and all that a worker needs to solve them.

    joblib's Dask backend scatters any large argument that takes weak references, and scattered
    data is lost with the worker that holds it. With slots, a batch stays inside its task, which
    the scheduler can run again.
    """

    queries: list[Query]
    solver: Solver
    constraints: Any
    options: Options
    known_labels: list[Hashable]
    names: tuple[Hashable, ...]
    recipe: Any


def solve_all(work: Batch, n_jobs: int | None, verbose: int) -> Lotteries:
    """Return each query's lottery. This never warns: a worker's warnings would be lost."""
    sizes = [len(query.scores) for query in work.queries]
    n_workers = effective_n_jobs(n_jobs) if len(sizes) > 1 else 1
    with _progress_bar(sum(sizes), verbose) as progress:
        if n_workers == 1:
            return _solve_batch(work, progress)
        streams = verbose and get_active_backend()[0].supports_return_generator
        parallel = Parallel(n_jobs, batch_size=1, return_as="generator" if streams else "list")
        lotteries: Lotteries = {}
        for solved in parallel(map(delayed(_solve_batch), _split(work, sizes, n_workers))):
            lotteries |= solved
            progress(sum(lottery.n_items for lottery in solved.values()))
        return lotteries


def _split(work: Batch, sizes: list[int], n_workers: int) -> Iterator[Batch]:
    """Yield batches of whole queries, with about the same number of rows in each."""
    n_rows = min(_ROWS_PER_BATCH, sum(sizes) / (_BATCHES_PER_WORKER * n_workers))
    starts = run_starts((np.cumsum(sizes) - sizes) // n_rows).tolist()
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        yield replace(work, queries=work.queries[start:end])


def _solve_batch(batch: Batch, progress: Progress = no_progress) -> Lotteries:
    lotteries = {}
    for query, scores, groups in batch.queries:
        with _naming(query):
            problem = make_problem(
                scores,
                Groups.encoded(*encode_labels(groups, "groups"), batch.names),
                batch.constraints,
                batch.options,
                batch.known_labels,
                batch.recipe,
            )
        if batch.options.on_infeasible == "raise":  # now, and not after all the solving
            report_easings({query: problem}, "raise")
        with _naming(query):
            lotteries[query] = batch.solver(problem, batch.options, progress)
    return lotteries


@contextmanager
def _naming(query: Hashable) -> Iterator[None]:
    """Add the query to the message of an error about its list."""
    try:
        yield
    except ValueError as error:
        if query is not None and len(error.args) == 1:
            error.args = (f"In query {query!r}: {error}",)
        raise


@contextmanager
def _progress_bar(n_items: int, verbose: int) -> Iterator[Progress]:
    if not verbose or not n_items:
        yield no_progress
        return
    from tqdm import tqdm  # slow to import, and seldom wanted

    with tqdm(total=n_items, desc="Ranking", unit=" items") as bar:
        yield bar.update
