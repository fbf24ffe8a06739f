"""The result of a search: a few solutions and their chances."""

from dataclasses import dataclass, field, fields
from numbers import Integral
from typing import Any, Generic, TypeVar

import numpy as np

from fairpost._utils._typing import Floats, Seed
from fairpost._utils._validation import as_generator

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
