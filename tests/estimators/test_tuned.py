import pickle

import matplotlib.pyplot as plt
import numpy as np
import pyarrow as pa
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import Ridge
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    cross_val_predict,
    cross_val_score,
    train_test_split,
)
from sklearn.pipeline import Pipeline
from xgboost import XGBRanker

from fairpost import DeterministicFairRanker, MaxminFairRanker, UpstreamScorer
from fairpost.constraints import MinShare, PerColumn
from fairpost.datasets import make_ranking
from fairpost.metrics import make_ranking_scorer, ndcg_scorer, ndkl, ndkl_scorer
from fairpost.model_selection import QueryKFold, TunedFairRankerCV, best_within
from fairpost.plot import TradeoffDisplay
from tests.estimators.helpers import FEATURES, KEYS, RULE

CV = QueryKFold(2, query_col="query")
BOTH = {"ndcg": ndcg_scorer, "ndkl": ndkl_scorer}
ALPHAS = {"alpha": [0.0, 0.3, 0.5]}
SHARE = {"protected": "F", "on_infeasible": "relax", "random_state": 0}
RANKER = MaxminFairRanker(Ridge(), **SHARE, **KEYS)
PIPELINE = Pipeline(
    [("model", UpstreamScorer(Ridge(), **KEYS)), ("fair", MaxminFairRanker(**SHARE, **KEYS))]
)
STEPS = [
    kind(**RULE, random_state=0, **KEYS) for kind in (MaxminFairRanker, DeterministicFairRanker)
]


def own_scorer(estimator, X, y):
    return {"top": y[estimator.predict(X) == 1].mean(), "ndcg": estimator.score(X, y)}


def assert_same_results(ours, theirs):
    assert list(ours.cv_results_) == list(theirs.cv_results_)
    for key, expected in theirs.cv_results_.items():
        found = ours.cv_results_[key]
        if key == "params":
            assert found == expected
        elif key.startswith("param_"):
            assert (found.tolist(), found.dtype) == (expected.tolist(), expected.dtype)
        elif not key.endswith("_time"):
            assert_allclose(found, expected, atol=1e-12, err_msg=key)
    for name in ("best_index_", "best_params_", "multimetric_", "n_splits_"):
        assert getattr(ours, name, None) == getattr(theirs, name, None)


def both(*arguments, **options):
    return [kind(*arguments, cv=CV, **options) for kind in (TunedFairRankerCV, GridSearchCV)]


@pytest.mark.parametrize(
    ("estimator", "grid", "options"),
    [
        (
            RANKER,
            {"alpha": [0.1, 0.4], "max_shift": [2, None]},
            {"scoring": BOTH, "refit": best_within(0.02)},
        ),
        (RANKER, ALPHAS | {"estimator__alpha": [1, 500]}, {"return_train_score": True}),
        (RANKER, [ALPHAS, {"alpha": [0.4], "feature_cols": [["x0"], ["x1"]]}], {}),
        (
            PIPELINE,
            {"fair__alpha": [0, 0.5], "model__estimator__alpha": [1, 500]},
            {"scoring": own_scorer, "refit": "top"},
        ),
        (PIPELINE, {"fair": STEPS}, {"scoring": BOTH, "refit": "ndkl"}),
        (Pipeline([("inner", PIPELINE)]), {"inner__fair__alpha": [0, 0.5]}, {}),
        (
            MaxminFairRanker(constraints=PerColumn({"group": MinShare(0, "F")}), **KEYS),
            {"constraints__group__alpha": [0, 0.4]},
            {},
        ),
    ],
)
def test_the_results_are_those_of_a_grid_search(X, y, estimator, grid, options, routing):
    ours, theirs = (search.fit(X, y) for search in both(estimator, grid, **options))
    assert_same_results(ours, theirs)
    assert len(set(ours.cv_results_[f"mean_test_{'ndcg' if ours.multimetric_ else 'score'}"])) > 1
    ours = pickle.loads(pickle.dumps(ours))
    assert_array_equal(ours.transform(X), theirs.transform(X))
    assert_array_equal(
        ours.predict(X, random_state=1), theirs.best_estimator_.predict(X, random_state=1)
    )


@pytest.mark.parametrize(
    ("estimator", "grid", "n_models"),
    [
        (RANKER, ALPHAS | {"max_shift": [0, None]}, 1),
        (
            RANKER,
            [ALPHAS | {"estimator__alpha": [1, 2]}, {"alpha": [0.1], "estimator__alpha": [2]}],
            2,
        ),
        (PIPELINE, {"fair__alpha": [0, 0.5], "model__estimator__alpha": [1, 2]}, 2),
        (PIPELINE, {"fair": STEPS}, 1),
    ],
)
def test_a_model_is_fitted_once_for_each_fold(X, y, estimator, grid, n_models, monkeypatch):
    fits, fit = [], Ridge.fit
    monkeypatch.setattr(Ridge, "fit", lambda self, X, y: fits.append(len(X)) or fit(self, X, y))
    TunedFairRankerCV(estimator, grid, scoring=BOTH, refit="ndcg", cv=CV).fit(X, y)
    assert fits == [36] * 2 * n_models + [72]


def test_each_held_out_query_is_scored_and_solved_once(X, y, monkeypatch):
    calls = []
    for owner, name in ((Ridge, "predict"), (MaxminFairRanker, "_solve_lists")):

        def counted(*arguments, method=getattr(owner, name), **keywords):  # noqa: B008
            calls.append(method.__name__)
            return method(*arguments, **keywords)

        monkeypatch.setattr(owner, name, counted)
    TunedFairRankerCV(RANKER, ALPHAS, scoring=BOTH, refit=False, cv=CV).fit(X, y)
    assert calls == ["predict", *["_solve_lists"] * 3] * 2


def test_workers_progress_and_the_display(X, y, capsys):
    search = TunedFairRankerCV(RANKER, ALPHAS, scoring=BOTH, refit=best_within(), cv=CV)
    expected = clone(search).fit(X, y)
    assert capsys.readouterr() == ("", "")
    with parallel_config("threading"):  # the Dask tests use processes
        assert_same_results(search.set_params(n_jobs=2, verbose=1).fit(X, y), expected)
    assert "6/6" in capsys.readouterr().err
    display = TradeoffDisplay.from_search(search, x="ndkl", y="ndcg", ax=plt.Figure().subplots())
    assert display.chosen == search.best_index_


@pytest.mark.parametrize(
    "model", [Ridge(), XGBRanker(n_estimators=2, n_jobs=1)], ids=["ridge", "xgboost"]
)
def test_weights_reach_the_model_and_the_scorers(X, y, model, routing):
    weights = X["query"].str[1].astype(int).to_numpy() + 0.5
    ranker = clone(RANKER).set_params(estimator=model, alpha=0.3)
    by_hand = [
        clone(ranker)
        .fit(X.iloc[train], y[train], sample_weight=weights[train])
        .score(X.iloc[test], y[test], sample_weight=weights[test])
        for train, test in CV.split(X)
    ]
    if routing:
        ranker.set_fit_request(sample_weight=True)
    ours, theirs = both(ranker, {}, scoring=BOTH, refit=False)
    ours.fit(pa.table(X.to_dict("list")), pa.array(y), sample_weight=pa.array(weights))
    assert ours.cv_results_["mean_test_ndcg"] == pytest.approx([np.mean(by_hand)])
    if not routing:
        pytest.importorskip("sklearn", minversion="1.7")  # the first to weigh scorers unasked
    assert_same_results(ours, theirs.fit(X, y, sample_weight=weights))


def test_another_aggregate_leaves_out_queries_without_weight(X):
    ranker, some = MaxminFairRanker(**KEYS).fit(X), X["query"] < "q2"
    scorer = make_ranking_scorer(ndkl, aggregate=sum)
    assert scorer(ranker, X, sample_weight=some * 5) == pytest.approx(scorer(ranker, X[some]))


def test_keywords_search_as_columns_do(X, y, routing):
    keywords = {"sensitive_features": X["group"], "qid": X["query"]}
    ours = TunedFairRankerCV(MaxminFairRanker(Ridge(), **SHARE), ALPHAS, cv=QueryKFold(2))
    X = X.drop(columns="score")
    theirs = GridSearchCV(RANKER, ALPHAS, cv=CV).fit(X, y)
    assert_same_results(ours.fit(X[FEATURES], y, **keywords), theirs)
    assert ours.score(X[FEATURES], y, **keywords) == pytest.approx(theirs.score(X, y))


def test_score_and_nested_cross_validation_go_by_the_metric_to_keep_high(X, y):
    scoring = {"fair": ndkl_scorer, "gain": ndcg_scorer}
    search = TunedFairRankerCV(RANKER, ALPHAS, scoring=scoring, refit=best_within(of="gain"), cv=CV)
    expected = [
        clone(search).fit(X.iloc[train], y[train]).best_estimator_.score(X.iloc[test], y[test])
        for train, test in CV.split(X)
    ]
    assert_allclose(cross_val_score(search, X, y, cv=CV), expected)


@pytest.mark.filterwarnings("ignore:One or more of the test scores", "ignore:Scoring failed")
def test_a_candidate_that_fails_spoils_no_other(X, y):
    X = X.assign(group=X["group"].mask((X["query"] == "q4") & (X["x0"] > 0), "M"))
    ranker = clone(RANKER).set_params(on_infeasible="raise")
    ours, theirs = both(ranker, {"alpha": [1.5, 0, 0.5, 0.05]})
    for search in (ours, theirs):
        with pytest.warns(FitFailedWarning, match="3 fits failed"):
            search.fit(X, y)
    assert_same_results(ours, theirs)
    with pytest.raises(ValueError, match="alpha must be a number"):
        ours.set_params(error_score="raise").fit(X, y)


@pytest.mark.filterwarnings("ignore:One or more of the test scores", "ignore:Scoring failed")
def test_negative_labels_are_named(X, y):
    for search in both(RANKER, ALPHAS, scoring=BOTH, refit=best_within()):
        with pytest.raises(ValueError, match="negative labels"):
            search.fit(X, y - 1)
        with pytest.raises(ValueError, match=r"row\(s\) hold -2, -1"):
            search.set_params(error_score="raise").fit(X, y - 2)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"estimator": Ridge()}, TypeError, "but got Ridge"),
        ({"scoring": BOTH}, ValueError, "refit must be one of 'ndcg', 'ndkl'"),
        ({"scoring": {}}, ValueError, "scoring must be"),
        ({"refit": lambda results: -1}, ValueError, "index of a candidate"),
        ({"param_grid": {"alfa": [0]}}, ValueError, "Invalid parameter 'alfa'"),
        ({"param_grid": {"alpha": [2]}}, ValueError, "(?s)All the 2 fits failed.*from 0 to 1"),
        ({"param_grid": []}, ValueError, "nothing to search"),
        ({"error_score": "nan"}, ValueError, "'raise' or a number"),
    ],
)
def test_bad_searches(X, y, options, error, message):
    search = TunedFairRankerCV(**{"estimator": RANKER, "param_grid": ALPHAS, "cv": CV} | options)
    with pytest.raises(error, match=message):
        search.fit(X, y)
    assert not hasattr(search, "cv_results_")


@pytest.mark.parametrize(
    "evaluate",
    [
        lambda ranker, X, y: TunedFairRankerCV(ranker, {}, cv=KFold(2)).fit(X, y),
        lambda ranker, X, y: GridSearchCV(ranker, {}, scoring=ndkl_scorer, cv=2).fit(X, y),
        lambda ranker, X, y: cross_val_predict(ranker, X, y, cv=2),
    ],
)
def test_a_splitter_that_cuts_a_query_is_pointed_out(evaluate):
    X, y = make_ranking(3, 10, as_frame=True, random_state=0)
    with pytest.warns(UserWarning, match="cut queries apart: 1 had .*QueryKFold"):
        evaluate(MaxminFairRanker(Ridge(), **KEYS), X, y)


def test_a_split_by_hand_is_pointed_out_but_ids_that_come_back_are_not(X):
    train, test = train_test_split(X, random_state=0)
    ranker = MaxminFairRanker(**KEYS).fit(train)
    with pytest.warns(UserWarning, match="cut queries apart"):
        ranker.score(test)
    assert len(ranker.predict(test)) == len(test)
    assert 0 < ranker.score(test.sort_values("query")) <= 1
