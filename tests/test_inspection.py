import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from fairpost import MaxminFairRanker, deterministic_ranks, maxmin_fair_distribution, metrics
from fairpost.constraints import MinShare, PrefixBounds, Proportional, ShareBounds
from fairpost.datasets import load_paper_example, make_ranking
from fairpost.inspection import position_chances, ranking_report, top_k_chance

EXAMPLE = load_paper_example()
PAPER = EXAMPLE.scores, EXAMPLE.groups, EXAMPLE.constraints
X, y = make_ranking(8, 12, n_features=1, random_state=0)
shuffled = np.random.default_rng(0).permutation(len(y))
X, y = X[shuffled], y[shuffled]


@pytest.fixture(scope="module")
def ranker():
    return MaxminFairRanker(query_col=0, group_col=1).fit(X)


def by_group(report, key):
    return {record["group"]: record[key] for record in report.to_records("group")}


@pytest.mark.parametrize("prefer", ["relevance", "stability"])
def test_figures_in_the_papers_example(prefer):
    lottery, ranks = maxmin_fair_distribution(*PAPER, prefer=prefer), deterministic_ranks(*PAPER)
    report = ranking_report(lottery)
    fall = max((drawn - np.arange(1, 9)).max() for _, drawn in lottery.support())
    rise = max((np.arange(1, 9) - drawn).max() for _, drawn in lottery.support())
    assert report.to_records() == [
        {
            "query": None,
            "n_items": 8,
            "binds": True,
            "relaxed": False,
            "worst_value": pytest.approx(-0.75),
            "baseline_worst_value": -2,
            "furthest_fall": fall,
            "baseline_furthest_fall": 2,
            "furthest_rise": rise,
            "baseline_furthest_rise": (np.arange(1, 9) - ranks).max(),
            "is_exact": True,
            "gap": lottery.gap,
            "max_shift": None,
            "relevance_lost": pytest.approx(1 - metrics.ndcg(lottery)),
            "baseline_relevance_lost": pytest.approx(1 - metrics.ndcg(ranks, EXAMPLE.scores)),
        }
    ]
    assert (report.furthest_fall, report.furthest_rise) == (fall, rise)
    assert by_group(report, "binds") == {"F": True, "M": False}
    assert by_group(report, "worst_value") == pytest.approx({"F": 0, "M": -0.75}, abs=1e-9)
    assert sum(by_group(report, "relevance_lost").values()) == pytest.approx(report.relevance_lost)


@pytest.mark.parametrize(
    ("scores", "groups", "options"),
    [
        ([6, 5, 4, 3, 2, 1], "FFFMMM", {}),
        ([2, 2, 2, 1, 1, 1], "FFFMMM", {"value": "dcg"}),
        ([1, 1, 1, 1, 1, 1], "MMMFFF", {}),
        ([1, 1, 1, 1, 1, 1], "FFFMMM", {"ties": "first"}),
    ],
)
def test_no_bound_binds(scores, groups, options):
    lottery = maxmin_fair_distribution(scores, list(groups), MinShare(0.5, "F"), **options)
    report = ranking_report(lottery)
    assert not report.binds
    assert report.furthest_fall == 0
    assert_allclose([report.worst_value, report.relevance_lost], 0, atol=1e-12)
    assert str(report).startswith("No bound binds.\n")


@pytest.mark.parametrize(
    ("scores", "groups", "constraints", "options", "binding"),
    [
        # The row order meets the bound, but an even shuffle of the tie does not.
        ([1, 1], "FM", PrefixBounds({"F": {1: 1}}), {}, {"F"}),
        ([1, 1], "MF", PrefixBounds({"F": {1: 1}}), {"ties": "first"}, {"F"}),
        ([3, 2, 1], "MMF", PrefixBounds(upper={"M": {2: 1}}), {}, {"M"}),
        # No value changes inside a selection, but the order does.
        ([3, 2, 1], "MFM", PrefixBounds({"F": [1]}), {"value": "selection", "top_k": 2}, {"F"}),
        # With equal merits, it is an even shuffle that the bounds are compared with.
        ([3, 2, 1], "FMM", PrefixBounds({"F": [1], "M": {3: 2}}), {"merit": np.sign}, {"F"}),
        ([4, 3, 2, 1], "MMFF", ShareBounds(lower=0.5), {"merit": np.sign}, set()),
    ],
)
def test_which_bounds_bind(scores, groups, constraints, options, binding):
    report = ranking_report(maxmin_fair_distribution(scores, list(groups), constraints, **options))
    assert {group for group, binds in by_group(report, "binds").items() if binds} == binding


def test_a_group_that_a_query_lacks_is_listed_as_eased():
    rows = [["a", "M", 3], ["a", "M", 2], ["b", "F", 2], ["b", "M", 1]]
    rule = PrefixBounds({"F": {2: 1}})
    ranker = MaxminFairRanker(constraints=rule, query_col=0, group_col=1, on_infeasible="relax")
    report = ranking_report(ranker.fit(rows))
    eased = [
        (r["query"], r["group"], r["n_items"]) for r in report.to_records("group") if r["relaxed"]
    ]
    assert eased == [("a", "F", 0)]
    assert report.relaxed
    assert "eased for lack of items in 1 of 2 queries" in str(report)


def test_every_source_gives_the_same_report(ranker):
    expected = ranking_report(ranker).to_records("group")
    search = GridSearchCV(make_pipeline(ranker), {}, cv=2).fit(X)
    keywords = {"qid": X[:, 0], "sensitive_features": X[:, 1]}
    by_keyword = MaxminFairRanker().fit(X[:, 2], **keywords)
    assert ranking_report(search).to_records("group") == expected
    assert ranking_report(search, X).to_records("group") == expected
    assert ranking_report(by_keyword, X[:, 2], **keywords).to_records("group") == expected


def test_relevance_is_judged_by_y(ranker):
    free = MaxminFairRanker(constraints=Proportional(0), query_col=0, group_col=1).fit(X)
    lost = free.score(X, y) - ranker.score(X, y)
    assert ranking_report(ranker, X, y).relevance_lost == pytest.approx(lost)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_records_make_a_frame(ranker, library):
    frame = pytest.importorskip(library).DataFrame(ranking_report(ranker).to_records("group"))
    assert frame["n_items"].sum() == len(X)


def test_a_long_report_shows_the_queries_that_are_worst_off(ranker):
    report = ranking_report(ranker)
    worst = min(report.to_records(), key=lambda record: record["worst_value"])
    shown = [line for line in str(report).splitlines() if line.startswith("query")]
    assert len(shown) == 5
    assert shown[0].startswith(f"query {worst['query']} ")
    assert "5 of 8 queries with the lowest" in str(report)
    assert report.to_text(max_queries=None).count("\nquery ") == 8


def test_many_groups_and_long_labels_are_cut():
    groups = [f"{'long' * 20}{index}" for index in range(30)]
    text = str(ranking_report(maxmin_fair_distribution(range(30), groups, Proportional())))
    assert "and 18 more" in text
    assert max(map(len, text.splitlines())) <= 100


@pytest.mark.parametrize("row", [0, 17, 95])
def test_a_rows_chances_are_those_in_its_own_query(ranker, row):
    lottery = ranker.distributions_[X[row, 0]]
    item = np.count_nonzero(X[:row, 0] == X[row, 0])
    expected = sum(p * (np.arange(1, 13) == ranks[item]) for p, ranks in lottery.support())
    assert_allclose(position_chances(ranker, X, row=row), expected)
    assert top_k_chance(lottery, row=item, k=4) == pytest.approx(expected[:4].sum())
    assert top_k_chance(ranker, X, row=row, k=99) == 1


def test_one_fitted_query_needs_no_rows():
    ranker = MaxminFairRanker(constraints=EXAMPLE.constraints)
    ranker.fit(EXAMPLE.scores, sensitive_features=EXAMPLE.groups)
    assert position_chances(ranker, row=0) @ np.arange(1, 9) == pytest.approx(1.75)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ranker: position_chances(ranker, row=0), "8 queries.*Pass X too"),
        (lambda ranker: position_chances(ranker, X, row=96), "from 0 to 95, got 96"),
        (lambda ranker: position_chances(ranker, X, row="u1"), "from 0 to 95, got 'u1'"),
        (lambda ranker: top_k_chance(ranker, X, row=0, k=0), "k must be an integer"),
        (lambda ranker: ranking_report(ranker, y=y), "pass X too"),
        (lambda ranker: ranking_report(ranker.distributions_[0], X), "has its own rows"),
        (lambda ranker: ranking_report(ranker).to_records("row"), "'query', 'group'"),
    ],
)
def test_bad_calls(ranker, call, message):
    with pytest.raises(ValueError, match=message):
        call(ranker)
