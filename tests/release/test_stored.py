"""Everything that was stored with the last 0.1.0 opens, and answers as it did."""

import json
import pickle
from pkgutil import resolve_name

import pytest
from sklearn.base import clone

from fairpost import MaxminFairRanker, RankingDistribution
from tests.release import make_stored
from tests.release.make_stored import FRAME, PUBLISHED, Y
from tests.release.test_release import LATER, RELEASES, unpickle

STORED = unpickle("stored.pickle", LATER)
DRAWS = json.loads((LATER / "draws.json").read_text())


def both(thing):
    """Return a stored object, and the same after this release has pickled it again."""
    return thing, pickle.loads(pickle.dumps(thing))


def assert_same(found, stored):
    """Compare nested answers, and the floats among them up to rounding."""
    if isinstance(stored, dict):
        assert found.keys() >= stored.keys()
        assert_same([found[key] for key in stored], list(stored.values()))
    elif isinstance(stored, list):
        for pair in zip(found, stored, strict=True):
            assert_same(*pair)
    else:
        assert found == (pytest.approx(stored, abs=1e-8) if isinstance(stored, float) else stored)


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_every_public_object_is_found_where_its_pickles_look(release):
    for address, public in json.loads((release / "addresses.json").read_text()).items():
        assert pickle.loads(f"c{address}\n.".replace(":", "\n").encode()) is resolve_name(public)


@pytest.mark.parametrize("name", STORED["lotteries"])
def test_a_lottery_verifies_and_draws(name, tmp_path):
    lottery, answers = STORED["lotteries"][name]
    lottery.to_json(tmp_path / "lottery.json")
    for each in (*both(lottery), RankingDistribution.from_json(tmp_path / "lottery.json")):
        each.verify()
        assert_same(make_stored.lottery_answers(each), answers)


@pytest.mark.parametrize("name", STORED["rules"])
def test_a_rule_gives_its_bounds(name):
    rule, answers = STORED["rules"][name]
    for each in (*both(rule), clone(rule)):
        assert make_stored.rule_answers(each) == answers


@pytest.mark.parametrize("name", STORED["rankers"])
def test_a_ranker_predicts_and_clones(name):
    ranker, answers = STORED["rankers"][name]
    for each in both(ranker):
        assert_same(make_stored.ranker_answers(each), answers)
    if isinstance(ranker, MaxminFairRanker):
        for lottery in ranker.distributions_.values():
            lottery.verify()
    assert clone(ranker).fit(FRAME, Y).get_params().keys() == ranker.get_params().keys()


@pytest.mark.parametrize("name", ["packed", "packed-eased", "limited", "overlap", "panel"])
def test_a_ranker_goes_on_drawing_from_its_stored_lotteries(name):
    for ranker in both(STORED["rankers"][name][0]):
        for query, lottery in ranker.predict_distribution(FRAME).items():
            assert lottery is ranker.distributions_[query]


def test_a_search_keeps_its_results():
    for search in both(STORED["rankers"]["search"][0]):
        assert search.refit(search.cv_results_) == search.best_index_
        assert search.best_params_ == {"alpha": search.best_estimator_.alpha}
        assert search.best_score_ == search.cv_results_["mean_test_ndcg"][search.best_index_]


@pytest.mark.parametrize("name", STORED["scorers"])
def test_a_scorer_scores(name):
    scorer, score = STORED["scorers"][name]
    for each in both(scorer):
        assert each(STORED["rankers"]["packed"][0], FRAME, Y) == pytest.approx(score)


@pytest.mark.parametrize("name", STORED["reports"])
def test_a_report_reads(name):
    report, records = STORED["reports"][name]
    for each in both(report):
        assert_same([each.to_records(), each.to_records("group")], records)
        assert "worst value" in each.to_text()


def test_an_unfitted_ranker_fits():
    for ranker in both(STORED["unfitted"]):
        assert sorted(clone(ranker).fit_predict(FRAME[:12])) == list(range(1, 13))


def test_a_lottery_of_a_search_draws():
    for lottery in both(STORED["search lottery"]):
        assert lottery.probabilities == pytest.approx([1 / 3] * 3)
        assert set(lottery.sample(50, random_state=0)) == {0, 1, 2}


@pytest.mark.parametrize("name", DRAWS)
def test_a_version_2_file_verifies_and_draws(name):
    RankingDistribution.from_json(LATER / name).verify()
    assert_same(make_stored.file_answers(LATER / name), DRAWS[name])


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_published_file_meets_its_announced_terms(name):
    path = LATER / f"published-{name}.json"
    status, printed = make_stored.run("verify", path, *PUBLISHED[name].split())
    assert status == 0
    assert "verified" in printed.lower()
