"""Rules that hold only at some lengths."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from fairpost import InfeasibleConstraintsError, MaxminFairRanker, maxmin_fair_distribution
from fairpost.constraints import AtPrefixes, Firm, PerColumn, Proportional, Seats, ShareBounds
from tests.reference import Instance, leximin_values


@pytest.mark.parametrize("seed", range(10))
def test_the_lottery_is_that_of_the_bounds_at_those_lengths_alone(seed):
    rng = np.random.default_rng(seed)
    groups, scores, k = rng.permutation([0, 0, 0, 1, 1, 2]), rng.normal(size=6), np.arange(1, 7)
    prefixes, share = rng.choice(k[:-1], size=2), np.array([[3], [2], [1]])
    holds = np.isin(k, prefixes)
    lower, upper = holds * (share * k // 6), np.where(holds, -(-share * k // 6), k)
    instance = Instance(scores, groups, lower, upper, {})
    rule = AtPrefixes(Proportional(two_sided=True), prefixes)
    lottery = maxmin_fair_distribution(scores, groups, rule)
    assert_allclose(instance.values_of_support(lottery), leximin_values(instance), atol=1e-6)


@pytest.mark.parametrize(
    "rule",
    [AtPrefixes(PerColumn(Proportional()), 20), PerColumn(AtPrefixes(Proportional(), [20]))],
    ids=["outside", "inside"],
)
def test_shares_of_four_columns_at_the_last_seat_give_everyone_one_chance(rule):
    people = np.random.default_rng(0).integers([2, 3, 4, 6], size=(100, 4))
    lottery = maxmin_fair_distribution(None, people, rule, value="selection", top_k=20)
    assert_allclose(lottery.top_k_chance(), 0.2)
    assert lottery.is_exact


def test_lengths_past_the_list_or_top_k_are_left_out():
    pages = AtPrefixes(ShareBounds(lower={"W": 0.5}), range(2, 100, 2))
    assert_array_equal(pages.bounds(list("WMWMW"))[0]["W"], [0, 1, 1, 2, 2])
    assert_array_equal(pages.bounds(list("WMWMW"), top_k=3)[0]["W"], [0, 1, 1])
    assert_array_equal(pages.bounds(["W"], top_k=1)[0]["W"], [0])


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (AtPrefixes(Proportional(), []), "at least one prefix"),
        (AtPrefixes(Proportional(), [0]), "at least 1, got 0"),
        (AtPrefixes(Proportional(), 2.5), "must be an integer"),
        (AtPrefixes(Proportional(), "2"), "must be an integer"),
        (AtPrefixes(Proportional(), iter([2])), "must be an integer"),
        (AtPrefixes(Proportional(), [4]), "no effect.*top_k=3"),
        (AtPrefixes([2], Proportional()), "must be an integer"),
        (Firm(Seats), "bounds.groups, top_k. method"),
    ],
)
def test_bad_parameters(rule, message):
    with pytest.raises(ValueError, match=message):
        rule.bounds(list("WMWMW"), top_k=3)


def test_wrapped_rules_are_cloned_tuned_and_pickled():
    ranker = MaxminFairRanker(constraints=Firm(AtPrefixes(Proportional(0.5), [2])))
    tuned = clone(ranker).set_params(
        constraints__rule__rule__alpha=1, constraints__rule__prefixes=4
    )
    lower, _ = pickle.loads(pickle.dumps(tuned)).constraints.bounds(list("WMWM"))
    assert_array_equal(lower["W"], [0, 0, 0, 2])
    assert_array_equal(ranker.constraints.bounds(list("WMWM"))[0]["W"], [0, 0, 0, 0])


def test_shares_that_clash_inside_a_selection_name_it():
    people = np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]] * 2)  # no two differ in all
    rule, options = PerColumn(Proportional()), {"top_k": 4, "on_infeasible": "raise"}
    with pytest.raises(InfeasibleConstraintsError, match=r"AtPrefixes.*--only-at"):
        maxmin_fair_distribution(None, people, rule, value="selection", **options)
    with pytest.raises(InfeasibleConstraintsError) as in_a_ranking:
        maxmin_fair_distribution(None, people, rule, **options)
    assert "AtPrefixes" not in str(in_a_ranking.value)
    maxmin_fair_distribution(None, people, AtPrefixes(rule, 4), value="selection", **options)
