import pickle

import numpy as np
import pytest
from numpy.testing import assert_equal

from fairpost.model_selection import QueryKFold, best_within

NAN = np.nan


@pytest.mark.parametrize("options", [{}, {"shuffle": True, "random_state": 0}])
def test_each_query_is_held_out_whole_and_once(X, options):
    cv = QueryKFold(3, query_col="query", **options)
    folds = list(cv.split(X))
    assert len(folds) == cv.get_n_splits() == 3
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(len(X)))
    for train, test in folds:
        assert (len(train), len(test)) == (48, 24)
        assert set(X["query"].iloc[train]).isdisjoint(X["query"].iloc[test])


def test_every_source_of_ids_gives_the_same_folds(X, make_frame):
    expected = list(QueryKFold(3, query_col="query").split(make_frame(X.to_dict("list"))))
    assert_equal(list(QueryKFold(3, query_col=0).split(X.to_numpy())), expected)
    assert_equal(list(QueryKFold(3).split(X["score"], groups=X["query"])), expected)
    assert_equal(list(QueryKFold(3).split(X, qid=X["query"])), expected)
    agreeing = {"groups": X["query"].str[1], "qid": X["query"]}
    assert_equal(list(QueryKFold(3, query_col="query").split(X, **agreeing)), expected)


@pytest.mark.parametrize(
    ("options", "keywords", "message"),
    [
        ({}, {}, "needs query ids"),
        ({"query_col": "qid"}, {}, "'qid', which is not in X"),
        ({"query_col": "query", "n_splits": 7}, {}, "7 folds need as many queries, but X has 6"),
        ({"query_col": "query", "n_splits": 1}, {}, "n_splits=2 or more"),
        ({"query_col": "query"}, {"groups": range(72)}, "not both"),
        ({}, {"groups": range(72), "qid": [0] * 72}, "they differ"),
    ],
)
def test_bad_splits(X, options, keywords, message):
    with pytest.raises(ValueError, match=message):
        list(QueryKFold(**options).split(X, **keywords))


@pytest.mark.parametrize(
    ("ndcg", "ndkl", "chosen"),
    [
        ([0.9, 0.895, 0.89], [-0.3, -0.2, -0.1], 1),
        ([0.9, 0.895, 0.899], [-0.3, -0.2, -0.2], 2),
        ([NAN, 0.5, 0.4], [0, -0.2, -0.1], 1),
        ([0.9, 0.9, 0.9], [NAN, -0.2, -0.3], 1),
        ([-100, -100.5, -102], [-0.3, -0.2, -0.1], 1),
    ],
)
def test_the_fairest_of_the_nearly_best_is_chosen(ndcg, ndkl, chosen):
    refit = pickle.loads(pickle.dumps(best_within(0.01)))
    assert refit({"mean_test_ndcg": ndcg, "mean_test_ndkl": ndkl}) == chosen


def test_a_parameter_can_stand_for_fairness():
    results = {
        "mean_test_score": [0.9, 0.9, 0.9, 0.5],
        "param_fair__alpha": np.ma.array([9, 0.2, 0.1, 0.4], mask=[1, 0, 0, 0], dtype=object),
        "param_model__estimator__alpha": [1, 2, 3, 4],
        "param_fair__top_k": [5, 5, 10, 20],
    }
    assert best_within()(results) == 1
    assert best_within(of="score", by="fair__top_k")(results) == 2
    results["param_max_shift"] = np.ma.array([1, None, 5, 9], mask=[1, 0, 0, 0])
    assert best_within(by="max_shift")(results) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tolerance": 5}, "tolerance must be a number from 0 to 1"),
        ({}, "Pass by= one of 'failed', 'gini', 'value'"),
        ({"of": "dcg", "by": "gini"}, "of= to be one of 'ndcg', 'failed', 'gini', got 'dcg'"),
        ({"of": "failed", "by": "gini"}, "every one is NaN"),
        ({"by": "failed"}, "NaN for every candidate"),
        ({"by": "value"}, "not a number"),
    ],
)
def test_bad_choices(arguments, message):
    results = {"mean_test_ndcg": [1], "mean_test_failed": [NAN], "mean_test_gini": [0]}
    with pytest.raises(ValueError, match=message):
        best_within(**arguments)(results | {"param_value": ["dcg"]})
