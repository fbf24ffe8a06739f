"""The part of a file that says what is ranked, and which rankings are allowed."""

import sys
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairpost._lottery_file import _format
from fairpost._lottery_file._envelope import check_limit
from fairpost._lottery_file._node import Node
from fairpost._problem import Easing, Problem
from fairpost._utils._runs import run_lengths
from fairpost.constraints import ColumnLabel, Counts, name_columns

_KEYS = ("ids", "scores", "group", "merit", "worth", "top_k", "groups", "easings")
# Further keys, each with the first version that has it, and what its absence means before that.
_LATER: dict[str, tuple[int, Any]] = {
    "columns": (2, []),
    "column_groups": (2, []),
    "max_shift": (2, None),
    "baseline": (2, None),
    "spans": (3, None),
}


def read_problem(node: Node, version: int) -> tuple[Problem, _format.Ids, list[Hashable]]:
    """Return the problem, the ids, and the key of each group by its number in the file."""
    members = node.members_in(version, _KEYS, _LATER)
    ids, scores, group, merit, worth, top_k, groups, easings, *later = members
    columns, column_groups, max_shift, baseline, spans = later
    n = scores.length()
    if n == 0:
        scores.refuse("not be empty")
    longest_prefix = None if top_k.value is None else top_k.integer(1)

    entries = [entry.members("label", "lower", "upper") for entry in groups.elements()]
    written = Node([label.value for label, _, _ in entries], groups.path)
    keys = list(written.labels(may_lack=version > 2))
    codes = group.integers(n, 0, len(keys) - 1)
    sizes = np.bincount(codes)
    if not sizes.all():
        groups.refuse("list the groups that have members before those that have none")
    labels = tuple(keys[: len(sizes)])
    names = name_columns(labels, columns.labels())
    if len(names) > 1 and len(name_columns(labels, ())) != len(names):
        columns.refuse("name each part of the groups' labels")

    for entry in column_groups.elements(None if len(names) > 1 else 0):
        column, label, *sides = entry.members("column", "label", "lower", "upper")
        keys.append(ColumnLabel(names[column.integer(0, len(names) - 1)], label.label()))
        entries.append([label, *sides])
    if len(set(keys)) < len(keys):
        column_groups.refuse("not repeat a label within a column")
    if easings.length() > 2 * len(keys):
        easings.refuse("have at most two entries for each group")
    if (max_shift.value is None) != (baseline.value is None):
        baseline.refuse("be null if max_shift is, and only then")
    if max_shift.value is None and spans.value is not None:
        spans.refuse("be null if max_shift is")

    n_prefixes = min(longest_prefix or n, n)
    n_written = sum(dict in (type(lower.value), type(upper.value)) for _, lower, upper in entries)
    check_limit(n_written * n_prefixes, _format.MOST_CELLS, "pairs of a group and a prefix")
    problem = Problem(
        scores=scores.numbers(n, -sys.float_info.max, sys.float_info.max),
        labels=labels,
        group=codes,
        lower=_side([lower for _, lower, _ in entries], keys, n_prefixes, version),
        upper=_side([upper for _, _, upper in entries], keys, n_prefixes, version),
        easings=tuple(_easing(easing, keys, n) for easing in easings.elements()),
        top_k=longest_prefix,
        worth=worth.numbers(n),
        merit=merit.numbers(n),
        columns=columns.labels(),
        max_shift=None if max_shift.value is None else max_shift.integer(),
        baseline=None if baseline.value is None else baseline.integers(n, 1, n) - 1,
        spans=None if spans.value is None else _spans(spans, n),
    )
    return problem, None if ids.value is None else ids.labels(n), keys


def expand(node: Node, length: int, read: Callable[..., NDArray[Any]]) -> NDArray[Any]:
    """Write out a sequence of non-negative values that is stored as runs."""
    firsts, values = node.members("from", "value")
    starts = firsts.integers(None, 1, length) - 1
    if starts[:1].tolist() != [0] or (np.diff(starts) <= 0).any():
        firsts.refuse("begin at 1, and then rise")
    return read(values, len(starts), least=0).repeat(run_lengths(starts, length))


def _spans(node: Node, n_items: int) -> NDArray[Any]:
    ends = [ranks.integers(n_items, 1, n_items) for ranks in node.members("first", "last")]
    return np.array(ends) - 1


def _side(nodes: list[Node], keys: list[Hashable], n_prefixes: int, version: int) -> Counts:
    """Return the lower or the upper bounds. Groups that refer to one bound share its array."""
    side: Counts = {}
    for index, (key, node) in enumerate(zip(keys, nodes, strict=True)):
        if version > 1 and type(node.value) is int:
            if not (0 <= node.value < index and isinstance(nodes[node.value].value, dict)):
                node.refuse("refer to an earlier group that has runs")
            side[key] = side[keys[node.value]]
        elif node.value is not None:
            side[key] = expand(node, n_prefixes, Node.integers)
    return side


def _easing(node: Node, keys: list[Hashable], n_items: int) -> Easing:
    group, side, prefix, asked, granted = node.members(
        "group", "side", "prefix", "asked", "granted"
    )
    return Easing(
        keys[group.integer(0, len(keys) - 1)],
        side.choice("lower", "upper"),
        prefix.integer(1, n_items),
        asked.integer(),
        granted.integer(),
    )
