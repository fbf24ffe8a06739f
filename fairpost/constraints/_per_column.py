"""Rules on single group columns, whose groups overlap."""

from collections.abc import Hashable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from fairpost._utils._labels import encode_labels, list_labels
from fairpost.constraints._base import Bounds, Constraint, Counts, checked_bounds, tighten
from fairpost.constraints._groups import ColumnLabel, Groups


class PerColumn(BaseEstimator):
    """Rules on each group column by itself, so that a person counts towards several quotas.

    Every other rule reads several group columns as their intersection. Inside :class:`AllOf`,
    both kinds can stand side by side.

    Parameters
    ----------
    rules : dict of column to constraint, or one constraint
        A key is a column's name, or its position among the group columns. One rule in place of
        the dict covers every column. A ranker's ``constraints__sex__alpha`` is the `alpha` of the
        rule on the column "sex", and ``constraints__rules__alpha`` that of a single rule.

    Notes
    -----
    Items with several labels, such as genres, take one column of booleans for each label:
    ``PerColumn(Seats(3, upper={True: 1}))`` then allows one of each genre in the top 3.

    Examples
    --------
    >>> from fairpost.constraints import Seats
    >>> people = {"sex": list("MMFF"), "age": ["young", "old", "young", "old"]}
    >>> rule = PerColumn({"sex": Seats(2, {"F": 1}), "age": Seats(2, {"old": 1})})
    >>> rule.bounds(people)[0]
    {sex:'F': array([0, 1, 1, 1]), age:'old': array([0, 1, 1, 1])}
    """

    def __init__(self, rules: Mapping[Any, Constraint] | Constraint) -> None:
        self.rules = rules

    def bounds(self, groups: Any, top_k: int | None = None) -> Bounds:
        """Return ``(lower, upper)`` as :meth:`Constraint.bounds` does, by :class:`ColumnLabel`."""
        groups = Groups.of(groups)
        rules = self.rules
        if isinstance(rules, Mapping):
            if not rules:
                raise ValueError("PerColumn needs a rule for at least one column.")
            pairs = [(_locate(key, groups.names), rule) for key, rule in rules.items()]
        else:
            pairs = [(position, rules) for position in range(len(groups.names))]

        lower: Counts = {}
        upper: Counts = {}
        for position, rule in pairs:
            name = groups.names[position]
            parts = (
                groups.labels if len(groups.names) == 1 else [g[position] for g in groups.labels]
            )
            labels, codes = encode_labels(parts, "groups")
            column = Groups.encoded(labels, codes[groups.codes], (name,))
            least, most = checked_bounds(rule, column, top_k)
            for label, counts in least.items():
                tighten(lower, {ColumnLabel.of(name, label): counts}, np.maximum)
            for label, counts in most.items():
                tighten(upper, {ColumnLabel.of(name, label): counts}, np.minimum)
        return lower, upper

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters and, if `deep`, each rule and its own as ``column__parameter``."""
        params = super().get_params(deep=deep)
        for name, column in self._names().items() if deep else ():
            params[name] = rule = self.rules[column]  # type: ignore[index]
            if hasattr(rule, "get_params"):
                params |= {f"{name}__{key}": value for key, value in rule.get_params().items()}
        return params

    def set_params(self, **params: Any) -> "PerColumn":
        """Set parameters: all the rules, that of one column, or ``column__parameter``."""
        self.rules = params.pop("rules", self.rules)
        replaced = {key: params.pop(name) for name, key in self._names().items() if name in params}
        if replaced and isinstance(self.rules, Mapping):
            self.rules = {**self.rules, **replaced}
        return super().set_params(**params)

    def _names(self) -> dict[str, Hashable]:
        """Return the columns that scikit-learn's parameter names can spell."""
        names = {str(key): key for key in self.rules} if isinstance(self.rules, Mapping) else {}
        return {name: key for name, key in names.items() if "__" not in name and name != "rules"}


def _locate(key: Any, names: tuple[Hashable, ...]) -> int:
    found = {position for position, name in enumerate(names) if name == key}
    if isinstance(key, Integral) and 0 <= int(key) < len(names):
        found.add(int(key))
    if len(found) == 1:
        return found.pop()
    problem = "could be more than one group column" if found else "is not a group column"
    hint = ""
    if names == tuple(range(len(names))):
        hint = " They have no names: use these positions, or pass a data frame."
    raise ValueError(
        f"PerColumn names {key!r}, which {problem}. "
        f"The group columns are {list_labels(names)}.{hint}"
    )
