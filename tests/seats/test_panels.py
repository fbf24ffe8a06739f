"""Seats under overlapping quotas, against brute force and on pools of every shape."""

import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, milp
from sklearn.exceptions import ConvergenceWarning

from fairpost import RankingDistribution, deterministic_ranks, maxmin_fair_distribution
from fairpost._problem import Options, make_problem
from fairpost._ranking import fair_lottery
from fairpost._solvers.seats import _tuning
from fairpost._solvers.seats._panels import PanelSearch
from fairpost._solvers.seats._quotas import PanelQuotas
from fairpost.constraints import MinShare, PerColumn, Seats
from tests.seats.reference import generated_pool, leximin_chances, random_pool, solve, together

OUT_OF_REACH = [141, 161, 196, 230, 245, 271, 302, 307, 378, 397, 419, 435, 496, 542, 553, 571]
MAY_BE_UNPROVEN = pytest.mark.filterwarnings("ignore:The lottery is not proven")


@MAY_BE_UNPROVEN
@pytest.mark.parametrize("seed", [*range(100), *OUT_OF_REACH])
def test_against_brute_force(seed):
    pool = random_pool(seed)
    lottery = solve(pool)
    lottery.verify()
    best = leximin_chances(pool.valid_panels(), lottery.merit)
    assert_allclose(pool.chances_of_support(lottery), best, atol=1e-7)
    assert lottery.expected_value.min() + lottery.gap >= (best - lottery.merit).min() - 1e-9
    assert not (seed in OUT_OF_REACH and lottery.is_exact)


@pytest.mark.parametrize("seed", range(60))
def test_the_single_panel_seats_the_best_scores_that_it_can(seed):
    pool = random_pool(seed)
    ranks = deterministic_ranks(*pool.args, **pool.kwargs)
    scores = np.zeros(len(ranks)) if pool.scores is None else pool.scores
    if pool.options.get("ties") == "first":
        scores = -np.argsort(np.argsort(-scores, kind="stable"))
    assert not pool.misses(ranks <= pool.k).any()
    best = max(sorted(scores[panel], reverse=True) for panel in pool.valid_panels())
    assert scores[ranks.argsort()[: pool.k]].tolist() == best


def test_what_only_fractions_of_people_reach_shows_in_the_gap():
    # Any two of the first three share a genre, though each could have half a seat on average.
    genres = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1], [0, 0, 0], [0, 0, 0]], dtype=bool)
    rule = PerColumn(Seats(2, upper={True: 1}))
    with pytest.warns(ConvergenceWarning, match="not proven"):
        lottery = maxmin_fair_distribution(None, genres, rule, value="selection", top_k=2)
    assert_allclose(lottery.top_k_chance(), [1 / 3, 1 / 3, 1 / 3, 1 / 2, 1 / 2])
    assert not lottery.is_exact
    assert lottery.gap == pytest.approx(2 / 5 - 1 / 3)
    lottery.verify()


@pytest.mark.parametrize(
    "pool",
    [
        generated_pool(300, 30, (2, 4, 3, 5)),
        generated_pool(300, 30, (2, 4, 3), scores=True),
        generated_pool(200, 12, (2, 3, 3), addresses=150),
        generated_pool(900, 6, (3,), addresses=300),
        generated_pool(900, 6, (3,), scores=True, addresses=300),
        generated_pool(600, 60, (2, 3), scores=True)._replace(options={"merit": lambda s: s / 5}),
    ],
    ids=["four columns", "scores", "households", "brands", "scored brands", "own merit"],
)
def test_larger_pools_are_exact_whatever_the_order_of_the_rows(pool, tmp_path):
    lottery = solve(pool)
    assert lottery.is_exact
    chances = pool.chances_of_support(lottery)
    assert_allclose(lottery.top_k_chance(), chances, atol=1e-12)
    assert not pool.misses(lottery.sample(20, random_state=0) <= pool.k).any()
    lottery.to_json(tmp_path / "panel.json")
    RankingDistribution.from_json(tmp_path / "panel.json").verify()

    rows = np.random.default_rng(0).permutation(len(chances))
    scores = None if pool.scores is None else pool.scores[rows]
    shuffled = solve(pool._replace(scores=scores, groups=pool.groups[rows]))
    assert_allclose(shuffled.top_k_chance(), chances[rows], atol=1e-12)


def test_a_shortlist_of_profiles_gives_the_same_chances(monkeypatch):
    pool = generated_pool(200, 12, (2, 3, 3), addresses=150)
    chances = solve(pool).top_k_chance()
    monkeypatch.setattr(_tuning, "SHORTLIST", 10)
    assert_allclose(pool.chances_of_support(solve(pool)), chances, atol=1e-9)


def test_the_same_input_gives_the_same_lottery_and_progress_counts_everyone():
    pool, steps = generated_pool(120, 12, (2, 3, 4)), []
    options = Options(**pool.kwargs)
    lottery = fair_lottery(make_problem(*pool.args, options), options, steps.append)
    assert sum(steps) == 120
    assert len(steps) > 5
    assert_array_equal(lottery.sample(5, random_state=0), solve(pool).sample(5, random_state=0))


@MAY_BE_UNPROVEN
def test_out_of_work_everyone_keeps_most_of_their_chance(monkeypatch):
    pool = generated_pool(60, 12, (2, 3))
    for rows in [0, 1], [1, 2], [0, 2]:
        groups = np.c_[pool.groups, np.isin(np.arange(60), rows)]
        pool = pool._replace(groups=groups, quotas=[*pool.quotas, (groups.shape[1] - 1, 1, 0, 1)])
    pool = pool._replace(scores=1.0 * (np.arange(60) < 3), options={"merit": lambda s: s / 4})
    best = solve(pool).expected_value.min()

    monkeypatch.setattr(_tuning, "MOST_WORK_TO_CLOSE", 1)
    monkeypatch.setattr(_tuning, "MOST_BALANCED", 150)
    lottery = solve(pool)
    lottery.verify()
    pool.chances_of_support(lottery)
    assert best - 0.02 < lottery.expected_value.min() <= best + 1e-9
    assert lottery.expected_value.min() + lottery.gap >= best


def test_any_two_flat_worths_are_seats():
    pool = generated_pool(40, 6, (2, 3), scores=True)
    stipend = solve(pool, value=lambda position: np.where(position <= 6, 900, 400))
    stipend.verify()
    assert stipend.is_exact
    assert_allclose(stipend.expected_value, 500 * solve(pool).expected_value, atol=1e-6)


@pytest.mark.parametrize(
    ("rule", "value", "expected"),
    [
        (Seats(4, 2), "selection", True),
        (Seats(4, upper=2), "selection", True),
        (Seats(4, 2), "dcg", False),
        (Seats(2, upper=1), "selection", False),
        (MinShare(0.5, 1), "selection", False),
    ],
)
def test_only_who_is_seated_may_matter(rule, value, expected):
    groups = np.array([np.arange(12) % 2, np.arange(12) // 6]).T
    problem = make_problem(None, groups, PerColumn(rule), Options(value=value, top_k=4))
    assert (problem.overlaps and problem.only_seats_matter) == expected


@pytest.mark.parametrize(
    ("name", "seats", "least"), [("panel_opendlp", 22, 1 / 11), ("panel_generated", 50, 0.028258)]
)
def test_known_least_chances(data_dir, name, seats, least):
    people, quotas = (
        list(csv.DictReader((data_dir / name / file).read_text(encoding="utf-8").splitlines()))
        for file in ("candidates.csv", "features.csv")
    )
    columns = {q["feature"]: [person[q["feature"]] for person in people] for q in quotas}
    rules = {feature: Seats(seats, {}, {}) for feature in columns}
    for q in quotas:
        if q["value"] in columns[q["feature"]]:
            rules[q["feature"]].lower[q["value"]] = int(q["min"])
            rules[q["feature"]].upper[q["value"]] = int(q["max"])
    lottery = maxmin_fair_distribution(
        None, columns, PerColumn(rules), value="selection", top_k=seats
    )
    lottery.verify()
    assert lottery.is_exact
    assert lottery.top_k_chance().min() == pytest.approx(least, abs=1e-6)
    if name == "panel_opendlp":
        pairs = together(lottery, lottery._problem.profile)
        assert np.mean(pairs[np.triu_indices(len(pairs), 1)] < 1e-4) < 0.01


@pytest.mark.parametrize("seed", [1016, 1028])
def test_the_search_finds_a_better_panel_whenever_there_is_one(seed):
    pool, rng = random_pool(seed, 70), np.random.default_rng(seed)
    quotas = PanelQuotas.of(make_problem(*pool.args, Options(**pool.kwargs)))
    rows = LinearConstraint(quotas.member, quotas.low, quotas.high)
    for gain in rng.integers(4, size=(12, len(quotas.size))) * 1000.0:
        best = -milp(-gain, integrality=1, bounds=(0, quotas.size), constraints=rows).fun
        assert gain @ PanelSearch(quotas).find(gain, above=best - 0.01) == pytest.approx(best)
