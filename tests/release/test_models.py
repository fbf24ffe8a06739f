"""Pickled rankers with models, and pickled tools of a search, keep working."""

import pytest
from sklearn.base import clone

from tests.release.make_model_pickles import FRAME, RESULTS, Y, rows_for
from tests.release.test_release import unpickle


@pytest.mark.parametrize("name", ["frame", "array", "pipeline"])
def test_a_pickled_ranker_with_a_model_predicts_and_clones(name):
    ranker, ranks, score = unpickle("models.pickle")["rankers"][name]
    X = rows_for(name)
    assert ranker.predict(X).tolist() == ranks
    assert ranker.score(X, Y) == pytest.approx(score)
    assert "Linear" in repr(ranker)
    refitted = clone(ranker).fit(X, Y)
    assert refitted.get_params().keys() == ranker.get_params().keys()
    assert ranker.transform(X[::-1]) == pytest.approx(refitted.transform(X[::-1]))


def test_the_pickled_tools_of_a_search_work():
    stored = unpickle("models.pickle")
    ranker, *_ = stored["rankers"]["frame"]
    for scorer, score in stored["scorers"]:
        assert scorer(ranker, FRAME, Y) == pytest.approx(score)
    assert stored["refit"](RESULTS) == 1
    assert sorted(test[0] for _, test in stored["cv"].split(FRAME)) == [0, 6]
