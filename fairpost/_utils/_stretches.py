"""Amounts that hold over stretches of tickets or of positions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairpost._utils._runs import run_starts
from fairpost._utils._typing import Ints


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
