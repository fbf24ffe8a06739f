"""Cross-validation that keeps queries whole, a search over fair settings, and a rule to choose."""

from fairpost._compat import old_names as _old_names
from fairpost._utils._state import make_public as _make_public
from fairpost.model_selection._best_within import best_within
from fairpost.model_selection._split import QueryKFold
from fairpost.model_selection._tuned import TunedFairRankerCV

__all__ = ["QueryKFold", "TunedFairRankerCV", "best_within"]

__getattr__ = _old_names(__name__)
_make_public(globals())
