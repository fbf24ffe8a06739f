"""Small lists with windows or overlapping bounds, solved by going through every ranking."""

from functools import cache
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from fairpost import deterministic_ranks, maxmin_fair_distribution
from fairpost.constraints import PerColumn
from tests.reference import Instance, prefix_counts, random_instance


class Case(NamedTuple):
    columns: list[Instance]  # one for each group column, with the same scores and options
    max_shift: int | None

    @property
    def args(self):
        if len(self.columns) == 1:
            return self.columns[0].args
        groups = {f"c{index}": column.groups for index, column in enumerate(self.columns)}
        rules = {f"c{index}": column.args[2] for index, column in enumerate(self.columns)}
        return self.columns[0].scores, groups, PerColumn(rules)

    def lottery(self, **options):
        options = self.columns[0].options | options
        return maxmin_fair_distribution(*self.args, max_shift=self.max_shift, **options)

    def baseline(self):
        options = {
            k: v for k, v in self.columns[0].options.items() if k not in ("prefer", "epsilon")
        }
        return deterministic_ranks(*self.args, **options)

    def values(self, ranks):
        return self.columns[0].values(ranks)

    def meets_bounds(self, rankings):
        order, is_valid = np.argsort(rankings, axis=1), True
        for _, groups, lower, upper, _ in self.columns:
            listed = groups[order[:, None, : lower.shape[1]]]
            counts = (listed == np.arange(len(lower))[:, None]).cumsum(axis=2)
            is_valid &= ((lower <= counts) & (counts <= upper)).all(axis=(1, 2))
        return is_valid

    def is_valid(self, rankings):
        if self.max_shift is None:
            return self.meets_bounds(rankings)
        first, last = self.lottery()._problem.spans + 1  # tests/limited checks these
        is_near = (first - self.max_shift <= rankings) & (rankings <= last + self.max_shift)
        return is_near.all(axis=1) & self.meets_bounds(rankings)

    def all_rankings(self):
        return _all_rankings(len(self.columns[0].scores))

    def leximin(self):
        """The maxmin-fair values, from a plain LP with a column for each valid ranking."""
        rankings = self.all_rankings()
        values = np.unique(self.values(rankings[self.is_valid(rankings)]), axis=0).T
        n, m = values.shape
        levels, used = np.full(n, np.nan), np.arange(m)[:: m // 100 + 1]
        while (is_free := np.isnan(levels)).any():
            result = linprog(
                np.r_[np.zeros(len(used)), -1],
                A_ub=np.c_[-values[:, used], is_free],
                b_ub=np.where(is_free, 0, 1e-10 - levels),
                A_eq=[np.r_[np.ones(len(used)), 0]],
                b_eq=[1],
                bounds=[(0, None)] * len(used) + [(None, None)],
            )
            weights = -result.ineqlin.marginals
            profit = weights @ values + result.eqlin.marginals[0]
            better = np.setdiff1d(np.flatnonzero(profit > 1e-9), used)
            if len(better):
                used = np.r_[used, better[np.argsort(-profit[better])[:100]]]
            else:
                levels[is_free & (weights > 1e-6)] = -result.fun
        return levels

    def shuffled(self, rows):
        columns = [c._replace(scores=c.scores[rows], groups=c.groups[rows]) for c in self.columns]
        return Case(columns, self.max_shift)


@cache
def _all_rankings(n):
    return np.array(list(permutations(range(1, n + 1))), dtype=np.int8)


def random_case(seed, n_columns, max_shift, most_items=8, **fixed):
    """Bounds that follow one hidden ranking in every column, closely enough to bind."""
    rng = np.random.default_rng([seed, n_columns])
    base = random_instance(seed, "both", most_items, n_groups=most_items - seed % 3, **fixed)
    n, k = len(base.scores), base.lower.shape[1]
    hidden, columns = rng.permutation(n), []
    for _ in range(n_columns):
        t = int(rng.integers(2, 5 if n_columns == 1 else 4))
        groups = rng.permutation(np.r_[np.arange(t), rng.integers(t, size=n - t)])
        counts = prefix_counts(groups[hidden], t)[:, :k]
        lower, upper = np.zeros_like(counts), np.tile(np.arange(1, k + 1), (t, 1))
        sides = [(lower, -1), (upper, 1)]
        for bound, sign in [sides[:1], sides[1:], sides][rng.integers(3)]:
            is_set = rng.random(counts.shape) < rng.choice([0.3, 1])
            slack = rng.integers(rng.integers(1, 3), size=counts.shape)
            bound[is_set] = np.maximum(counts + sign * slack, 0)[is_set]
        columns.append(base._replace(groups=groups, lower=lower, upper=upper))
    return Case(columns, max_shift)
