"""Solve a batch of queries: short lists of one kind together, and the others one by one."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from sklearn.base import BaseEstimator

from fairpost._distribution import RankingDistribution
from fairpost._estimators._pack import Form, Pack
from fairpost._problem import Options, Problem, make_problem
from fairpost._ranking import fair_lottery, fixed_ranking, report_easings
from fairpost._solvers import kind_of
from fairpost._utils._runs import ranges, run_starts
from fairpost._utils._typing import Floats, Ints, Progress, no_progress
from fairpost.constraints import Groups

Solver: TypeAlias = Callable[[Problem, Options, Progress], RankingDistribution]

# Enough rows to make light of the overhead, and few enough to stay in the processor's caches.
ROWS_PER_PACK = 16_000
_LONGEST_PACKED = 4_000


def fixed_lottery(problem: Problem, options: Options, progress: Progress) -> RankingDistribution:
    """Return the best single ranking. This is the solver of the deterministic ranker."""
    ranking = fixed_ranking(problem)
    progress(ranking.n_items)
    return ranking


class Solved(NamedTuple):
    """The lotteries of some queries, which are known by their places among those of the call."""

    packs: list[Pack]
    alone: dict[int, RankingDistribution]


@dataclass(frozen=True, slots=True)
class Batch:
    """Some queries, laid end to end, and all that a worker needs to solve them.

    joblib's Dask backend scatters any large argument that takes weak references, and scattered
    data is lost with the worker that holds it. With slots, a batch stays inside its task, which
    the scheduler can run again.
    """

    queries: Ints  # their places among the queries of the call
    ids: list[Hashable]
    sizes: Ints
    scores: Floats
    codes: Ints  # each row's index into `labels`
    labels: list[Hashable]
    names: tuple[Hashable, ...]
    solver: Solver
    constraints: Any
    options: Options
    known_labels: list[Hashable]
    recipe: Any

    def split(self, n_rows: float) -> Iterator["Batch"]:
        """Yield batches of whole queries, with about so many rows in each."""
        starts = np.append(0, self.sizes.cumsum())
        for a, b in pairwise([*run_starts(starts[:-1] // n_rows).tolist(), len(self.ids)]):
            queries, ids, sizes = self.queries[a:b], self.ids[a:b], self.sizes[a:b]
            scores, codes = self.scores[starts[a] : starts[b]], self.codes[starts[a] : starts[b]]
            yield replace(self, queries=queries, ids=ids, sizes=sizes, scores=scores, codes=codes)


def solve_batch(batch: Batch, progress: Progress = no_progress) -> Solved:
    """Return the lotteries of a batch. This never warns: a worker's warnings would be lost."""
    solved, options = Solved([], {}), batch.options
    is_fixed = batch.solver is fixed_lottery
    may_pack = is_fixed or (batch.solver is fair_lottery and options.max_shift is None)
    may_pack &= len(batch.ids) > 1
    may_share = may_pack and options.merit is None and _sees_only_sizes(batch.constraints)
    known: dict[bytes, tuple[Hashable, Form]] = {}

    for part in batch.split(ROWS_PER_PACK) if len(batch.ids) > 1 else [batch]:
        codes, censuses = _take_census(part)
        starts = part.sizes.cumsum() - part.sizes
        by_kind: dict[Hashable, dict[int, Form]] = defaultdict(dict)
        for index, census in enumerate(censuses):
            if not (found := known.get(key := census.tobytes())):
                rows = slice(starts[index], starts[index] + part.sizes[index])
                problem = _problem(part, part.ids[index], part.scores[rows], codes[rows], census)
                kind = may_pack and len(problem.scores) <= _LONGEST_PACKED and kind_of(problem)
                if not kind:
                    with _naming(part.ids[index]):
                        lottery = batch.solver(problem, options, progress)
                    solved.alone[int(part.queries[index])] = lottery
                    continue
                found = kind, Form.of(problem)
                # Which caps are raised depends on the scores.
                if may_share and all(easing.side == "lower" for easing in problem.easings):
                    known[key] = found
            by_kind[found[0]][index] = found[1]

        for forms in by_kind.values():
            chosen = np.array(list(forms))
            taken = ranges(starts[chosen], part.sizes[chosen])
            lists = part.queries[chosen], list(forms.values()), part.scores[taken], codes[taken]
            solved.packs.append(Pack.solved(*lists, options, is_fixed, progress))
    return solved


def _take_census(batch: Batch) -> tuple[Ints, list[Ints]]:
    """Return each row's index among its list's own labels, and each list's (label, size) pairs."""
    if len(batch.ids) == 1 and (sizes := np.bincount(batch.codes)).all():
        return batch.codes.astype(np.intp), [np.array([np.arange(len(sizes)), sizes]).T]
    n_labels, query = len(batch.labels), np.arange(len(batch.sizes)).repeat(batch.sizes)
    pair = query * n_labels + batch.codes
    if len(batch.sizes) * n_labels <= 8 * len(pair):
        sizes = np.bincount(pair)
        present = sizes.nonzero()[0]
        number, sizes = ((sizes > 0).cumsum() - 1)[pair], sizes[present]
    else:  # too many labels to count them all in every list
        present, number, sizes = np.unique(pair, return_inverse=True, return_counts=True)
    firsts = run_starts(present // n_labels)
    pairs = np.column_stack([present % n_labels, sizes])
    spans = pairwise([*firsts.tolist(), len(pairs)])
    return number - firsts[query], [pairs[a:b] for a, b in spans]


def _problem(batch: Batch, query: Hashable, scores: Floats, codes: Ints, census: Ints) -> Problem:
    labels = [batch.labels[code] for code in census[:, 0].tolist()]
    groups = Groups.encoded(labels, codes.copy(), batch.names)
    with _naming(query):
        problem = make_problem(
            scores, groups, batch.constraints, batch.options, batch.known_labels, batch.recipe
        )
    if batch.options.on_infeasible == "raise":  # now, and not after all the solving
        report_easings({query: problem}, "raise")
    return problem


def _sees_only_sizes(rule: Any) -> bool:
    """Return whether a rule is made of built-in ones. A user's own may look at the rows' order."""
    parts = rule, *(rule.get_params().values() if isinstance(rule, BaseEstimator) else ())
    modules = [type(part).__module__ for part in parts if hasattr(part, "bounds")]
    return all(module.startswith("fairpost.constraints") for module in modules)


@contextmanager
def _naming(query: Hashable) -> Iterator[None]:
    """Add the query to the message of an error about its list."""
    try:
        yield
    except ValueError as error:
        if query is not None and len(error.args) == 1:
            error.args = (f"In query {query!r}: {error}",)
        raise
