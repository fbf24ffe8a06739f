from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import rel_entr
from scipy.stats import hypergeom
from sklearn.metrics import ndcg_score

from fairpost import maxmin_fair_distribution, metrics
from fairpost.constraints import PerColumn, Proportional, Seats, ShareBounds
from tests.shuffles import all_draws, panel_lottery, tied_lottery

KINDS = pytest.mark.parametrize("make", [tied_lottery, panel_lottery])
K = np.arange(1, 8)


def counts_in(draws, is_member):
    """The counts by draw, prefix and group."""
    return is_member[draws.argsort(axis=1)].cumsum(axis=1)


@KINDS
@pytest.mark.parametrize("seed", range(16))
def test_group_measures_are_the_means_over_all_draws(make, seed):
    lottery, rng = make(seed), np.random.default_rng(seed)
    probabilities, draws = all_draws(lottery)
    labels = rng.permutation(np.arange(7) % (2 + seed % 3))
    is_member = labels[:, None] == np.unique(labels)
    counts, shares = counts_in(draws, is_member), is_member.mean(axis=0)

    divergence = probabilities @ rel_entr(counts / K[:, None], shares).sum(axis=2)
    expected = np.average(divergence, weights=1 / np.log2(1 + K))
    assert metrics.ndkl(lottery, labels) == pytest.approx(expected)
    is_short = (counts < is_member.sum(axis=0) * K[:, None] // 7).any(axis=2)
    expected = probabilities @ is_short.sum(axis=1)
    assert metrics.infeasible_prefixes(lottery, labels) == pytest.approx(expected, abs=1e-12)
    for k, smoothing in [(2, 1), (3, 0.5), (4, 1), (5, 0), (6, 0)]:
        with np.errstate(divide="ignore"):
            skews = np.log((counts[:, k - 1] / shares + smoothing) / (k + smoothing))
        options = {"top_k": k, "smoothing": smoothing}
        each = list(metrics.skew(lottery, labels, **options).values())
        assert_allclose(each, probabilities @ skews, atol=1e-12)
        lowest = metrics.min_skew(lottery, labels, **options)
        assert_allclose(lowest, probabilities @ skews.min(axis=1), atol=1e-12)


@KINDS
@pytest.mark.parametrize("seed", range(16))
def test_overlapping_bounds_are_counted_over_all_draws(make, seed):
    lottery, rng = make(seed), np.random.default_rng(seed)
    probabilities, draws = all_draws(lottery)
    a, b = (rng.permutation(np.arange(7) % n) for n in (2, 3))
    rule = PerColumn({"a": ShareBounds(lower={0: 0.5}), "b": Seats(4, {1: 1}, upper={2: 1})})
    counts = counts_in(draws, np.column_stack([a == 0, b == 1, b == 2]))
    is_broken = (counts[..., 0] < K // 2) | (counts[..., 1] < (K >= 4))
    is_broken[:, 3] |= counts[:, 3, 2] > 1
    count = metrics.infeasible_prefixes(lottery, {"a": a, "b": b}, constraints=rule)
    assert count == pytest.approx(probabilities @ is_broken.sum(axis=1), abs=1e-12)


@KINDS
@pytest.mark.parametrize("seed", range(16))
def test_relevance_with_other_gains_is_taken_over_all_draws(make, seed):
    lottery, gains, top_k = make(seed), np.random.default_rng(seed).random(7), 2 + seed % 6
    probabilities, draws = all_draws(lottery)
    totals = (draws <= top_k) / np.log2(1 + draws) @ gains
    mean = probabilities @ totals
    assert metrics.dcg(lottery, gains, top_k=top_k) == pytest.approx(mean)
    std = np.sqrt(probabilities @ (totals - mean) ** 2)
    assert metrics.dcg_std(lottery, gains, top_k=top_k) == pytest.approx(std, abs=1e-7)


def test_a_lottery_is_measured_on_one_of_its_columns_by_name():
    lottery = panel_lottery(1)
    ages = [age for _, age in lottery.groups]
    assert metrics.ndkl(lottery, "age") == metrics.ndkl(lottery, 1) == metrics.ndkl(lottery, ages)
    with pytest.raises(ValueError, match=r"no group column 'town'\. They are 'sex', 'age'"):
        metrics.group_exposure(lottery, "town")


@pytest.mark.parametrize("is_lottery", [False, True])
def test_a_group_of_the_target_that_the_list_lacks_has_a_skew(is_lottery):
    ranking, groups, target = [1, 2, 3, 4], list("MMMX"), {"M": 0.25, "X": 0.25, "F": 0.5, "Y": 0}
    if is_lottery:
        ranking = maxmin_fair_distribution([2, 1, 1, 1], groups, Proportional(0))
    expected = {"M": np.log(3), "X": 0, "F": -np.inf}
    assert metrics.skew(ranking, groups, top_k=4, target=target) == pytest.approx(expected)
    assert metrics.min_skew(ranking, groups, top_k=4, target=target) == -np.inf
    smoothed = metrics.min_skew(ranking, groups, top_k=3, target=target, smoothing=0.5)
    assert smoothed == pytest.approx(np.log(0.5 / 3.5))


def test_ndcg_of_a_tie_is_that_of_scikit_learn():
    lottery = maxmin_fair_distribution([1] * 4, list("MFMF"), Proportional(0))
    for gains in np.eye(4):
        assert metrics.ndcg(lottery, gains) == pytest.approx(ndcg_score([gains], [[1] * 4]))


@pytest.fixture(scope="module")
def one_tie():
    return maxmin_fair_distribution(None, np.arange(900) < 300, Proportional(0))


def test_a_wide_tie_agrees_with_the_hypergeometric_distribution(one_tie):
    k, count = np.ogrid[1:901, 0:301]
    chances = np.exp(hypergeom.logpmf(count, 900, 300, k))
    share = (count / k).clip(max=1)
    terms = rel_entr(share, 1 / 3) + rel_entr(1 - share, 2 / 3)
    expected = np.average((chances * terms).sum(axis=1), weights=1 / np.log2(1 + k[:, 0]))
    assert metrics.ndkl(one_tie) == pytest.approx(expected, rel=1e-10)
    count_broken = metrics.infeasible_prefixes(one_tie, constraints=ShareBounds({True: 0.25}))
    assert count_broken == pytest.approx((chances * (count < k // 4)).sum(), rel=1e-10)


@pytest.mark.parametrize("share", [0.04, 0.1, 0.5])
def test_skew_over_two_wide_ties_agrees_with_a_plain_convolution(share):
    is_member = np.random.default_rng(0).random(1000) < share
    is_bounded = np.arange(1000) < 400
    lottery = maxmin_fair_distribution(
        None, is_bounded, Seats(650, {True: 300}), value="selection", top_k=650
    )
    first, second = (
        hypergeom.pmf(np.arange(seats + 1), part.sum(), is_member[part].sum(), seats)
        for part, seats in ((is_bounded, 300), (~is_bounded, 350))
    )
    skews = np.log((np.arange(651) / is_member.mean() + 1) / 651)
    skew = metrics.skew(lottery, is_member, top_k=650, smoothing=1)[True]
    assert skew == pytest.approx(np.convolve(first, second) @ skews, abs=1e-10)


def test_a_group_that_can_be_missing_however_rarely_has_no_finite_skew(one_tie):
    assert metrics.skew(one_tie, top_k=600)[True] == -np.inf
    assert metrics.min_skew(one_tie, top_k=600) == -np.inf
    assert metrics.min_skew(one_tie, top_k=601) == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize(
    "metric", [metrics.ndkl, metrics.infeasible_prefixes, partial(metrics.min_skew, smoothing=1)]
)
def test_past_the_limit_of_work_an_estimate_says_so(metric, monkeypatch):
    lottery, labels = tied_lottery(1), np.arange(7) % 3
    exact = metric(lottery, labels, top_k=5)
    monkeypatch.setattr("fairpost.metrics._counts._work._MOST_AT_ONCE", 0)
    monkeypatch.setattr("fairpost.metrics._counts._work._MOST_DRAWS", 300)
    with pytest.warns(UserWarning, match="mean of 300 draws, with a standard error") as caught:
        estimate = metric(lottery, labels, top_k=5)
    error = float(str(caught[0].message).split("error of ")[1].split(". ")[0])
    assert 0 < abs(estimate - exact) < 4 * error
