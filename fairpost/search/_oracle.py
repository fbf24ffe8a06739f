"""The boundary with the user's oracle: nothing past it is unchecked or shared with the user."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from fairpost._utils._typing import Floats


class Answer(NamedTuple):
    """A solution, and what it is worth to each individual."""

    solution: Any
    satisfactions: Floats


class OutOfCallsError(Exception):
    """The oracle has been called as often as the user allows."""


class CheckedOracle:
    """An oracle whose calls are counted, and whose answers are validated and copied."""

    def __init__(self, oracle: Callable[[Floats], Any], n_individuals: int, max_calls: int) -> None:
        self._oracle = oracle
        self._max_calls = max_calls
        self.n_individuals = n_individuals
        self.n_calls = 0

    def __call__(self, weights: Floats) -> Answer:
        if self.n_calls == self._max_calls:
            raise OutOfCallsError
        self.n_calls += 1
        # An oracle that is itself a solver has absolute tolerances, which small weights slip under.
        answer = self._oracle(weights / weights.max())
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise TypeError(
                f"The oracle must return a pair (solution, satisfactions), got {answer!r:.80}."
            )
        satisfactions = _check_satisfactions(answer[1], self.n_individuals)
        return Answer(deepcopy(answer[0]), satisfactions)


def _check_satisfactions(returned: Any, n_individuals: int) -> Floats:
    try:
        satisfactions = np.array(returned, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(
            "The oracle must return (solution, satisfactions) with numbers as the satisfactions, "
            f"got {returned!r:.80}."
        ) from error
    if satisfactions.shape != (n_individuals,):
        raise ValueError(
            f"The oracle returned satisfactions of shape {satisfactions.shape}; "
            f"expected ({n_individuals},), one for each individual."
        )
    if not np.isfinite(satisfactions).all():
        individual = np.flatnonzero(~np.isfinite(satisfactions))[0]
        raise ValueError(
            f"The oracle returned a satisfaction of {satisfactions[individual]} for individual "
            f"{individual}; satisfactions must be finite, not NaN or infinity."
        )
    return satisfactions
