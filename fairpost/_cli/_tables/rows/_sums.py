"""Whether the scores of some rows are sums or means of the others."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fairpost._cli._tables._table import Table
from fairpost._utils._typing import Floats, Ints

_MOST_LABELS = 50
_ROUNDED_FROM = 50  # a total may be shown without the decimals of its addends
_FINE = 1e-3  # a match this close, for the spread of the scores, is no chance


class Sums(NamedTuple):
    """What each row's score is, with 0 for "of none"."""

    summed: Ints  # the sum of so many scores, zeros apart
    averaged: Ints  # the mean of so many
    is_telling: NDArray[np.bool_]  # whether it is larger, or finer, than a score is by chance


def add_up(table: Table, scores: Floats, rows: Ints, labels: list[int]) -> Sums:
    """Compare some rows' scores, as far as they are shown, with those of the other rows.

    A total covers the rows back to the one before it, on to the next, all rows, or one group.
    """
    counted = ~np.isnan(scores)
    counted[rows] = False
    addends = np.where(counted, scores, 0)

    def over_each_part(values: Floats) -> Floats:
        stretch = np.add.reduceat(np.append(0, values), np.append(0, rows + 1))
        groups = [np.bincount(table.coded(column)[1], values) for column in labels]
        shared = np.concatenate([[values.sum()], *(g for g in groups if len(g) <= _MOST_LABELS)])
        return np.column_stack([stretch[:-1], stretch[1:], np.tile(shared, (len(rows), 1))])

    own, usual = scores[rows], max(map(_decimals, addends[:100]))
    decimals = np.array(list(map(_decimals, own)))
    slack = 0.5 * 10.0 ** -np.where(decimals, decimals, usual)
    with np.errstate(over="ignore", invalid="ignore"):
        sums, sizes, nonzero = map(over_each_part, (addends, 1.0 * counted, 1.0 * (addends != 0)))
        is_large = (own > addends.max()) | (own < addends.min())
        # Each addend that is shown rounded adds to the error. But centred scores sum to about 0,
        # and so does any of them within that error.
        spread = np.where(is_large[:, None] & (usual > 0), np.sqrt(np.maximum(sizes, 1)), 1)
        rounding = 0.5 * (is_large & (decimals == 0) & (np.abs(own) > _ROUNDED_FROM))
        allowed = np.maximum(slack[:, None] * spread, rounding[:, None])
        is_sum = (np.abs(own[:, None] - sums) <= allowed) & (own[:, None] != 0)
        error = np.abs(own[:, None] - sums / np.maximum(sizes, 1))
        is_mean = (error <= slack[:, None] + 1e-12) & (sizes > 1)
        is_fine = (decimals > usual) | (slack < _FINE * np.ptp(addends))
    summed, averaged = (is_sum * nonzero).max(axis=1), (is_mean * sizes).max(axis=1)
    return Sums(summed.astype(np.intp), averaged.astype(np.intp), is_large | is_fine)


def _decimals(score: float) -> int:
    return len(np.format_float_positional(score, 9, fractional=False).partition(".")[2])
