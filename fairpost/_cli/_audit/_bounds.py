"""A file's bounds and easings, against those that the announced and the recorded rules give."""

from argparse import Namespace
from collections.abc import Hashable
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from fairpost._cli._audit._wording import describe_bounds, describe_rules
from fairpost._cli._rules import has_rule, make_constraints
from fairpost._lottery_file import make_recipe, recorded_rules
from fairpost._problem import Easing, Options, Problem, describe_easings, make_problem
from fairpost._verify import Floor, Quota, find_quotas
from fairpost.constraints import ColumnLabel, Constraint
from fairpost.exceptions import VerificationError


class Rules(NamedTuple):
    """What is known of the rules behind a file's bounds."""

    source: str | None  # "given" or "recorded", for rules that give the bounds. Or else None
    sentences: list[str]  # those rules, or else the bounds themselves
    easings: list[str]
    is_eased: bool  # those rules ask for more than the list can give
    problem: Problem  # as `publish` makes it from those rules, or else the file's


def check_rules(stated: Problem, args: Namespace) -> Rules:
    """Raise unless the rules in the flags, and those in the recipe, give the file's bounds."""
    found: list[tuple[str, list[Any], Problem]] = []
    if has_rule(args):
        rules = make_constraints(args, stated.groups, len(stated.scores))
        made = _apply(rules, stated, args.top_k)
        is_cut = not args.top_k and (stated.top_k or np.inf) < len(stated.scores)
        hint = f" If --top-k {stated.top_k} was announced too, give it." * is_cut
        _compare(stated, made, "the rules given", hint)
        found.append(("given", make_recipe(rules, Options())["rules"], made))
    if stated.recipe and (recorded := recorded_rules(stated.recipe)):
        try:
            made = _apply(recorded, stated, stated.top_k)
        except ValueError as error:
            raise VerificationError(f"The file's own rules give no bounds. {error}") from None
        _compare(stated, made, "the rules that it records")
        found.append(("recorded", stated.recipe["rules"], made))
    if not found:
        return Rules(None, describe_bounds(stated), _unchecked_easings(stated), False, stated)

    source, words, made = found[0]
    causes = groupby(made.easings, lambda easing: easing.clash or easing)
    easings = [f"A bound was eased: {describe_easings([*same])}." for _, same in causes]
    own, true = ({easing[:5] for easing in problem.easings} for problem in (stated, found[-1][2]))
    if own != true:
        easings.append("The file's own list of easings is not what the rules give. It is ignored.")
    return Rules(source, describe_rules(words, stated), easings, bool(made.easings), found[-1][2])


def _apply(rules: Constraint, stated: Problem, top_k: int | None) -> Problem:
    # A ranker's rules may name a group that has members only in other queries.
    groups, known = stated.groups, list(stated.lower | stated.upper)
    if len(groups.names) > 1:
        known = [_row_label(key, groups.labels[0], groups.names) for key in known]
    return make_problem(stated.scores, groups, rules, Options(top_k=top_k), known)


def _row_label(key: Hashable, other: Any, names: tuple[Hashable, ...]) -> Hashable:
    """Return a label with a part for each column that counts for a bound, made from another."""
    if isinstance(key, ColumnLabel):
        at = names.index(key.column)
        return (*other[:at], key.label, *other[at + 1 :])
    return key if isinstance(key, tuple) and len(key) == len(names) else other


def _compare(stated: Problem, made: Problem, rules: str, hint: str = "") -> None:
    """Raise unless each group's bounds allow the same counts in both."""
    n = len(stated.scores)
    theirs, ours = ({q.key: q for q in find_quotas(problem)} for problem in (stated, made))
    for key, quota in (theirs | ours).items():
        size = len(quota.rows)
        free = quota._replace(members=Floor.none(size, n), others=Floor.none(n - size, n))
        pair = theirs.get(key, free), ours.get(key, free)
        k = np.arange(max(quota.prefixes.max(initial=0) for quota in pair) + 1)
        for side, limit in [("least", Quota.least), ("most", Quota.most)]:
            asked, due = (limit(quota, k) for quota in pair)
            if (asked != due).any():
                at = (asked != due).argmax()
                raise VerificationError(
                    f"The file's bounds are not those of {rules}. In the top {at} it asks for at "
                    f"{side} {asked[at]} of group {key!r}, and the rules for at {side} "
                    f"{due[at]}.{hint}"
                )


def _unchecked_easings(stated: Problem) -> list[str]:
    """Without the rules, nobody knows what they asked. Only what was granted can be checked."""

    def fits(easing: Easing) -> bool:
        is_lower = easing.side == "lower"
        counts = (stated.lower if is_lower else stated.upper).get(easing.group, ())
        is_granted = easing.prefix <= len(counts) and counts[easing.prefix - 1] == easing.granted
        return bool(is_granted and (easing.asked - easing.granted) * (2 * is_lower - 1) > 0)

    lines = [
        f"The file says that a bound on group {easing.group!r} in the top {easing.prefix} was "
        f"eased from {easing.asked} to {easing.granted}. Only the announced rules can confirm it."
        for easing in filter(fits, stated.easings)
    ]
    if len(lines) < len(stated.easings):
        lines.append("The file lists an easing that its own bounds contradict. It is ignored.")
    return lines
