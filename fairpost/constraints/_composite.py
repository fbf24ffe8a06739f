"""Several constraints as one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from fairpost.constraints._base import Bounds, Constraint, Counts, checked_bounds, tighten
from fairpost.constraints._groups import Groups


class AllOf(BaseEstimator):
    """All of several constraints hold.

    Parameters
    ----------
    constraints : list of (str, constraint) pairs
        As with the steps of a Pipeline, the names make each part tunable: a ranker's
        ``constraints__women__alpha`` is the `alpha` of the part named "women".

    Examples
    --------
    >>> from fairpost.constraints import MinShare, PrefixBounds
    >>> rule = AllOf([("women", MinShare(0.3, "F")), ("cap", PrefixBounds(upper={"M": {2: 1}}))])
    >>> rule.set_params(women__alpha=0.5).bounds(list("MMMFFF"))
    ({'F': array([0, 0, 1, 1, 2, 2])}, {'M': array([1, 1, 3, 4, 5, 6])})
    """

    def __init__(self, constraints: Sequence[tuple[str, Constraint]]) -> None:
        self.constraints = constraints

    def bounds(self, groups: Any, top_k: int | None = None) -> Bounds:
        """Return ``(lower, upper)``, as :meth:`Constraint.bounds` describes."""
        groups = Groups.of(groups)
        lower: Counts = {}
        upper: Counts = {}
        for part in self._parts().values():
            least, most = checked_bounds(part, groups, top_k)
            tighten(lower, least, np.maximum)
            tighten(upper, most, np.minimum)
        return lower, upper

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters and, if `deep`, each part and its own as ``name__parameter``."""
        params = super().get_params(deep=False)
        for name, part in self._parts().items() if deep else ():
            params[name] = part
            if hasattr(part, "get_params"):
                params |= {f"{name}__{key}": value for key, value in part.get_params().items()}
        return params

    def set_params(self, **params: Any) -> "AllOf":
        """Set parameters: the whole list, a part by its name, or ``name__parameter``."""
        self.constraints = params.pop("constraints", self.constraints)
        parts = self._parts()
        if parts.keys() & params.keys():
            self.constraints = [(name, params.pop(name, part)) for name, part in parts.items()]
        return super().set_params(**params)

    def _parts(self) -> dict[str, Any]:
        try:
            parts = dict(self.constraints)
        except (TypeError, ValueError):
            parts = {}
        if not parts:
            raise ValueError(
                f"AllOf needs a list of (name, constraint) pairs, got {self.constraints!r:.80}."
            )
        if len(parts) < len(self.constraints):
            raise ValueError("The names in AllOf must be unique.")
        for name in parts:
            if not isinstance(name, str) or "__" in name or name == "constraints":
                raise ValueError(
                    "A name in AllOf must be a string without '__', "
                    f"other than 'constraints'; got {name!r}."
                )
        return parts
