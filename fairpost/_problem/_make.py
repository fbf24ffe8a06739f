"""From scores, groups and rules to a problem."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np

from fairpost._problem._bounds import INTERSECTION, by_column, keys_in, members
from fairpost._problem._feasibility import Easing, check_consistent, ease
from fairpost._problem._joined import SEVERAL_LABELS, is_joined
from fairpost._problem._joint import ease_jointly
from fairpost._problem._options import Options
from fairpost._problem._problem import Problem, score_order
from fairpost._problem._value import item_merit, position_worth
from fairpost._utils._labels import list_labels
from fairpost._utils._runs import inverse
from fairpost._utils._typing import Floats
from fairpost._utils._validation import check_scores
from fairpost.constraints import ColumnLabel, Counts, Groups, checked_bounds, tighten
from fairpost.exceptions import InfeasibleConstraintsError


def make_problem(
    scores: Any,
    groups: Any,
    constraints: Any,
    options: Options,
    known_labels: Collection[Hashable] = (),
    recipe: dict[str, Any] | None = None,
) -> Problem:
    """Validate one list and ease its bounds. The caller reports the easings.

    The constraints may name the list's own groups and any in `known_labels`, which are those of
    the other queries in the data. `groups` may be `Groups`, which carry the names of the columns.
    """
    if scores is not None:
        scores = check_scores(scores)
    groups = Groups.of(groups)
    if scores is None:
        scores = _equal_scores(len(groups), options)
    if len(groups) != len(scores):
        raise ValueError(f"There are {len(scores)} scores but {len(groups)} group labels.")

    lower, upper = checked_bounds(constraints, groups, options.top_k)
    if len(groups.names) == 1:
        lower, upper = without_column(lower, np.maximum), without_column(upper, np.minimum)
    asked, order = (lower, upper), score_order(scores)
    sorted_scores, sorted_group = scores[order], groups.codes[order]
    easings: list[Easing] = []
    for column, (least, most) in by_column(lower, upper).items():
        _check_known(column, least | most, [*known_labels, *groups.labels], groups.names)
        check_consistent(least, most)
        places = members(column, groups.labels, sorted_group, groups.names)
        (least, most), eased = ease(least, most, {k: sorted_scores[p] for k, p in places.items()})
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
        merit=item_merit(options.merit, sorted_scores, worth, options.ties)[inverse(order)],
        columns=() if groups.names == tuple(range(len(groups.names))) else groups.names,
        shuffles=options.ties == "average",
        recipe=recipe,
    )
    return ease_jointly(problem, asked)


def _equal_scores(n_items: int, options: Options) -> Floats:
    if not n_items:
        raise ValueError("There are no rows to rank: groups is empty.")
    if options.ties == "first":
        raise ValueError(
            "Without scores everyone is equal, but ties='first' would rank them by row. "
            "Leave ties='average', or pass scores."
        )
    return np.zeros(n_items)


def without_column(side: Counts, tighter: np.ufunc) -> Counts:
    """Return bounds on the only group column under their plain labels."""
    plain: Counts = {}
    for key, counts in side.items():
        tighten(plain, {key.label if isinstance(key, ColumnLabel) else key: counts}, tighter)
    return plain


def _check_known(
    column: Hashable, bounds: Counts, labels: list[Hashable], names: tuple[Hashable, ...]
) -> None:
    if column is not INTERSECTION and column not in names:
        raise ValueError(f"The constraints name {column!r}, which is not a group column.")
    known = dict.fromkeys(keys_in(column, labels, names))
    if unknown := [key for key in bounds if key not in known]:
        advice = ""
        if len(names) > 1 and column is INTERSECTION:
            if not isinstance(unknown[0], tuple):
                advice = " For a rule on one of several group columns, use PerColumn."
        elif is_joined(unknown[0], known):
            advice = f" {SEVERAL_LABELS}"
        raise InfeasibleConstraintsError(
            f"The constraints name a group that is not in the data: {list_labels(unknown)}. "
            f"The groups are {list_labels(known)}.{advice}"
        )
