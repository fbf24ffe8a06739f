import numpy as np
import pytest

from fairpost import metrics
from fairpost.constraints import MinShare


@pytest.mark.parametrize(
    ("ranks", "message"),
    [
        ([0, 2, 1], "start at 0, but the top must be 1"),
        ([2, 1, 2], "rows 0 and 2 both hold 2"),
        ([1, 2, 4], "each of 1 to 3 once, but row 2 holds 4"),
        ([1, 2.5, 2.5], "row 1 holds 2.5"),
        ([1, np.nan, 2], "missing value .* row 1"),
        (["a", "b", "c"], "ranks must hold numbers"),
        ([[1, 2, 3], [1, 1, 3]], "both hold 1"),
        ([], "no rows"),
        ({"query": [1, 2, 3]}, "ranks of one list or a RankingDistribution"),
        ([1, 2], "has 2 rows, but (gains|groups|scores) has 3"),
    ],
)
@pytest.mark.parametrize("metric", [metrics.ndcg, metrics.ndkl, metrics.gini])
def test_bad_ranks(metric, ranks, message):
    with pytest.raises(ValueError, match=message):
        metric(ranks, [0, 1, 1])


@pytest.mark.parametrize(
    ("metric", "options", "message"),
    [
        (metrics.dcg, {}, "Plain ranks need gains"),
        (metrics.spread, {}, "Plain ranks need scores"),
        (metrics.exposure_ratio, {}, "Plain ranks need groups"),
        (metrics.ndcg, {"gains": [1, -2]}, "row 1 has -2"),
        (metrics.dcg, {"gains": [1, 2], "log_base": 1}, "log_base must be above 1"),
        (metrics.dcg, {"gains": [1, 2], "top_k": 0}, "top_k must be an integer"),
        (metrics.gini, {"scores": [1, 2], "value": "selection"}, "needs top_k"),
    ],
)
def test_bad_options(metric, options, message):
    with pytest.raises(ValueError, match=message):
        metric([1, 2], **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": 0.5}, "must be a dict"),
        ({"target": {"female": 0.5, "M": 0.5}}, r"\('F', 'M'\), but has none for 'F'"),
        ({"target": {"F": 0.7, "M": 0.6}}, "sum to 1.3"),
        ({"constraints": MinShare(0.5, "female")}, "'female'. The groups are 'F', 'M'"),
        ({"constraints": MinShare(0.5), "target": {"F": 0.5, "M": 0.5}}, "not both"),
    ],
)
def test_bad_targets(options, message):
    with pytest.raises(ValueError, match=message):
        metrics.infeasible_prefixes([1, 2], ["F", "M"], **options)


def test_an_unknown_value_option_lists_the_known_ones():
    with pytest.raises(TypeError, match="'prefer': they are value, merit, top_k, ties"):
        metrics.worst_value([1, 2], [2, 1], prefer="stability")


def test_a_masked_rank_is_missing():
    with pytest.raises(ValueError, match=r"missing.*row 1"):
        metrics.dcg(np.ma.array([1, 2, 3], mask=[0, 1, 0]), [3, 2, 1])
