"""The ranked group fairness test of FA*IR, as a constraint."""

from collections.abc import Mapping
from typing import Any

from sklearn.base import BaseEstimator

from fairpost._utils._state import Stored
from fairpost._utils._validation import check_number
from fairpost.constraints._base import Bounds, by_label
from fairpost.constraints._fair_table import minimum_counts
from fairpost.constraints._groups import Groups

_MOST_ADJUSTED = 100_000  # prefixes. That takes about ten seconds, and more than in proportion


class Binomial(Stored, BaseEstimator):
    """No prefix holds significantly fewer of a group than coin flips would give it.

    This is the table of FA*IR (Zehlike et al., 2017). The top ``k`` passes unless a binomial
    draw of ``k`` with chance `p` would hold that few with probability at most `significance`.

    Parameters
    ----------
    p : float or dict of label to float
        The chance that a fair process fills a position from the protected group.
    protected : label or list of labels
        The groups to protect. Each is tested on its own.
    significance : float, default=0.1
        The accepted chance of rejecting a fair process.
    adjust : bool, default=True
        Testing every prefix rejects a fair process more often than testing one. If True, use
        the strictest table that a fair process fails, at any prefix, with probability at most
        `significance`. That table depends on the number of prefixes, which may be up to 100,000.

    Notes
    -----
    A count whose cumulative probability equals the significance is rejected. Where the
    adjustment reaches several prefixes at exactly the same level, the longest is tightened first.

    Examples
    --------
    >>> Binomial(0.5, "F").bounds(list("MMMMMFFFFF"))
    ({'F': array([0, 0, 0, 0, 1, 1, 2, 2, 2, 3])}, {})
    """

    def __init__(
        self,
        p: float | Mapping[Any, float],
        protected: Any,
        significance: float = 0.1,
        adjust: bool = True,
    ) -> None:
        self.p = p
        self.protected = protected
        self.significance = significance
        self.adjust = adjust

    def bounds(self, groups: Any, top_k: int | None = None) -> Bounds:
        """Return ``(lower, upper)``, as :meth:`Constraint.bounds` describes."""
        groups = Groups.of(groups)
        sizes, k = groups.sizes(), groups.prefixes(top_k)
        significance = check_number(self.significance, "significance", most=1)
        if significance in (0, 1):
            raise ValueError(f"significance must be above 0 and below 1, got {significance:g}.")
        if self.adjust and len(k) > _MOST_ADJUSTED:
            raise ValueError(
                f"The binomial test can be adjusted for up to {_MOST_ADJUSTED:,} prefixes, and "
                f"this list has {len(k):,}. Test only the top, with top_k (--top-k), or test each "
                "prefix at the full significance, with adjust=False (--no-adjust)."
            )
        lower = {
            label: minimum_counts(
                len(k), check_number(p, "p", most=1), significance, bool(self.adjust)
            ).copy()
            for label, p in by_label(self.p, "p", sizes, self.protected).items()
        }
        return lower, {}
