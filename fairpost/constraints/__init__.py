"""Rules on how many of each group every prefix of a ranking must, or may, hold.

Each rule is a scikit-learn estimator, so it can be cloned and tuned. Any other object with the
same ``bounds`` method serves as well: see :class:`Constraint`.
"""

from fairpost._utils._state import make_public as _make_public
from fairpost.constraints._base import (
    Bounds,
    Constraint,
    Counts,
    by_label,
    checked_bounds,
    map_counts,
    tighten,
)
from fairpost.constraints._binomial import Binomial
from fairpost.constraints._composite import AllOf, AtPrefixes, Firm, PerColumn, firm_part
from fairpost.constraints._groups import ColumnLabel, Groups, label_in, name_columns
from fairpost.constraints._prefix import PrefixBounds, Seats
from fairpost.constraints._shares import MinShare, Proportional, ShareBounds

# The other names here are for fairpost's own packages.
__all__ = [
    "AllOf",
    "AtPrefixes",
    "Binomial",
    "ColumnLabel",
    "Constraint",
    "Firm",
    "MinShare",
    "PerColumn",
    "PrefixBounds",
    "Proportional",
    "Seats",
    "ShareBounds",
]

_make_public(globals())
