"""Limits on a draw, rules on single columns, and lists without scores, through the rankers."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import ndcg_score

from fairpost import (
    DeterministicFairRanker,
    InfeasibleConstraintsError,
    MaxminFairRanker,
    RelaxedConstraintsWarning,
    maxmin_fair_distribution,
)
from fairpost.constraints import PerColumn, Seats
from fairpost.metrics import ndcg_scorer
from tests.estimators.helpers import KEYS, RULE, assert_valid

PEOPLE = {"sex": list("MMMMFF"), "age": ["young", "young", "young", "old", "young", "old"]}
SCORES = [6, 5, 4, 3, 2, 1]
QUOTAS = PerColumn({"sex": Seats(3, {"F": 1}), "age": Seats(3, {"old": 1})})
PANEL = {"value": "selection", "top_k": 3}


def test_max_shift_limits_every_draw_and_can_be_set_after_fit(X):
    fixed = DeterministicFairRanker(max_shift=1, **RULE, **KEYS).fit_predict(X)
    ranker = MaxminFairRanker(**RULE, **KEYS).fit(X)
    furthest = []
    for max_shift in (0, 2, None):
        ranks = ranker.set_params(max_shift=max_shift).sample(X, 200, random_state=0)
        assert_valid(ranks, X["group"] == "F", X["query"])
        furthest.append(abs(ranks - fixed).max())
    assert furthest[:2] == [0, 2]
    assert furthest[2] > 2


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.DataFrame, pa.table])
def test_per_column_finds_the_columns_by_name(convert):
    expected = maxmin_fair_distribution(SCORES, PEOPLE, QUOTAS, **PANEL).expected_rank
    frame = convert({"score": SCORES} | PEOPLE)
    for group_col in (["age", "sex"], [1, 2]):
        ranker = MaxminFairRanker(constraints=QUOTAS, group_col=group_col, **PANEL)
        assert_allclose(ranker.fit_transform(frame)[:, 0], expected)

    ranker = MaxminFairRanker(constraints=QUOTAS, **PANEL)
    ranker.fit(SCORES[::-1], sensitive_features=convert(PEOPLE))
    for later in (
        PEOPLE,
        convert(dict(reversed(PEOPLE.items()))),
        np.c_[PEOPLE["sex"], PEOPLE["age"]],
    ):
        assert_allclose(ranker.transform(SCORES, sensitive_features=later)[:, 0], expected)


def test_a_cap_on_every_brand_covers_those_that_fit_has_not_seen(ranker_class):
    ranker = ranker_class(constraints=Seats(2, upper=1)).fit([2, 1], sensitive_features=["a", "b"])
    ranks = ranker.sample([3, 2, 1], 20, sensitive_features=["new", "new", "other"])
    assert (ranks[:, 2] <= 2).all()


@pytest.mark.parametrize("stores", [True, False])
def test_joined_labels_get_one_warning_for_all_queries(ranker_class, stores):
    ranker = ranker_class(constraints=Seats(2, upper={"Drama": 1}), store_distributions=stores)
    keywords = {
        "sensitive_features": ["Drama|War", "Drama", "Comedy"] * 2,
        "qid": [0, 0, 0, 1, 1, 1],
    }
    for call in (ranker.fit, ranker.predict):
        with pytest.warns(UserWarning, match=r"does not count 'Drama\|War'.*PerColumn") as caught:
            call(SCORES, **keywords)
        assert len(caught) == 1


def test_new_combinations_are_no_other_coding_but_a_recoded_column_is():
    rule = PerColumn({"sex": Seats(2, {"F": 1})})
    ranker = MaxminFairRanker(constraints=rule).fit(SCORES, sensitive_features=PEOPLE)
    with pytest.warns(RelaxedConstraintsWarning, match="sex:'F'"):
        ranker.predict([2, 1], sensitive_features={"sex": ["M", "M"], "age": ["teen", "child"]})
    with pytest.raises(InfeasibleConstraintsError, match="not in the data: sex:'F'"):
        ranker.predict([2, 1], sensitive_features={"sex": ["M", "f"], "age": ["old", "old"]})


@pytest.mark.parametrize(
    ("X", "parameters", "keywords"),
    [
        (None, {}, {"sensitive_features": PEOPLE}),
        (pd.DataFrame(PEOPLE)[[]], {}, {"sensitive_features": PEOPLE}),
        (pd.DataFrame(PEOPLE | {"q": 7}), {"group_col": ["sex", "age"], "query_col": "q"}, {}),
        (
            pl.DataFrame(PEOPLE | {"id": SCORES}),
            {"group_col": ["sex", "age"], "score_col": False},
            {},
        ),
    ],
)
def test_without_scores_everyone_is_equal(ranker_class, X, parameters, keywords):
    ranker = ranker_class(constraints=QUOTAS, **PANEL, **parameters).fit(X, **keywords)
    expected = ranker_class(constraints=QUOTAS, **PANEL).fit_transform(
        [0] * 6, sensitive_features=PEOPLE
    )
    assert_array_equal(ranker.transform(X, **keywords), expected)
    seated = ranker.sample(X, 20, **keywords) <= 3
    assert (seated[:, 4:].any(axis=1) & seated[:, [3, 5]].any(axis=1)).all()
    with pytest.raises(ValueError, match="ties='first' would rank them by row"):
        ranker.set_params(ties="first").fit(X, **keywords)


def test_scores_cannot_be_left_out_by_mistake():
    with pytest.warns(UserWarning, match="y is never taken for them"):
        MaxminFairRanker(group_col=["sex", "age"]).fit(pd.DataFrame(PEOPLE), SCORES)
    with pytest.raises(ValueError, match=r"X is None.*sensitive_features"):
        MaxminFairRanker(group_col=0).fit(None)
    ranker = MaxminFairRanker().fit(SCORES, sensitive_features=PEOPLE["sex"])
    with pytest.raises(ValueError, match="X is None, but in fit it had 1 column"):
        ranker.predict(None, sensitive_features=PEOPLE["sex"])


@pytest.mark.parametrize("y", np.eye(4))
def test_the_score_of_equals_does_not_depend_on_their_rows(y):
    X = [[1, "M"], [1, "F"], [1, "M"], [1, "F"]]
    ranker = MaxminFairRanker(alpha=0, group_col=1).fit(X)
    expected = pytest.approx(ndcg_score([y], [[1] * 4]))
    assert (ranker.score(X, y), ndcg_scorer(ranker, X, y)) == (expected, expected)
    assert_allclose(ranker.transform(X)[:, 0], 2.5)
