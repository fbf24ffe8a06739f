"""From scores, groups and rules to a problem."""

from collections.abc import Callable, Collection, Hashable
from functools import partial
from typing import Any

import numpy as np

from fairpost._problem._asked import Asked
from fairpost._problem._bounds import INTERSECTION, by_column, keys_in, members, without_column
from fairpost._problem._contradictions import check_column, check_intersections
from fairpost._problem._feasibility import Easing, ease_column
from fairpost._problem._joined import SEVERAL_LABELS, is_joined
from fairpost._problem._joint import ease_jointly
from fairpost._problem._options import Options
from fairpost._problem._problem import Problem, score_order
from fairpost._problem._value import item_merit, position_worth
from fairpost._utils._labels import MissingLabelError, is_missing, list_labels
from fairpost._utils._runs import inverse
from fairpost._utils._typing import Floats, Ints
from fairpost._utils._validation import check_scores
from fairpost.constraints import Bounds, Groups, checked_bounds, firm_part
from fairpost.exceptions import InfeasibleConstraintsError


def make_problem(
    scores: Any,
    groups: Any,
    constraints: Any,
    options: Options,
    known_labels: Collection[Hashable] = (),
    recipe: dict[str, Any] | None = None,
    by_spelling: bool = False,
) -> Problem:
    """Validate one list and ease its bounds. The caller reports the easings.

    The constraints may name the list's own groups and any in `known_labels`, which are those of
    the other queries in the data. `groups` may be `Groups`, which carry the names of the columns.
    `by_spelling` eases as lottery files of versions 1 and 2 were eased.
    """
    if scores is not None:
        scores = check_scores(scores)
    # A rule for many queries was not written with this one's mix of groups in mind.
    groups = _read_groups(groups, options, may_crowd=bool(known_labels))
    if scores is None:
        scores = _equal_scores(len(groups), options)
    if len(groups) != len(scores):
        raise ValueError(f"There are {len(scores)} scores but {len(groups)} group labels.")

    bounds = _bounds_of(constraints, groups, options.top_k)
    firm_rule = firm_part(constraints)
    firm = ({}, {}) if firm_rule is None else _bounds_of(firm_rule, groups, options.top_k)
    columns = by_column(*bounds)

    order = score_order(scores)
    places: dict[Hashable, dict[Hashable, Ints]] = {}
    for column, (least, most) in columns.items():
        if column is not INTERSECTION and column not in groups.names:
            raise ValueError(f"The constraints name {column!r}, which is not a group column.")
        places[column] = members(column, groups.labels, groups.codes[order], groups.names)
        if absent := [key for key in least | most if key not in places[column]]:
            _check_known(column, absent, [*known_labels, *groups.labels], groups.names)
    of_all = {key: own for column in places.values() for key, own in column.items()}
    asked = Asked(bounds, firm, scores[order], of_all, by_spelling)
    is_crowded = partial(_is_crowded, constraints, groups, options.top_k)
    lower, upper = bounds
    easings: list[Easing] = []
    for column, own in columns.items():
        sizes = {key: len(rows) for key, rows in places[column].items()}
        (least, most), eased = ease_column(asked, own, sizes, is_crowded(check_column, *own))
        lower, upper, easings = lower | least, upper | most, [*easings, *eased]

    worth = position_worth(options.value, len(scores), options.top_k)
    problem = Problem(
        scores=scores,
        labels=tuple(groups.labels),
        group=groups.codes,
        lower=lower,
        upper=upper,
        easings=tuple(easings),
        top_k=None if options.top_k is None else int(options.top_k),
        worth=worth,
        merit=item_merit(options.merit, asked.scores, worth, options.ties)[inverse(order)],
        columns=() if groups.names == tuple(range(len(groups.names))) else groups.names,
        shuffles=options.ties == "average",
        recipe=recipe,
    )
    if len(groups.names) == 1:
        return problem
    problem = ease_jointly(problem, asked)
    if problem.easings:  # a contradiction may hide behind them
        is_crowded(check_intersections, bounds, groups.names)
    return problem


def _read_groups(groups: Any, options: Options, may_crowd: bool) -> Groups:
    try:
        read = Groups.of(groups, keep_missing=options.missing_groups == "ignore")
    except MissingLabelError as error:
        raise ValueError(
            f"{error} Pass missing_groups='ignore' to put such a row in no group."
        ) from None
    if may_crowd and options.on_infeasible == "relax":
        return read.with_crowding()
    return read


def _bounds_of(rule: Any, groups: Groups, top_k: int | None) -> Bounds:
    lower, upper = checked_bounds(rule, groups, top_k)
    if len(groups.names) == 1:
        return without_column(lower, np.maximum), without_column(upper, np.minimum)
    return lower, upper


def _is_crowded(
    rule: Any, groups: Groups, top_k: int | None, check: Callable[..., None], *bounds: Any
) -> bool:
    """Return whether bounds fail a `check` only through the mix of groups, and may be eased.

    One seat of ten for every brand is too much for twelve brands, though the rule is sound. A rule
    that fails even for a list in which nobody has a group is at fault in itself, and raises.
    """
    try:
        check(*bounds)
    except InfeasibleConstraintsError as error:
        if not groups.may_crowd:
            raise
        no_label = None if len(groups.names) == 1 else (None,) * len(groups.names)
        nobody = Groups.encoded([no_label], np.zeros_like(groups.codes), groups.names)
        try:
            named = _bounds_of(rule, nobody, top_k)
        except (TypeError, LookupError):  # a user's own rule need not expect such a list
            raise error from None
        for column in by_column(*named).values():
            check_column(*column)
        check_intersections(named, groups.names)
        return True
    return False


def _equal_scores(n_items: int, options: Options) -> Floats:
    if not n_items:
        raise ValueError("There are no rows to rank: groups is empty.")
    if options.ties == "first":
        raise ValueError(
            "Without scores everyone is equal, but ties='first' would rank them by row. "
            "Leave ties='average', or pass scores."
        )
    return np.zeros(n_items)


def _check_known(
    column: Hashable, keys: list[Hashable], labels: list[Hashable], names: tuple[Hashable, ...]
) -> None:
    known = dict.fromkeys(keys_in(column, labels, names))
    if unknown := [key for key in keys if key not in known]:
        advice = ""
        known = {key: None for key in known if not is_missing(getattr(key, "label", key))}
        if len(names) > 1 and column is INTERSECTION:
            if not isinstance(unknown[0], tuple):
                advice = " For a rule on one of several group columns, use PerColumn."
        elif is_joined(unknown[0], known):
            advice = f" {SEVERAL_LABELS}"
        raise InfeasibleConstraintsError(
            f"The constraints name a group that is not in the data: {list_labels(unknown)}. "
            f"The groups are {list_labels(known)}.{advice}"
        )
