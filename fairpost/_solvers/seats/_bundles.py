"""Fewer profiles, where a column such as the brand has thousands of capped groups."""

import numpy as np

from fairpost._solvers.seats._quotas import Quotas
from fairpost._utils._typing import Floats, Ints

_FEW_PROFILES = 200
_BUNDLE = 0.25  # about how many seats a bundle expects


def bundle(quotas: Quotas, target: Floats) -> tuple[Quotas, Ints]:
    """Return stricter quotas on fewer profiles, and the new profile of each of the old.

    Groups that seldom have a seat, and need none, are bundled under one cap of 1. That keeps their
    own caps, and leaves room to spare. Profiles that then differ in nothing take turns in one seat.
    """
    unchanged = quotas, np.arange(len(target))
    if (n_live := np.count_nonzero(target)) <= _FEW_PROFILES:
        return unchanged
    mean = quotas.member @ target
    is_rare = (quotas.low <= 0) & (quotas.high >= 1) & (mean < _BUNDLE / 2)
    is_rare[:2] = False
    low, high, leader = quotas.low, quotas.high.copy(), np.arange(len(mean))
    for column in quotas.group:
        rare = np.intersect1d(column, np.flatnonzero(is_rare))
        _, first, number = np.unique(
            mean[rare].cumsum() // _BUNDLE, return_index=True, return_inverse=True
        )
        leader[rare], high[rare] = rare[first][number], 1
    group, profile = np.unique(leader[quotas.group], axis=1, return_inverse=True)
    profile = profile.ravel()
    if 2 * np.count_nonzero(np.bincount(profile, target)) > n_live:
        return unchanged
    kept = np.union1d(group, [0, 1])
    size = np.bincount(profile, quotas.size).astype(np.intp)
    return Quotas(kept.searchsorted(group), low[kept], high[kept], size), profile
