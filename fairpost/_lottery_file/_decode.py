"""From a file to a lottery that is well formed. Whether it is valid is for the verifier."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from fairpost._lottery_file import _format
from fairpost._lottery_file._decode_problem import expand, read_problem
from fairpost._lottery_file._envelope import check_limit, unseal, version_of
from fairpost._lottery_file._node import Node
from fairpost._lottery_file._recipe import read_recipe
from fairpost._problem import Problem
from fairpost._timetable import Claim, Prices, Timetable
from fairpost._utils._runs import inverse, run_lengths, run_starts

Stored: TypeAlias = tuple[Problem, Timetable, Claim, _format.Ids, bool]

# The parts of a file, each with the first version that has it.
_SECTIONS = {"problem": 1, "timetable": 1, "claim": 1, "draw": 2, "recipe": 2, "built_with": 3}


def decode(data: bytes) -> Stored:
    """Return the fields of a `RankingDistribution`, or raise `VerificationError`."""
    return from_content(unseal(data))


def from_content(content: dict[str, Any]) -> Stored:
    """Return the lottery in a file's content, having checked its types, shapes and ranges."""
    version = version_of(content)
    names = [name for name, since in _SECTIONS.items() if since <= version]
    section = dict(zip(names, Node(content).members(*names), strict=True))
    problem, ids, keys = read_problem(section["problem"], version)
    n = len(problem.scores)
    timetable = _timetable(section["timetable"], n)
    claim = _claim(section["claim"], problem, keys, version)
    if version == 1:
        return problem, timetable, claim, ids, False

    equals, relists = section["draw"].members("equals", "relists")
    recipe = read_recipe(section["recipe"], section.get("built_with"), n)
    problem = replace(problem, shuffles=equals.value is not None, recipe=recipe)
    if problem.shuffles and (equals.integers(n) != _format.first_equals(problem.equals)).any():
        equals.refuse("join the items of one score that no bound tells apart, and no others")
    return problem, timetable, claim, ids, relists.choice(True, False)


def _timetable(node: Node, n_items: int) -> Timetable:
    items, starts, ranks = node.members("item", "start", "rank")
    item = items.integers(None, 0, n_items - 1)
    start = starts.integers(len(item), 0, _format.TICKETS - 1)
    rank = ranks.integers(len(item), 1, n_items)
    # A draw reads the ranks off in this order, so it matters as much as the segments do.
    step = np.diff(item, prepend=-1)
    if not np.isin(step, (0, 1)).all() or step.sum() != n_items:
        items.refuse("list every item, in order")
    if not np.where(step == 1, start == 0, np.diff(start, prepend=0) > 0).all():
        starts.refuse("begin at 0 for each item, and then rise")
    if ((step == 0) & (np.diff(rank, prepend=0) == 0)).any():
        ranks.refuse("change from each of an item's segments to the next")
    return Timetable.from_moves(item, rank - 1, start / _format.TICKETS)


def _claim(node: Node, problem: Problem, keys: list[Hashable], version: int) -> Claim:
    exact, gap, expected_value, proof, prices, method = node.members_in(
        version,
        ("exact", "gap", "expected_value", "proof"),
        {"prices": (2, []), "method": (3, None)},
    )
    return Claim(
        expected_value=expected_value.numbers(len(problem.scores)),
        gap=gap.number(least=0),
        is_exact=exact.choice(True, False),
        weights=_proof(proof, problem),
        prices=_prices(prices, proof.length(), problem, keys),
        method=None if method.value is None else method.text(),
    )


def _proof(node: Node, problem: Problem) -> sparse.csr_array:
    n = len(problem.scores)
    if node.length() > n:
        node.refuse("have no more entries than there are items")
    check_limit(node.length() * n, _format.MOST_CELLS, "weights in its proof")
    place = inverse(_format.proof_order(problem.scores, problem.group))
    weights = np.empty((node.length(), n))
    for row, runs in zip(weights, node.elements(), strict=True):
        row[:] = expand(runs, n, Node.numbers)[place]
    return sparse.csr_array(weights)


def _prices(
    node: Node, n_weightings: int, problem: Problem, keys: list[Hashable]
) -> tuple[Prices, ...]:
    n_prefixes = min(problem.top_k or len(problem.scores), len(problem.scores))
    lists: list[Prices] = []
    cells = 0
    for entry in node.elements(n_weightings if node.length() else 0):
        groups, prefixes, prices = entry.members("group", "prefix", "price")
        group = groups.integers(None, 0, len(keys) - 1)
        index, price = prefixes.integers(len(group), 1, n_prefixes) - 1, prices.numbers(len(group))
        if (np.diff(group * n_prefixes + index) <= 0).any():
            entry.refuse("be sorted by group and then by prefix, with no pair twice")
        starts = run_starts(group)
        cells += len(starts) * n_prefixes
        check_limit(cells, _format.MOST_CELLS, "prices in its proof")
        table = np.zeros((len(starts), n_prefixes))
        table[np.arange(len(starts)).repeat(run_lengths(starts, len(group))), index] = price
        lists.append({keys[g]: row for g, row in zip(group[starts].tolist(), table, strict=True)})
    return tuple(lists)
