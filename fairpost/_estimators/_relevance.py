"""The rankers' own score: exact expected NDCG."""

from typing import Any

import numpy as np

from fairpost._distribution import RankingDistribution
from fairpost._estimators._solving import Lotteries
from fairpost._estimators.input import Lists, Table, read_numbers
from fairpost._problem._value import position_worth
from fairpost._utils._typing import Floats


def mean_ndcg(lists: Lists, lotteries: Lotteries, y: Any, sample_weight: Any) -> float:
    """Return the mean over queries, each of which weighs as much as its rows do on average."""
    gains = lists.scores if y is None else _read_non_negative(lists.table, y, "y")
    ndcg = [_expected_ndcg(lotteries[query], gains[rows]) for query, rows in lists.rows.items()]
    if sample_weight is None:
        return float(np.mean(ndcg))
    weights = _read_non_negative(lists.table, sample_weight, "sample_weight")
    if not weights.any():
        raise ValueError("sample_weight is zero for every row.")
    return float(np.average(ndcg, weights=[weights[rows].mean() for rows in lists.rows.values()]))


def _expected_ndcg(lottery: RankingDistribution, gains: Floats) -> float:
    gains = gains - min(gains.min(), 0)  # a model's raw scores may be negative
    discount = position_worth("dcg", len(gains), None)
    discount[lottery._problem.top_k or len(gains) :] = 0
    ideal = np.sort(gains)[::-1] @ discount
    timetable = lottery._timetable
    exposure = timetable.expect(discount[timetable.position], len(gains))
    return float(gains @ exposure / ideal) if ideal else 0.0


def _read_non_negative(table: Table, values: Any, name: str) -> Floats:
    numbers = read_numbers(values, name)
    table.check_aligned(values if hasattr(values, "shape") else numbers, name)
    if (numbers < 0).any():
        row = int((numbers < 0).argmax())
        raise ValueError(f"{name} must not be negative, but row {row} holds {numbers[row]:g}.")
    return numbers
