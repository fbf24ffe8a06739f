"""Runs of equal neighbours in an array. Groups, tie classes and blocks are all stored as runs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairpost._utils._typing import Ints


def run_starts(values: NDArray[Any]) -> Ints:
    """Return the index at which each run of equal values starts."""
    is_start = np.empty(len(values), dtype=bool)
    is_start[:1] = True
    np.not_equal(values[1:], values[:-1], out=is_start[1:])
    return is_start.nonzero()[0]


def run_lengths(starts: Ints, total: int) -> Ints:
    """Return the length of each run, in an array of `total` values."""
    lengths = -starts
    lengths[:-1] += starts[1:]
    lengths[-1:] += total
    return lengths


def run_numbers(starts: Ints, total: int) -> Ints:
    """Return the number of the run in which each of `total` values lies."""
    return np.arange(len(starts)).repeat(run_lengths(starts, total))


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """Return ``range(start, start + length)`` for every pair, joined into one array."""
    return (starts - lengths.cumsum() + lengths).repeat(lengths) + np.arange(lengths.sum())


def sort_runs(sizes: Ints, key: NDArray[Any], then: Ints) -> Ints:
    """Return the order that sorts each run by `key`, and equal keys by `then`."""
    order = then.argsort(kind="stable")
    order = order[key[order].argsort(kind="stable")]
    if len(sizes) == 1:
        return order
    return order[stable_order(np.arange(len(sizes)).repeat(sizes)[order])]


def stable_order(codes: Ints) -> Ints:
    """Return the stable order of codes from 0. NumPy sorts small types by digit, which is quick."""
    return codes.astype(np.min_scalar_type(codes.max())).argsort(kind="stable")


def extremes_by(number: Ints, values: Ints) -> tuple[Ints, Ints]:
    """Return, for each entry, the least and the greatest value of those that share its number."""
    least, most = np.full(number.max() + 1, values.max()), np.full(number.max() + 1, values.min())
    np.minimum.at(least, number, values)
    np.maximum.at(most, number, values)
    return least[number], most[number]


def inverse(permutation: Ints) -> Ints:
    """Return the place of each index in a permutation."""
    place = np.empty_like(permutation)
    place[permutation] = np.arange(len(permutation))
    return place


def add_up(
    key: Ints, amount: NDArray[Any], start: NDArray[Any], stop: NDArray[Any]
) -> tuple[Ints, NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Turn amounts over stretches into each key's totals, over stretches that do not overlap."""
    key, point = np.tile(key, 2), np.append(start, stop)
    order = np.lexsort((point, key))
    key, point = key[order], point[order]
    firsts = np.union1d(run_starts(key), run_starts(point))
    change = np.add.reduceat(np.append(amount, -amount)[order], firsts)
    opened = np.add.reduceat(np.where(order < len(amount), 1, -1), firsts)
    matters = (change != 0) | (opened != 0)
    key, point = key[firsts[matters]], point[firsts[matters]]
    inside = opened[matters].cumsum().nonzero()[0]
    return key[inside], change[matters].cumsum()[inside], point[inside], point[inside + 1]
