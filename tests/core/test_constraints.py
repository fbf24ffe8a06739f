import math
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone

import fairpost
from fairpost import InfeasibleConstraintsError, deterministic_ranks
from fairpost.constraints import (
    AllOf,
    Binomial,
    Constraint,
    MinShare,
    PrefixBounds,
    Proportional,
    ShareBounds,
)

GROUPS = np.array(["a"] * 50 + ["b"] * 30 + ["c"] * 20)
PREFIXES = range(1, 101)
EVERY_KIND = [
    MinShare(0.3, "b"),
    ShareBounds(0.1, {"a": 0.6}),
    Proportional(0.8, two_sided=True),
    Binomial(0.3, "b"),
    PrefixBounds({"b": {5: 2}}, {"a": [1, 1]}),
    AllOf([("one", MinShare(0.3, "b")), ("two", Proportional())]),
]


@pytest.mark.parametrize(
    ("share", "exact"),
    [
        (0.29, Fraction(29, 100)),
        (0.7, Fraction(7, 10)),
        (0.1 + 0.2, Fraction(3, 10)),
        (1 / 3, Fraction(1, 3)),
        (np.float32(0.29), Fraction(29, 100)),
        (Fraction(2, 7), Fraction(2, 7)),
        (1, Fraction(1)),
    ],
)
def test_shares_round_exactly(share, exact):
    lower, upper = ShareBounds({"a": share}, {"a": share}).bounds(GROUPS)
    assert lower["a"].tolist() == [math.floor(exact * k) for k in PREFIXES]
    assert upper["a"].tolist() == [math.ceil(exact * k) for k in PREFIXES]
    lower, _ = MinShare(share, "a").bounds(GROUPS)
    assert lower["a"].tolist() == [math.ceil(exact * k - 1) for k in PREFIXES]
    lower, upper = Proportional(share, two_sided=True).bounds(GROUPS)
    assert lower["b"].tolist() == [math.floor(exact * Fraction(3, 10) * k) for k in PREFIXES]
    assert upper["b"].tolist() == [math.ceil(Fraction(3, 10) * k / exact) for k in PREFIXES]


def test_long_shares_do_not_overflow():
    n, alpha = 200_003, Fraction(987_654_321, 999_999_937)
    lower, _ = Proportional(alpha).bounds(np.arange(n) < 100_001)
    assert lower[True][-1] == math.floor(alpha * 100_001)


@pytest.mark.parametrize(
    ("rule", "labels"),
    [
        (MinShare(0.1), ["a", "b", "c"]),
        (MinShare(0.1, ["b", "c"]), ["b", "c"]),
        (MinShare({"a": 0.2, "c": 0.1}), ["a", "c"]),
        (MinShare({"a": 0.2, "c": 0.1}, "c"), ["c"]),
        (MinShare(0.1, "absent"), ["absent"]),
    ],
)
def test_which_groups_are_protected(rule, labels):
    assert list(rule.bounds(GROUPS)[0]) == labels


@pytest.mark.parametrize("rule", EVERY_KIND)
@pytest.mark.parametrize(("top_k", "length"), [(None, 100), (7, 7), (500, 100)])
def test_bounds_are_integer_arrays_over_the_prefixes(rule, top_k, length):
    assert isinstance(rule, Constraint)
    lower, upper = clone(rule).bounds(GROUPS, top_k=top_k)
    assert lower
    assert {(c.dtype.kind, c.shape) for c in [*lower.values(), *upper.values()]} == {
        ("i", (length,))
    }


@pytest.mark.parametrize(("adjust", "rises"), [(False, [4, 7, 9]), (True, [5, 7, 10])])
def test_binomial_table(adjust, rises):
    lower, _ = Binomial(0.5, "b", adjust=adjust).bounds(GROUPS, top_k=10)
    assert (np.diff(lower["b"], prepend=0).nonzero()[0] + 1).tolist() == rises


def test_all_of_takes_the_strictest_of_each_bound():
    first = PrefixBounds({"a": [0, 1, 1]}, {"b": [1, 1, 3]})
    second = PrefixBounds({"a": [0, 0, 2]}, {"b": [0, 2, 2], "c": [1, 1, 1]})
    lower, upper = AllOf([("x", first), ("y", second)]).bounds(GROUPS, top_k=3)
    assert {label: counts.tolist() for label, counts in (lower | upper).items()} == {
        "a": [0, 1, 2],
        "b": [0, 1, 2],
        "c": [1, 1, 1],
    }


def test_all_of_is_tuned_by_name_without_touching_the_original():
    rule = AllOf([("share", MinShare(0.1, "b")), ("rest", Proportional())])
    tuned = clone(rule).set_params(share__alpha=0.3, rest=MinShare(0.2, "c"), rest__alpha=0.1)
    assert [tuned.get_params()[key] for key in ("share__alpha", "rest__alpha")] == [0.3, 0.1]
    assert rule.get_params()["share__alpha"] == 0.1
    with pytest.raises(ValueError, match="Invalid parameter 'other'"):
        rule.set_params(other__alpha=0.3)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (MinShare(30), "alpha must be a number from 0 to 1, got 30"),
        (MinShare("0.3"), "alpha must be a number"),
        (MinShare(0.3, []), "protected is empty"),
        (MinShare({"a": 0.3}, "b"), "no entry for the protected group 'b'"),
        (MinShare(0.5), "sum past 1"),
        (ShareBounds(), "needs a lower share"),
        (ShareBounds({"a": 0.5}, {"a": 0.4}), "is above its upper share"),
        (Proportional(1.5), "from 0 to 1"),
        (Proportional(two_sided="no"), "True or False"),
        (Binomial(1.5, "b"), "p must be a number from 0 to 1"),
        (Binomial(0.5, "b", significance=0), "above 0 and below 1"),
        (PrefixBounds(), "needs lower counts"),
        (PrefixBounds([1, 2]), "must be a dict from group label"),
        (PrefixBounds({"a": [0.5]}), "whole numbers"),
        (PrefixBounds(upper={"a": [-1]}), "whole numbers of at least 0"),
        (PrefixBounds({"a": {0: 1}}), "A prefix in lower"),
        (AllOf([MinShare(0.1)]), "list of .name, constraint. pairs"),
        (AllOf([("x", MinShare(0.1)), ("x", MinShare(0.2))]), "unique"),
        (AllOf([("x__y", MinShare(0.1))]), "without '__'"),
    ],
)
def test_bad_parameters(rule, message):
    with pytest.raises(ValueError, match=message):
        rule.bounds(GROUPS)


class Fixed:
    def __init__(self, result):
        self.result = result

    def bounds(self, groups, top_k=None):
        return self.result


def test_a_users_own_constraint():
    assert_array_equal(
        deterministic_ranks([3, 2, 1], list("aab"), Fixed(({"b": [1, 1, 1]}, {}))), [2, 3, 1]
    )


@pytest.mark.parametrize(
    ("result", "error", "message"),
    [
        ({"b": [1, 1, 1]}, ValueError, r"must return \(lower, upper\)"),
        (({"b": [1]}, {}), ValueError, "1 counts for 'b', but there are 3"),
        (({"b": [0.5] * 3}, {}), ValueError, "whole numbers"),
        (({}, {"z": [1] * 3}), InfeasibleConstraintsError, "not in the data: 'z'"),
    ],
)
def test_a_users_constraint_is_checked(result, error, message):
    with pytest.raises(error, match=message):
        deterministic_ranks([3, 2, 1], list("aab"), Fixed(result))


def test_shares_of_thousands_of_groups_are_refused_with_the_way_out():
    rng = np.random.default_rng(0)
    scores, groups = rng.normal(size=12_000), rng.integers(6_000, size=12_000)
    with pytest.raises(ValueError, match=r"more than 1,000 groups.*top_k=\d+ or less"):
        fairpost.maxmin_fair_distribution(scores, groups, Proportional())
    assert len(fairpost.deterministic_ranks(scores, groups, Proportional())) == 12_000
