"""The two halves of an item's value: the worth of its position, less its merit."""

from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fairpost._utils._runs import run_lengths, run_starts
from fairpost._utils._typing import Floats, Ints, Ties

Value: TypeAlias = Literal["rank", "log", "dcg", "page", "selection"] | Callable[[Any], Any]
Merit: TypeAlias = Callable[[Any], Any] | None

VALUE_NAMES = ("rank", "log", "dcg", "page", "selection")


def position_worth(value: Value, n: int, top_k: int | None) -> Floats:
    """Return the worth of positions 1 to `n`, which never rises."""
    position = np.arange(1, n + 1)
    match value:
        case "rank":
            return (n - position).astype(np.float64)
        case "log":
            return np.log(n / position)
        case "dcg":
            return 1 / np.log2(1 + position)
        case "page":
            return (position <= (top_k or n)) / np.log2(1 + position)
        case "selection":
            return (position <= (top_k or n)).astype(np.float64)
    worth = _evaluate(value, position, "value")
    rises = np.flatnonzero(worth[1:] > worth[:-1])
    if len(rises):
        raise ValueError(
            "value must be non-increasing in the position, but position "
            f"{rises[0] + 2} is worth more than position {rises[0] + 1}."
        )
    return worth


def item_merit(
    merit: Merit, sorted_scores: Floats, worth: Floats, ties: Ties, lists: Ints | None = None
) -> Floats:
    """Return the merit of items sorted by falling score, which never rises.

    Without a `merit` function, `lists` may say where each of several lists starts.
    """
    if merit is None and ties == "first":
        return worth
    starts = run_starts(sorted_scores)
    if len(starts) == len(worth) and merit is None:
        return worth
    if lists is not None:
        starts = np.union1d(starts, lists)
    sizes = run_lengths(starts, len(worth))
    if merit is None:
        # The clip keeps rounding from lifting a mean above the worths that it averages.
        mean = np.add.reduceat(worth, starts) / sizes
        return np.repeat(
            np.minimum(np.maximum(mean, worth[starts + sizes - 1]), worth[starts]), sizes
        )

    result = _evaluate(merit, sorted_scores, "merit")[starts]
    rises = np.flatnonzero(result[1:] > result[:-1])
    if len(rises):
        higher, lower = sorted_scores[starts[rises[0] : rises[0] + 2]]
        raise ValueError(
            "merit must be non-decreasing in the score, but it gives "
            f"score {lower:g} more than score {higher:g}."
        )
    return np.repeat(result, sizes)


def _evaluate(function: Callable[[Any], Any], points: NDArray[Any], name: str) -> Floats:
    """Apply a user's function, written either for arrays or for single numbers."""
    try:
        result = np.array(function(points.copy()), dtype=np.float64)
    except (TypeError, ValueError):
        result = np.array(np.nan)
    if result.ndim == 0:
        result = np.array([function(point) for point in points.tolist()], dtype=np.float64)
    if result.shape != points.shape:
        raise ValueError(
            f"{name} must return one number for each of its {len(points)} inputs, "
            f"got shape {result.shape}."
        )
    finite = np.isfinite(result)
    if not finite.all():
        bad = finite.argmin()
        raise ValueError(f"{name} must be finite, but {name}({points[bad]:g}) is {result[bad]}.")
    return result
