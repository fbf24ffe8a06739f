"""The FA*IR table: how few protected items a binomial test accepts in each prefix.

The test at some *level* rejects ``m`` protected items in the top ``i`` when the binomial
``cdf(m; i, p)`` is at most that level. Each level gives a table, and a higher level a stricter one.
"""

from bisect import bisect_right
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import binom

from fairpost._utils._typing import Ints

__all__ = ["failure_probability", "minimum_counts"]

# Probabilities this close, as a ratio, are one number that floats reached by two routes:
# 1 - 0.7 and 0.3, or cdf(0; 4, 1/2) and cdf(1; 7, 1/2).
_ROUNDING = 1 + 1e-12
_NEGLIGIBLE = np.finfo(np.float64).tiny


@lru_cache(maxsize=256)
def minimum_counts(k: int, p: float, significance: float, adjust: bool) -> Ints:
    """Return the fewest protected items that FA*IR accepts in each of the prefixes 1 to `k`.

    Parameters
    ----------
    k : int
        The longest prefix.
    p : float
        The chance, in [0, 1], that a fair process fills a position with a protected item.
    significance : float
        The chance, in (0, 1), of rejecting that process that is tolerated.
    adjust : bool
        If false, `significance` is the level of the test at each prefix. If true, the level is
        lowered to give the strictest table whose `failure_probability`, over all the prefixes
        together, is at most `significance`. Prefixes that would tighten at the very same level
        do so one at a time, the longest first.

    Returns
    -------
    ndarray of shape (k,)
        Read-only, because callers share it.

    Examples
    --------
    >>> minimum_counts(10, 0.5, 0.1, adjust=False).tolist()
    [0, 0, 0, 1, 1, 1, 2, 2, 3, 3]
    >>> minimum_counts(10, 0.5, 0.1, adjust=True).tolist()
    [0, 0, 0, 0, 1, 1, 2, 2, 2, 3]
    """
    nobody, everybody = np.zeros(k, dtype=np.intp), np.arange(1, k + 1, dtype=np.intp)
    table = _table_at(significance * _ROUNDING, p, nobody, everybody)
    if adjust:
        # Any stricter table fails too often at a single prefix, so the search can end at this one.
        table = _strictest_safe_table(p, significance, nobody, table)
    table.setflags(write=False)
    return table


def failure_probability(table: ArrayLike, p: float) -> float:
    """Return the chance that a fair process falls short of `table` at some prefix.

    Parameters
    ----------
    table : array-like of shape (k,)
        The fewest protected items allowed in each of the prefixes 1 to k.
    p : float
        The chance that each position, independently, holds a protected item.

    Returns
    -------
    float

    Examples
    --------
    >>> failure_probability([0, 1, 2], 0.5)
    0.5
    """
    one_position = np.array([1 - p, p])
    # passing[j] is the chance of having met the table so far with `fewest + j` protected items.
    passing, fewest = np.ones(1), 0
    failed = 0.0
    for required in np.asarray(table).tolist():
        passing = np.convolve(passing, one_position)
        if required > fewest:
            failed += passing[: required - fewest].sum()
            passing, fewest = passing[required - fewest :], required
        if passing.size and passing[-1] < _NEGLIGIBLE:  # a tail of subnormal floats is very slow
            passing = passing[:-1]
        if not passing.size:
            break
    return float(failed)


def _table_at(level: float, p: float, low: Ints, high: Ints) -> Ints:
    """Bisect, at all prefixes at once, for the first count whose cdf is above `level`."""
    low, high = low.copy(), high.copy()
    while (unsettled := np.flatnonzero(low < high)).size:
        count = (low[unsettled] + high[unsettled]) // 2
        rejected = binom.cdf(count, unsettled + 1, p) <= level
        low[unsettled[rejected]] = count[rejected] + 1
        high[unsettled[~rejected]] = count[~rejected]
    return low


def _strictest_safe_table(p: float, significance: float, safe: Ints, ceiling: Ints) -> Ints:
    """Bisect the tables from `safe` to `ceiling` for the last that fails rarely enough.

    The table changes only where the level passes a value of the cdf. Trying just those values
    makes the search exact, where halving an interval of levels would need a precision to stop at.
    """
    unsafe = ceiling
    while (unsettled := np.flatnonzero(safe < ceiling)).size:
        levels = binom.cdf((safe[unsettled] + ceiling[unsettled]) // 2, unsettled + 1, p)
        level = np.sort(levels)[levels.size // 2]
        table = _table_at(level * _ROUNDING, p, safe, ceiling)
        if failure_probability(table, p) <= significance * _ROUNDING:
            safe = table
        else:
            unsafe, ceiling = table, _table_at(np.nextafter(level / _ROUNDING, -1), p, safe, table)
    return _split_tie(p, significance, safe, unsafe)


def _split_tie(p: float, significance: float, safe: Ints, unsafe: Ints) -> Ints:
    """Go as far as is safe from one level's table towards the next, longest prefix first."""
    tied = np.flatnonzero(safe < unsafe)[::-1]

    def tightened(n_prefixes: int) -> Ints:
        table = safe.copy()
        table[tied[:n_prefixes]] += 1
        return table

    n_safe = bisect_right(
        range(1, tied.size),
        significance * _ROUNDING,
        key=lambda n_prefixes: failure_probability(tightened(n_prefixes), p),
    )
    return tightened(n_safe)
