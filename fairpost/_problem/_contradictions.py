"""Bounds on intersections and on single columns that no list at all could meet together."""

from collections.abc import Hashable
from itertools import product
from math import prod

import numpy as np

from fairpost._problem._bounds import INTERSECTION, by_column, keys_in
from fairpost._problem._counting import Supply, can_meet, is_small, least_change, small_clash
from fairpost._problem._demands import list_demands, name_change, name_clash
from fairpost.constraints import Bounds, ColumnLabel
from fairpost.exceptions import InfeasibleConstraintsError

_MOST_PROFILES = 5_000


def check_intersections(bounds: Bounds, names: tuple[Hashable, ...]) -> None:
    """Raise if the bounds on intersections contradict those on single columns.

    In a list with plenty of everyone, single columns cannot get in each other's way.
    """
    columns = by_column(*bounds)
    if INTERSECTION not in columns or len(columns) == 1:
        return
    wanted = {
        name: [key.label for key in columns[name][0] if isinstance(key, ColumnLabel)]
        for name in columns
    }
    if prod(len(labels) + 1 for labels in wanted.values()) <= _MOST_PROFILES:
        _check_with_plenty(bounds, wanted, names)
    else:
        for name, labels in wanted.items():
            lower, upper = (
                a | b for a, b in zip(columns[INTERSECTION], columns[name], strict=True)
            )
            _check_with_plenty((lower, upper), {name: labels}, names)


def _check_with_plenty(
    bounds: Bounds, wanted: dict[Hashable, list[Hashable]], names: tuple[Hashable, ...]
) -> None:
    """Raise unless plenty of people with the labels that lower bounds want can meet the bounds."""
    # Any other label is no better than one that no bound knows.
    mixed = product(*([object(), *wanted.get(name, [])] for name in names))
    columns = by_column(*bounds)
    labels = list(dict.fromkeys([*columns[INTERSECTION][0], *mixed]))
    members: dict[Hashable, list[int]] = {key: [] for side in bounds for key in side}
    for column in columns:
        for index, key in enumerate(keys_in(column, labels, names)):
            members.get(key, []).append(index)
    demands = list_demands(bounds, members)
    plenty = np.full(len(labels), max((demand.prefix for demand in demands), default=0))
    supply = Supply(plenty, {key: np.array(found, np.intp) for key, found in members.items()})
    if not is_small(supply, demands) or can_meet(supply, demands):
        return
    clash = name_clash(small_clash(supply, demands))
    message = f"The bounds contradict each other: no ranking of any list has {clash}."
    if change := least_change(supply, demands):
        message += f" The {name_change(demands, *change)}."
    raise InfeasibleConstraintsError(message)
