"""From a file to a lottery that is well formed. Whether it is valid is for the verifier."""

import sys
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fairpost._lottery_file import _format
from fairpost._lottery_file._envelope import check_limit, unseal
from fairpost._lottery_file._node import Node
from fairpost._problem import Problem
from fairpost._problem._feasibility import Easing
from fairpost._timetable import Claim, Timetable
from fairpost._utils._runs import inverse, run_lengths
from fairpost.constraints._base import Counts


def decode(data: bytes) -> tuple[Problem, Timetable, Claim, _format.Ids]:
    """Return what a lottery file holds, or raise `VerificationError` with the reason."""
    return from_content(unseal(data))


def from_content(content: dict[str, Any]) -> tuple[Problem, Timetable, Claim, _format.Ids]:
    """Return the lottery in a file's content, having checked its types, shapes and ranges."""
    problem_node, timetable, claim = Node(content).members("problem", "timetable", "claim")
    problem, ids = _problem(problem_node)
    return problem, _timetable(timetable, len(problem.scores)), _claim(claim, problem), ids


def _problem(node: Node) -> tuple[Problem, _format.Ids]:
    ids, scores, group, merit, worth, top_k, groups, easings = node.members(
        "ids", "scores", "group", "merit", "worth", "top_k", "groups", "easings"
    )
    n = scores.length()
    if n == 0:
        scores.refuse("not be empty")
    longest_prefix = None if top_k.value is None else top_k.integer(1)
    labels, lower, upper = _groups(groups, n, min(longest_prefix or n, n))
    codes = group.integers(n, 0, len(labels) - 1)
    sizes = np.bincount(codes)
    if not sizes.all():
        groups.refuse("list the groups that have members before those that have none")
    if easings.length() > 2 * len(labels):
        easings.refuse("have at most two entries for each group")
    problem = Problem(
        scores=scores.numbers(n, -sys.float_info.max, sys.float_info.max),
        labels=labels[: len(sizes)],
        group=codes,
        lower=lower,
        upper=upper,
        easings=tuple(_easing(easing, labels, n) for easing in easings.elements()),
        top_k=longest_prefix,
        worth=worth.numbers(n),
        merit=merit.numbers(n),
    )
    return problem, None if ids.value is None else ids.labels(n)


def _groups(
    node: Node, n_items: int, n_prefixes: int
) -> tuple[tuple[Hashable, ...], Counts, Counts]:
    check_limit(node.length(), _format.MOST_GROUPS, "groups")
    check_limit(node.length() * n_items, _format.MOST_CELLS, "pairs of a group and an item")
    groups = [group.members("label", "lower", "upper") for group in node.elements()]
    labels = Node([label.value for label, _, _ in groups], node.path).labels()
    lower: Counts = {}
    upper: Counts = {}
    for label, (_, least, most) in zip(labels, groups, strict=True):
        for side, runs in [(lower, least), (upper, most)]:
            if runs.value is not None:
                side[label] = _expand(runs, n_prefixes, Node.integers)
    return labels, lower, upper


def _easing(node: Node, labels: tuple[Hashable, ...], n_items: int) -> Easing:
    group, side, prefix, asked, granted = node.members(
        "group", "side", "prefix", "asked", "granted"
    )
    return Easing(
        labels[group.integer(0, len(labels) - 1)],
        side.choice("lower", "upper"),
        prefix.integer(1, n_items),
        asked.integer(),
        granted.integer(),
    )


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


def _claim(node: Node, problem: Problem) -> Claim:
    exact, gap, expected_value, proof = node.members("exact", "gap", "expected_value", "proof")
    return Claim(
        expected_value=expected_value.numbers(len(problem.scores)),
        gap=gap.number(least=0),
        is_exact=exact.choice(True, False),
        weights=_proof(proof, problem),
    )


def _proof(node: Node, problem: Problem) -> sparse.csr_array:
    n = len(problem.scores)
    if node.length() > n:
        node.refuse("have no more entries than there are items")
    check_limit(node.length() * n, _format.MOST_CELLS, "weights in its proof")
    place = inverse(_format.proof_order(problem.scores, problem.group))
    weights = np.empty((node.length(), n))
    for row, runs in zip(weights, node.elements(), strict=True):
        row[:] = _expand(runs, n, Node.numbers)[place]
    return sparse.csr_array(weights)


def _expand(node: Node, length: int, read: Callable[..., NDArray[Any]]) -> NDArray[Any]:
    """Write out a sequence of non-negative values that is stored as runs."""
    firsts, values = node.members("from", "value")
    starts = firsts.integers(None, 1, length) - 1
    if starts[:1].tolist() != [0] or (np.diff(starts) <= 0).any():
        firsts.refuse("begin at 1, and then rise")
    return read(values, len(starts), least=0).repeat(run_lengths(starts, length))
