"""The expectation of a smooth function of a large count, from the count's first ten moments.

Such a count stays so near its mean that a polynomial through eleven points stands in for a
logarithm to about 1e-10. So a case costs the same whatever the size of its urns.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import comb, factorial, stirling2

from fairpost._utils._typing import Bools, Floats, Ints

N_POINTS = 11
_LEAST_MEAN, _MOST_DEVIATION = 25, 0.15
_LEAST_SPACING = 0.03  # as a part of the mean: closer points would differ by little but rounding

_ORDER = np.arange(N_POINTS)[:, None]
_POINTS = hermegauss(N_POINTS)[0][:, None]
_TO_COEFFICIENTS = np.linalg.inv(_POINTS**_ORDER.T)
_TO_POWERS = stirling2(_ORDER, _ORDER.T, exact=True).astype(np.float64) * factorial(_ORDER.T)
_TO_CENTRAL = comb(_ORDER, _ORDER.T) * (-1.0) ** (_ORDER + _ORDER.T)


def is_large(mean: Floats, variance: Floats) -> Bools:
    """Tell which counts are large enough, beside their deviation, for `expect_smooth`."""
    return (mean >= _LEAST_MEAN) & (variance <= (_MOST_DEVIATION * mean) ** 2)


def expect_smooth(
    function: Callable[[Floats], Floats], certain: Ints, size: Ints, good: Ints, drawn: Ints
) -> Floats:
    """Return, for each case, the expected function of `certain` plus the good rows drawn.

    `size`, `good` and `drawn` have a row for each urn and a column for each case.
    """
    subsets = _subsets(certain, certain, certain)
    for urn in zip(size, good, drawn, strict=True):
        more = _subsets(*urn)
        subsets = np.array([(subsets[: r + 1] * more[r::-1]).sum(axis=0) for r in range(N_POINTS)])
    mean = subsets[1]
    central = _TO_CENTRAL @ (_TO_POWERS @ subsets / _powers(mean))
    spacing = np.sqrt(central[2].clip(min=_LEAST_SPACING**2))
    coefficients = _TO_COEFFICIENTS @ function(mean * (1 + spacing * _POINTS))
    return (coefficients * central / _powers(spacing)).sum(axis=0)


def _subsets(size: Ints, good: Ints, drawn: Ints) -> Floats:
    """Return, for r from 0, the expected number of sets of r among the good rows drawn."""
    r = _ORDER[:-1].astype(np.float64)
    ratios = (good - r) * (drawn - r) / (np.maximum(size - r, 1) * (r + 1))
    return np.vstack([np.ones(len(size)), ratios]).cumprod(axis=0)


def _powers(base: Floats) -> Floats:
    return np.vander(base, N_POINTS, increasing=True).T
