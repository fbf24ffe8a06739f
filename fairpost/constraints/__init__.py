"""Rules on how many of each group every prefix of a ranking must, or may, hold.

Each rule is a scikit-learn estimator, so it can be cloned and tuned. Any other object with the
same ``bounds`` method serves as well: see :class:`Constraint`.
"""

from fairpost._utils._state import make_public as _make_public
from fairpost.constraints._base import Bounds as Bounds
from fairpost.constraints._base import Constraint
from fairpost.constraints._base import Counts as Counts
from fairpost.constraints._base import by_label as by_label
from fairpost.constraints._base import checked_bounds as checked_bounds
from fairpost.constraints._base import map_counts as map_counts
from fairpost.constraints._base import tighten as tighten
from fairpost.constraints._binomial import Binomial
from fairpost.constraints._composite import AllOf, AtPrefixes, Firm, PerColumn
from fairpost.constraints._composite import firm_part as firm_part
from fairpost.constraints._groups import ColumnLabel
from fairpost.constraints._groups import Groups as Groups
from fairpost.constraints._groups import label_in as label_in
from fairpost.constraints._groups import name_columns as name_columns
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
