"""The rules and options that made a lottery, as JSON data, and the way back from that data."""

import platform
import sys
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from importlib import import_module, metadata
from typing import Any, NamedTuple, get_args

import numpy as np

from fairpost._lottery_file._format import label_json
from fairpost._lottery_file._node import Node
from fairpost._problem import VALUE_NAMES, Options, Problem
from fairpost._utils._labels import plain
from fairpost._utils._typing import Prefer, Ties
from fairpost.constraints import (
    AllOf,
    AtPrefixes,
    Binomial,
    Constraint,
    Firm,
    MinShare,
    PerColumn,
    PrefixBounds,
    Proportional,
    Seats,
    ShareBounds,
    by_label,
)

OWN = "own"  # stands for a rule, a value or a merit that is the user's own code


class _Kind(NamedTuple):
    """How one kind of parameter is written, and read back."""

    write: Callable[[Any], Any]
    read: Callable[[Node], Any]


def _per_label(kind: _Kind) -> _Kind:
    """Return the kind that is None, one setting for all groups, or a setting for each label."""

    def write(given: Any) -> Any:
        if isinstance(given, Mapping):
            return [[label_json(plain(label)), kind.write(given[label])] for label in given]
        return None if given is None else kind.write(given)

    def read(node: Node) -> Any:
        if not isinstance(node.value, list):
            return None if node.value is None else kind.read(node)
        pairs = [pair.elements(2) for pair in node.elements()]
        labels = Node([label.value for label, _ in pairs], node.path).labels()
        return dict(zip(labels, (kind.read(setting) for _, setting in pairs), strict=True))

    return _Kind(write, read)


def _write_counts(given: Any) -> Any:
    if isinstance(given, Mapping):
        return {"prefix": list(map(int, given)), "count": list(map(int, given.values()))}
    return list(map(int, np.asarray(given).tolist()))


def _read_counts(node: Node) -> Any:
    if isinstance(node.value, list):
        return node.integers(None)
    prefixes, counts = node.members("prefix", "count")
    pairs = prefixes.integers(None, 1).tolist(), counts.integers(prefixes.length()).tolist()
    return dict(zip(*pairs, strict=True))


# A rule reads a float32 by its digits, so 0.3 must not become 0.30000001192.
_NUMBER = _Kind(
    lambda x: float(str(x) if isinstance(x, np.floating) else x), lambda node: node.number(0)
)
_WHOLE = _Kind(int, Node.integer)
_FLAG = _Kind(bool, lambda node: node.choice(True, False))
_LABELS = _Kind(
    lambda given: None if given is None else list(map(label_json, by_label(0, "", (), given))),
    lambda node: None if node.value is None else list(node.labels()),
)
_SHARES, _SEATS, _COUNTS = map(_per_label, (_NUMBER, _WHOLE, _Kind(_write_counts, _read_counts)))

_PARAMETERS: dict[type, dict[str, _Kind]] = {
    MinShare: {"alpha": _SHARES, "protected": _LABELS},
    ShareBounds: {"lower": _SHARES, "upper": _SHARES},
    Proportional: {"alpha": _SHARES, "two_sided": _FLAG},
    Binomial: {"p": _SHARES, "protected": _LABELS, "significance": _NUMBER, "adjust": _FLAG},
    PrefixBounds: {"lower": _COUNTS, "upper": _COUNTS},
    Seats: {"k": _WHOLE, "lower": _SEATS, "upper": _SEATS},
}
_BY_NAME = {rule.__name__: rule for rule in _PARAMETERS}


def make_recipe(constraints: Any, options: Options) -> dict[str, Any]:
    """Return a snapshot of the rules and options. What is wrong with them is for others to say."""
    try:
        rules = list(_flatten(constraints, {"columns": None}))
        for rule in rules:
            _read_rule(Node(rule))
    except (TypeError, ValueError, ArithmeticError):
        rules = [{"rule": OWN}]
    merit = "place" if options.merit is None else "score" if options.merit is np.asarray else OWN
    return {
        "rules": rules,
        "value": OWN if callable(options.value) else str(options.value),
        "merit": merit,
        "ties": str(options.ties),
        "prefer": str(options.prefer),
        "epsilon": min(float(options.epsilon), 1e100),
        "table": {},
        "flags": None,
        "built_with": this_build(),
    }


@cache
def this_build() -> dict[str, str]:
    """Return what can decide which of the equally fair lotteries is built here."""
    versions = {name: import_module(name).__version__ for name in ("fairpost", "numpy", "scipy")}
    system = f"{platform.system()} {platform.machine()}"
    return versions | {"highspy": metadata.version("highspy"), "system": system}


def is_older(problem: Problem) -> bool:
    """Return whether a problem comes from a file of version 1 or 2, or a pickle of their time."""
    return "built_with" not in (problem.recipe or {})


def split_recipe(recipe: dict[str, Any] | None) -> tuple[Any, Any]:
    """Return the sections `recipe` and `built_with` of a file of version 3."""
    if recipe is None:
        return None, None
    section = recipe | {"flags": recipe.get("flags")}
    return section, section.pop("built_with", None)


def recorded_rules(recipe: dict[str, Any] | None) -> Constraint | None:
    """Return the rules of a recipe as one constraint, or None unless it holds them all."""
    rules = [] if recipe is None else [_read_rule(Node(rule)) for rule in recipe["rules"]]
    known = [(str(index), rule) for index, rule in enumerate(rules) if rule is not None]
    return AllOf(known) if 0 < len(known) == len(rules) else None


def read_recipe(node: Node, built_with: Node | None, n_items: int) -> dict[str, Any] | None:
    """Return a well formed recipe as `make_recipe` does. Before version 3 there is no build."""
    if built_with is not None and built_with.value is not None:
        for version in built_with.entries():
            version.text()
    if node.value is None:
        return None
    later = () if built_with is None else ("flags",)
    rules, value, merit, ties, prefer, epsilon, table, *flags = node.members(
        "rules", "value", "merit", "ties", "prefer", "epsilon", "table", *later
    )
    if not [_read_rule(rule) for rule in rules.elements()]:
        rules.refuse("not be empty")
    value.choice(*VALUE_NAMES, OWN)
    merit.choice("place", "score", OWN)
    ties.choice(*get_args(Ties))
    prefer.choice(*get_args(Prefer))
    epsilon.number(least=0)
    _check_table(table, n_items)
    if built_with is None:
        return node.value
    for flag in [] if flags[0].value is None else flags[0].entries():
        for text in flag.elements():
            text.text()
    return node.value | {"built_with": built_with.value}


def _flatten(rule: Any, scope: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield the simple rules inside a rule, each with the `scope` that those around it give it.

    A subclass may do anything, so it is the user's own.
    """
    columns = scope["columns"]
    if type(rule) is AllOf:
        for part in dict(rule.constraints).values():
            yield from _flatten(part, scope)
    elif type(rule) is PerColumn and columns is None and isinstance(rule.rules, Mapping):
        for column, part in rule.rules.items():
            yield from _flatten(part, scope | {"columns": [label_json(plain(column))]})
    elif type(rule) is PerColumn and not isinstance(rule.rules, Mapping):
        yield from _flatten(rule.rules, scope | {"columns": columns or "each"})
    elif type(rule) is AtPrefixes:
        lengths = rule.lengths()
        shared = sorted(set(lengths).intersection(scope.get("prefixes", lengths)))
        yield from _flatten(rule.rule, scope | {"prefixes": shared})
    elif type(rule) is Firm:
        yield from _flatten(rule.rule, scope | {"firm": True})
    elif kinds := _PARAMETERS.get(type(rule)):
        settings = {name: kind.write(getattr(rule, name)) for name, kind in kinds.items()}
        yield {"rule": type(rule).__name__} | scope | settings
    else:
        yield {"rule": OWN}


def _read_rule(node: Node) -> Constraint | None:
    name = node.value.get("rule") if isinstance(node.value, dict) else None
    if Node(name, f"{node.path}.rule").choice(*_BY_NAME, OWN) == OWN:
        node.members("rule")
        return None
    kinds = _PARAMETERS[rule_class := _BY_NAME[str(name)]]
    keys = ["rule", "columns", *kinds, *(key for key in ("prefixes", "firm") if key in node.value)]
    member = dict(zip(keys, node.members(*keys), strict=True))
    rule = rule_class(**{key: kind.read(member[key]) for key, kind in kinds.items()})
    if "prefixes" in member:
        if not member["prefixes"].length():
            member["prefixes"].refuse("not be empty")
        rule = AtPrefixes(rule, member["prefixes"].integers(None, 1).tolist())
    if "firm" in member and member["firm"].choice(True):
        rule = Firm(rule)
    if (columns := member["columns"]).value is None:
        return rule
    return PerColumn(rule if columns.value == "each" else {columns.labels(1)[0]: rule})


def _check_table(node: Node, n_items: int) -> None:
    dropped, ranked_last, columns, negated = node.optional_members(
        "dropped", "ranked_last", "score_columns", "negated"
    )
    if "negated" in node.value:
        negated.choice(True)
    for row in dropped.elements():
        line, name, reason = row.members("line", "id", "reason")
        line.integer()
        if name.value is not None:
            name.label()
        reason.choice("no score", "not an applicant", "excluded")
    if (np.diff(ranked_last.integers(None, 0, n_items - 1)) <= 0).any():
        ranked_last.refuse("rise")
    for column in columns.elements():
        name, lower_is_better, values = column.members("name", "lower_is_better", "values")
        name.label()
        lower_is_better.choice(True, False)
        values.length(n_items)
        given = Node([value for value in values.value if value is not None], values.path)
        given.numbers(None, -sys.float_info.max, sys.float_info.max)
