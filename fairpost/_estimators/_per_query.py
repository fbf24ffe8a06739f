"""The work that is done query by query: solving, drawing and expecting."""

from collections.abc import Hashable
from typing import Any, Literal

import numpy as np

from fairpost._estimators._seeds import query_generators
from fairpost._estimators._solving import Batch, Lotteries, Query, Solver, solve_all
from fairpost._estimators.input import Lists
from fairpost._lottery_file import make_recipe
from fairpost._problem import Options
from fairpost._utils._labels import label_array
from fairpost._utils._typing import Floats, Ints, Seed


def solve_lists(
    lists: Lists,
    *,
    solver: Solver,
    constraints: Any,
    options: Options,
    known_labels: list[Hashable],
    fitted: Lotteries,
    n_jobs: int | None,
    verbose: int,
) -> Lotteries:
    """Return each query's lottery: the `fitted` one, if that is for the very same rows."""
    reused = _unchanged(lists, fitted)
    labels = label_array(lists.groups.distinct)
    queries = [
        Query(query, lists.scores[rows], labels[lists.groups.codes[rows]])
        for query, rows in lists.rows.items()
        if query not in reused
    ]
    recipe = make_recipe(constraints, options)
    work = Batch(queries, solver, constraints, options, known_labels, lists.names, recipe)
    solved = reused | solve_all(work, n_jobs, verbose)
    return {query: solved[query] for query in lists.rows}


def noteworthy(lotteries: Lotteries) -> Lotteries:
    """Return the lotteries that a warning may be about."""
    return {query: each for query, each in lotteries.items() if each.relaxed or not each.is_exact}


def draw(
    lists: Lists,
    lotteries: Lotteries,
    n_samples: int,
    seed: Seed,
    method: Literal["iid", "stratified"] = "iid",
) -> Ints:
    """Return each row's rank within its query, in each of some draws."""
    ranks = np.empty((n_samples, len(lists.scores)), dtype=np.intp)
    for query, rng in query_generators(seed, lotteries):
        drawn = lotteries[query].sample(n_samples, random_state=rng, method=method)
        ranks[:, lists.rows[query]] = drawn
    return ranks


def expectations(lists: Lists, lotteries: Lotteries) -> Floats:
    """Return each row's expected rank and expected value."""
    result = np.empty((len(lists.scores), 2))
    for query, rows in lists.rows.items():
        result[rows, 0] = lotteries[query].expected_rank
        result[rows, 1] = lotteries[query].expected_value
    return result


def expected_worth(lists: Lists, lotteries: Lotteries, worth: Floats) -> Floats:
    """Return each row's expectation of a quantity that is given by position."""
    result = np.empty(len(lists.scores))
    for query, rows in lists.rows.items():
        result[rows] = lotteries[query]._chances.expect(worth[: lotteries[query].n_items])
    return result


def _unchanged(lists: Lists, fitted: Lotteries) -> Lotteries:
    code_of = {label: code for code, label in enumerate(lists.groups.distinct)}
    unchanged = {}
    for query, rows in lists.rows.items():
        if query in fitted and np.array_equal(fitted[query].scores, lists.scores[rows]):
            problem = fitted[query]._problem
            codes = np.array([code_of.get(label, -1) for label in problem.labels])
            if np.array_equal(codes[problem.group], lists.groups.codes[rows]):
                unchanged[query] = fitted[query]
    return unchanged
