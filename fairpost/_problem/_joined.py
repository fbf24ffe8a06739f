"""Labels such as "Drama|War", which join several groups but count as one of their own."""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from fairpost._problem._bounds import INTERSECTION, column_of
from fairpost._utils._warn import warn
from fairpost.constraints import ColumnLabel, Groups, checked_bounds, label_in, name_columns

_SEPARATOR = re.compile(r"\s*[|;,]\s*")

SEVERAL_LABELS = (
    "For items with several labels, give each label a group column of its own that says yes or "
    "no, and bound those columns with PerColumn."
)


def is_joined(key: Hashable, others: Iterable[Hashable]) -> bool:
    """Return whether another group of the same column lists this one's label among others."""
    return any(_label(key) in _parts(_label(other)) for other in others)


def warn_of_joined_labels(labels: Sequence[Hashable], names: Sequence[Hashable], rule: Any) -> None:
    """Warn if a rule bounds a label that others join with more, and so misses their items."""
    names = name_columns(labels, names)
    joined: dict[Hashable, Hashable] = {}
    for column in names:
        own = dict.fromkeys(label_in(column, label, names) for label in labels)
        for label in own:
            for part in own.keys() & _parts(label):
                joined.setdefault(ColumnLabel(column, part), label)
    if not joined:
        return
    lower, upper = checked_bounds(rule, Groups.encoded(labels, np.arange(len(labels)), names), None)
    for key in lower | upper:
        if column_of(key) is INTERSECTION and len(names) == 1:
            key = ColumnLabel(names[0], key)
        if key in joined:
            warn(
                f"The bound on {_label(key)!r} does not count {joined[key]!r}, which is a group "
                f"of its own. {SEVERAL_LABELS}"
            )
            return


def _label(key: Hashable) -> Hashable:
    return key.label if isinstance(key, ColumnLabel) else key


def _parts(label: Hashable) -> Sequence[Hashable]:
    """Return the labels that one joins: none, for a plain label."""
    if isinstance(label, tuple | frozenset):
        return list(label)
    parts = _SEPARATOR.split(label) if isinstance(label, str) else []
    return [part for part in parts if part] if len(parts) > 1 else []
