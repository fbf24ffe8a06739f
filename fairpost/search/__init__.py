"""Maxmin-fair lotteries for any search problem that has a weighted optimisation oracle.

This is Algorithm 1 of García-Soriano and Bonchi (2021), with column generation in place of the
ellipsoid method. `maxmin_fair_lottery` has a worked example.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from fairpost._utils._state import make_public
from fairpost._utils._typing import Floats, Seed
from fairpost._utils._validation import as_generator
from fairpost.search._levels import LevelSearch
from fairpost.search._master import Answer, StalledError

__all__ = ["Lottery", "maxmin_fair_lottery"]

Solution = TypeVar("Solution")


@dataclass(frozen=True, eq=False)
class Lottery(Generic[Solution]):
    """A probability distribution over solutions, as `maxmin_fair_lottery` returns it.

    Attributes
    ----------
    solutions : tuple
        Copies of solutions that the oracle returned, the likeliest first.
    probabilities : ndarray of shape (len(solutions),)
        The chance of each solution. They are positive and sum to 1.
    expected_value : ndarray of shape (n_individuals,)
        Each individual's expected satisfaction under this lottery.
    gap : float
        No lottery gives its worst-off more than ``expected_value.min() + gap``.
    n_oracle_calls : int
        How many times the search called the oracle.

    Examples
    --------
    >>> from fairpost.search import maxmin_fair_lottery
    >>> def one_prize(weights):
    ...     winner = int(weights.argmax())
    ...     return winner, [winner == 0, winner == 1]
    >>> lottery = maxmin_fair_lottery(one_prize, 2)
    >>> lottery.probabilities
    array([0.5, 0.5])
    >>> lottery.sample(4, random_state=0)
    [1, 0, 0, 0]
    """

    solutions: tuple[Solution, ...] = field(repr=False)
    probabilities: Floats
    expected_value: Floats
    gap: float
    n_oracle_calls: int

    def __post_init__(self) -> None:
        for name in ("probabilities", "expected_value"):
            array = np.array(getattr(self, name), dtype=np.float64)
            array.setflags(write=False)
            object.__setattr__(self, name, array)

    def __reduce__(self) -> tuple[Any, ...]:
        # Unpickled arrays are writable, so go through the constructor again.
        return type(self), tuple(getattr(self, member.name) for member in fields(self))

    def sample(self, n_samples: int = 1, *, random_state: Seed = None) -> list[Solution]:
        """Draw solutions independently.

        Parameters
        ----------
        n_samples : int, default=1
            How many to draw.
        random_state : int, str, Generator, RandomState or None, default=None
            An integer or a text repeats the same draws. None takes fresh entropy on every call.

        Returns
        -------
        list of length n_samples
            Members of `solutions`, not copies of them.
        """
        if not isinstance(n_samples, Integral) or n_samples < 0:
            raise ValueError(f"n_samples must be a non-negative integer, got {n_samples!r}.")
        is_legacy = isinstance(random_state, np.random.RandomState)
        rng: Any = random_state if is_legacy else as_generator(random_state)
        drawn = rng.choice(len(self.solutions), size=n_samples, p=self.probabilities)
        return [self.solutions[index] for index in drawn]


def maxmin_fair_lottery(
    oracle: Callable[[Floats], tuple[Solution, ArrayLike]],
    n_individuals: int,
    *,
    epsilon: float = 0.0,
    max_oracle_calls: int = 100_000,
) -> Lottery[Solution]:
    """Find the lottery over solutions that is best for the worst-off, then for the next, and so on.

    The solutions are never listed. They may be rankings, matchings, panels or anything else for
    which a weighted sum of the individuals' satisfactions can be maximised.

    Parameters
    ----------
    oracle : callable
        ``oracle(weights)`` returns ``(solution, satisfactions)``: a solution that maximises
        ``weights @ satisfactions``, and its worth to each individual. The weights are an array of
        shape (n_individuals,) in [0, 1]. A solution is any object that `copy.deepcopy` can copy,
        and satisfactions are finite numbers of any scale and sign.
    n_individuals : int
        How many individuals there are.
    epsilon : float, default=0.0
        0 is exact. Above 0, the search leaves each level once it is proven to be within this
        much satisfaction of the best that the earlier levels allow, which takes fewer calls.
    max_oracle_calls : int, default=100_000
        The search stops after this many calls.

    Returns
    -------
    Lottery
        Its `gap` is at most `epsilon`, up to rounding.

    Warns
    -----
    ConvergenceWarning
        If the search stops early. The lottery is still valid, and its `gap` still proven.

    Notes
    -----
    The guarantees are only as good as the oracle. If it is a solver with an optimality tolerance,
    such as `scipy.optimize.milp`, set that tolerance to 0.

    Examples
    --------
    Three friends pick a film. Ann likes the first, and Ben and Cy like the second. Cy also
    half likes the third.

    >>> import numpy as np
    >>> films = ["western", "musical", "thriller"]
    >>> enjoyment = np.array([[3, 0, 0], [0, 1, 2], [0, 0, 1]])
    >>> def best_film(weights):
    ...     best = np.argmax(enjoyment @ weights)
    ...     return films[best], enjoyment[best]
    >>> lottery = maxmin_fair_lottery(best_film, 3)
    >>> lottery.solutions, lottery.probabilities
    (('musical', 'western'), array([0.75, 0.25]))
    >>> lottery.expected_value
    array([0.75, 0.75, 1.5 ])
    """
    if not callable(oracle):
        raise TypeError(f"oracle must be callable, got {type(oracle).__name__}.")
    _check_count("n_individuals", n_individuals)
    _check_count("max_oracle_calls", max_oracle_calls)
    if not isinstance(epsilon, Real) or not 0 <= epsilon < float("inf"):
        raise ValueError(f"epsilon must be a finite number that is at least 0, got {epsilon!r}.")

    checked = _CheckedOracle(oracle, int(n_individuals), max_oracle_calls)
    search = LevelSearch(checked, checked.n_individuals, float(epsilon))
    try:
        search.run()
    except _OutOfCallsError:
        with suppress(StalledError):
            search.finish_without_oracle()
        _warn(f"it reached max_oracle_calls={max_oracle_calls}", search.gap)
    except StalledError:
        _warn("rounding errors allowed no further progress", search.gap)

    mix = search.master.mix
    solutions = tuple(answer.solution for answer in mix.answers)
    return Lottery(solutions, mix.probabilities, mix.expected_value, search.gap, checked.n_calls)


def _check_count(name: str, count: object) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or count < 1:
        raise ValueError(f"{name} must be a positive integer, got {count!r}.")


def _warn(reason: str, gap: float) -> None:
    warnings.warn(
        f"The search stopped early because {reason}. The lottery is valid, and its worst-off "
        f"value is within {gap:.3g} of the best possible, but later levels may be further off. "
        "A larger epsilon makes the search shorter.",
        ConvergenceWarning,
        stacklevel=3,
    )


class _OutOfCallsError(Exception):
    """The oracle has been called as often as the user allows."""


class _CheckedOracle:
    """An oracle whose calls are counted, and whose answers are validated and copied."""

    def __init__(self, oracle: Callable[[Floats], Any], n_individuals: int, max_calls: int) -> None:
        self._oracle = oracle
        self._max_calls = max_calls
        self.n_individuals = n_individuals
        self.n_calls = 0

    def __call__(self, weights: Floats) -> Answer:
        if self.n_calls == self._max_calls:
            raise _OutOfCallsError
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


make_public(globals())
