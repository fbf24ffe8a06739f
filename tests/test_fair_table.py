from fractions import Fraction
from itertools import accumulate, product
from math import comb

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import binom

from fairpost.constraints import Binomial
from fairpost.constraints._binomial import failure_probability, minimum_counts


def exact_cdfs(k, p):
    """For each prefix, the cdf at every count short of the whole prefix, as fractions."""
    return [
        list(accumulate(comb(i, m) * p**m * (1 - p) ** (i - m) for m in range(i)))
        for i in range(1, k + 1)
    ]


def exact_table(cdfs, level):
    return [sum(cdf <= level for cdf in prefix) for prefix in cdfs]


def exact_family(cdfs):
    """Every table, from the laxest to the strictest. Equal cdfs tighten longest prefix first."""
    steps = sorted((cdf, -i) for i, prefix in enumerate(cdfs) for cdf in prefix)
    raised = np.array([-i for _, i in steps])
    return [np.bincount(raised[:n], minlength=len(cdfs)).tolist() for n in range(len(steps) + 1)]


def failure_over_all_sequences(table, p):
    k = len(table)
    counts = np.cumsum(list(product([0, 1], repeat=k)), axis=1)
    failing = np.bincount(counts[(counts < table).any(axis=1), -1])
    return sum(int(ways) * p**m * (1 - p) ** (k - m) for m, ways in enumerate(failing))


@pytest.mark.parametrize(
    ("k", "p", "significance", "adjust", "rises", "failure"),
    [
        (10, 0.5, 0.1, False, [4, 7, 9], 0.1289),
        (10, 0.5, 0.1, True, [5, 7, 10], 0.0898),
        (20, 0.25, 0.1, False, [9, 15, 20], 0.1469),
        (20, 0.25, 0.1, True, [10, 16], 0.0897),
        (30, 0.3, 0.05, False, [9, 14, 19, 24, 28], 0.1064),
        (30, 0.3, 0.05, True, [11, 17, 22, 26], 0.0488),
    ],
)
def test_known_tables(k, p, significance, adjust, rises, failure):
    table = minimum_counts(k, p, significance, adjust)
    assert_array_equal(table, np.searchsorted(rises, np.arange(1, k + 1), side="right"))
    assert failure_probability(table, p) == pytest.approx(failure, abs=5e-5)


@pytest.mark.parametrize("k", [1, 2, 5, 9])
@pytest.mark.parametrize("p", ["0", "1/10", "1/3", "1/2", "7/10", "9/10", "1"])
def test_tables_equal_brute_force_in_exact_arithmetic(k, p):
    p = Fraction(p)
    cdfs = exact_cdfs(k, p)
    levels = sorted({cdf for prefix in cdfs for cdf in prefix})
    family = exact_family(cdfs)
    failures = [failure_over_all_sequences(table, p) for table in family]
    # Besides the usual choices, put the significance right on a cdf and on a failure probability.
    significances = {Fraction(1, 20), Fraction(1, 10), *levels[::5], *failures[::4]} - {0, 1}

    for significance in significances:
        safe = [t for t, failure in zip(family, failures, strict=True) if failure <= significance]
        arguments = k, float(p), float(significance)
        assert minimum_counts(*arguments, False).tolist() == exact_table(cdfs, significance)
        assert minimum_counts(*arguments, True).tolist() == safe[-1]


def test_prefixes_with_equal_cdfs_tighten_longest_first():
    # None in the top 4 and at most one in the top 7 both have a chance of 1/16.
    tables = [minimum_counts(10, 0.5, significance, True) for significance in (0.08, 0.1, 0.115)]
    assert [(table[3], table[6]) for table in tables] == [(0, 1), (0, 2), (1, 2)]


@pytest.mark.parametrize(
    ("k", "p", "significance"), [(1, 0.7, 0.3), (1, 0.9, 0.1), (2, 0.7, 0.09), (4, 0.5, 0.0625)]
)
@pytest.mark.parametrize("adjust", [False, True])
def test_a_count_whose_cdf_equals_the_significance_is_rejected(k, p, significance, adjust):
    assert minimum_counts(k, p, significance, adjust)[-1] == 1
    assert minimum_counts(k, p, significance - 1e-9, adjust)[-1] == 0


@pytest.mark.parametrize("seed", range(10))
def test_failure_probability_of_any_table_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    table, p = rng.integers(0, np.arange(8) // 2 + 2), rng.random()
    assert failure_probability(table, p) == pytest.approx(failure_over_all_sequences(table, p))


def test_a_table_that_cannot_be_met_always_fails():
    assert failure_probability([0, 3, 3], 0.4) == pytest.approx(1)


def test_a_long_adjusted_table_is_safe_and_the_next_one_is_not():
    k, p, significance = 2000, 0.3, 0.1
    table = minimum_counts(k, p, significance, True)
    prefixes = np.arange(1, k + 1)
    first_accepted = binom.cdf(table, prefixes, p)
    next_table = table + (first_accepted == first_accepted.min())

    assert binom.cdf(table - 1, prefixes, p).max() < first_accepted.min()
    assert failure_probability(table, p) <= significance < failure_probability(next_table, p)


def test_tables_are_shared_and_read_only():
    table = minimum_counts(12, 0.5, 0.1, True)
    assert minimum_counts(12, 0.5, 0.1, True) is table
    with pytest.raises(ValueError, match="read-only"):
        table[0] = 1


@pytest.mark.parametrize("p", [0.02, 0.5, 0.97])
def test_the_failure_of_a_long_table_equals_a_walk_of_single_steps(p):
    table = minimum_counts(700, p, 0.1, False)
    passing = np.ones(1)
    for least in table:
        passing = np.convolve(passing, [1 - p, p])
        passing[:least] = 0
    assert failure_probability(table, p) == pytest.approx(1 - passing.sum(), rel=1e-10)


def test_too_many_prefixes_to_adjust_are_refused_with_the_way_out():
    groups = np.arange(100_001) % 2
    with pytest.raises(ValueError, match=r"up to 100,000 prefixes.*top_k.*adjust=False"):
        Binomial(0.5, 1).bounds(groups)
    assert len(Binomial(0.5, 1).bounds(groups, top_k=50)[0][1]) == 50
