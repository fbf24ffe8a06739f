"""Seeded lists for the two recipes."""

import numpy as np

from fairpost import maxmin_fair_distribution
from fairpost.constraints import MinShare, PerColumn, Proportional, Seats


def biased(rng, n, n_groups, n_marks=None):
    """Scores and groups. Later groups are smaller and score less. `n_marks` makes ties."""
    share = np.arange(n_groups + 1, 1, -1)
    groups = rng.choice(n_groups, n, p=share / share.sum())
    groups[rng.choice(n, n_groups, replace=False)] = np.arange(n_groups)
    scores = rng.random(n) - rng.uniform(0.1, 0.6) * groups / (n_groups - 1)
    return scores if n_marks is None else (scores * n_marks).round(), groups


def search_case(seed, n, n_marks=None):
    rng = np.random.default_rng(seed)
    scores, groups = biased(rng, n, int(rng.integers(2, 8)), n_marks)
    rule = [Proportional(), Seats(10, upper=2), MinShare(0.4, 1), Proportional()][seed % 4]
    if seed % 4 == 3:
        groups, rule = {"a": groups % 3, "b": rng.integers(2, size=n)}, PerColumn(rule)
    options = {"value": ["page", "dcg"][seed // 4 % 2], "top_k": 10, "max_shift": 2 + seed % 5 % 4}
    return scores, groups, rule, options


def admissions_case(seed, n, n_marks=None, most_shift=6):
    rng = np.random.default_rng(seed)
    scores, groups = biased(rng, n, int(rng.integers(3, 5)), n_marks)
    k = int(rng.integers(n // 4, n // 2))
    quotas = {1: int(0.4 * k), 2: int(0.25 * k)}
    rule = [Seats(k, quotas), Seats(k, upper={0: k // 3}), Seats(k, quotas, {0: k // 3})][seed % 3]
    if seed % 4 == 3:
        second = rng.random(n) < 0.7 - 0.5 * (scores > np.median(scores))
        groups, rule = (
            {"a": groups, "b": second},
            PerColumn({"a": rule, "b": Seats(k, {True: k // 2})}),
        )
    options = {"value": "selection", "top_k": k, "max_shift": int(rng.integers(1, most_shift + 1))}
    return scores, groups, rule, options


def lottery_of(scores, groups, rule, options, **more):
    options = {"on_infeasible": "relax"} | options | more
    return maxmin_fair_distribution(scores, groups, rule, **options)
