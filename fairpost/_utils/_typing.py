"""Type aliases shared across the package."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.intp]
Floats: TypeAlias = NDArray[np.float64]
Bools: TypeAlias = NDArray[np.bool_]

# Called with the number of items whose level has just been settled.
Progress: TypeAlias = Callable[[int], object]

Seed: TypeAlias = int | str | np.random.Generator | np.random.RandomState | None
Ties: TypeAlias = Literal["average", "first"]
Prefer: TypeAlias = Literal["relevance", "stability"]
OnInfeasible: TypeAlias = Literal["warn", "raise", "relax"]
MissingGroups: TypeAlias = Literal["raise", "ignore"]


def no_progress(n_items: int) -> None:
    """Stand in where nobody is watching."""
