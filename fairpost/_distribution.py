"""The lottery over rankings of one list."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fairpost._lottery_file import Ids, decode, encode, read_bytes
from fairpost._problem import Problem
from fairpost._timetable import Claim, Timetable
from fairpost._utils._atomic import write_whole
from fairpost._utils._labels import label_array
from fairpost._utils._typing import Floats, Ints, Seed
from fairpost._utils._validation import as_generator, check_choice, check_count
from fairpost._verify import check_optimal, check_valid
from fairpost.constraints._base import Bounds

_T = TypeVar("_T", bound=np.generic)

_MASK_SIZE = 2**22  # how many (ticket, segment) pairs are compared at once


@dataclass(frozen=True, eq=False, repr=False)
class RankingDistribution:
    """A lottery over rankings of one list, every one of which meets the bounds.

    :func:`maxmin_fair_distribution` and the rankers make these. They are immutable and can be
    pickled. *Ranks* are 1-based and aligned with the input: ``ranks[i]`` is where row ``i`` is
    placed.

    Notes
    -----
    The lottery is stored as a timetable over the tickets in [0, 1): for each item, the stretches
    of tickets over which it holds each rank. Its size grows like the number of items, and draws,
    expectations and marginals are all read from it.

    Examples
    --------
    >>> from fairpost import maxmin_fair_distribution
    >>> from fairpost.constraints import PrefixBounds
    >>> lottery = maxmin_fair_distribution([3, 2, 1], list("MMF"), PrefixBounds({"F": {2: 1}}))
    >>> for probability, ranks in lottery.support():
    ...     print(probability, ranks)
    0.75 [1 3 2]
    0.25 [3 1 2]
    >>> lottery.expected_value
    array([-0.5, -0.5,  1. ])
    """

    _problem: Problem
    _timetable: Timetable  # of the rows, in canonical form
    _claim: Claim
    _ids: Ids = None
    _relists: bool = False  # the timetable says only who is seated, and a draw sorts both parts

    def __repr__(self) -> str:
        return (
            f"RankingDistribution(n_items={self.n_items}, n_rankings={self.n_rankings}, "
            f"worst_value={self.expected_value.min():.6g}, gap={self.gap:.2g})"
        )

    @property
    def n_items(self) -> int:
        """The length of the list."""
        return len(self._problem.scores)

    @property
    def ids(self) -> NDArray[Any] | None:
        """The id of each row, if the lottery was read from a file that has ids. Otherwise None."""
        return None if self._ids is None else label_array(self._ids)

    @property
    def scores(self) -> Floats:
        """The score of each row."""
        return _read_only(self._problem.scores)

    @property
    def groups(self) -> NDArray[Any]:
        """The group label of each row."""
        return label_array(self._problem.labels)[self._problem.group]

    @property
    def bounds(self) -> Bounds:
        """The ``(lower, upper)`` counts by label that every ranking meets, after any easing."""
        lower, upper = (
            {label: _read_only(counts) for label, counts in side.items()}
            for side in (self._problem.lower, self._problem.upper)
        )
        return lower, upper

    @property
    def relaxed(self) -> bool:
        """Whether any bound was eased for lack of items."""
        return bool(self._problem.easings)

    @property
    def position_worth(self) -> Floats:
        """The worth of ranks 1 to `n_items`. An item's value is this, less its merit."""
        return _read_only(self._problem.worth)

    @property
    def merit(self) -> Floats:
        """The merit of each row."""
        return _read_only(self._problem.merit)

    @property
    def expected_value(self) -> Floats:
        """Each row's expected value: negative for those who pay for the bounds."""
        return _read_only(self._expected_value)

    @property
    def expected_rank(self) -> Floats:
        """Each row's expected rank."""
        return _read_only(self._expected_rank)

    @property
    def gap(self) -> float:
        """A proven bound on how far the worst expected value is from the best possible."""
        return self._claim.gap

    @property
    def is_exact(self) -> bool:
        """Whether the lottery is proven maxmin-fair for everyone. If not, only `gap` is proven."""
        return self._claim.is_exact

    @property
    def max_shift(self) -> int | None:
        """How far any draw may move anyone from the best single ranking. None is no limit."""
        return self._problem.max_shift

    @property
    def n_rankings(self) -> int:
        """How many rankings the lottery holds: the length of :meth:`support`."""
        return len(self._cuts) - 1

    def support(self) -> Iterator[tuple[float, Ints]]:
        """Yield ``(probability, ranks)`` for each ranking, in the order of their tickets."""
        for start, probability in zip(self._cuts, np.diff(self._cuts).tolist(), strict=False):
            yield probability, self.at(start)

    def at(self, ticket: float) -> Ints:
        """Return the ranks for a ticket.

        Parameters
        ----------
        ticket : float
            A number in [0, 1). A uniformly random one is a draw from the lottery.

        Returns
        -------
        ranks : ndarray of shape (n_items,)
        """
        if not isinstance(ticket, Real) or not 0 <= float(ticket) < 1:
            raise ValueError(f"ticket must be a number in [0, 1), got {ticket!r}.")
        _, position, start, end = self._timetable
        return position[((start <= float(ticket)) & (float(ticket) < end)).nonzero()[0]] + 1

    def sample(
        self,
        n_samples: int = 1,
        *,
        random_state: Seed = None,
        method: Literal["iid", "stratified"] = "iid",
    ) -> Ints:
        """Draw rankings.

        Parameters
        ----------
        n_samples : int, default=1
            How many rankings to draw.
        random_state : int, Generator or RandomState, default=None
            None takes fresh entropy. An integer gives the same draws on every call.
        method : {"iid", "stratified"}, default="iid"
            "iid" draws independently. "stratified" spaces the tickets evenly from a random
            offset and shuffles them. Each draw still follows the lottery, but an item's mean
            value nears its expectation like ``1 / n_samples``, not like its square root.

        Returns
        -------
        ranks : ndarray of shape (n_samples, n_items)
        """
        tickets = draw_tickets(n_samples, as_generator(random_state), method)
        _, position, start, end = self._timetable
        ranks = np.empty((n_samples, self.n_items), dtype=np.intp)
        step = max(1, _MASK_SIZE // len(position))
        for first in range(0, n_samples, step):
            chunk = tickets[first : first + step, None]
            covering = np.flatnonzero((start <= chunk) & (chunk < end))
            ranks[first : first + step] = position.take(covering, mode="wrap").reshape(
                len(chunk), -1
            )
        ranks += 1
        return ranks

    def marginals(self) -> sparse.csr_array:
        """Return the chance of each rank for each row.

        Returns
        -------
        marginals : sparse array of shape (n_items, n_items)
            Entry ``[i, k - 1]`` is the probability that row ``i`` gets rank ``k``.
        """
        item, position, start, end = self._timetable
        return sparse.csr_array((end - start, (item, position)), shape=(self.n_items,) * 2)

    def verify(self) -> None:
        """Check the lottery from scratch, with code that shares no logic with the solvers.

        Every ticket must give a ranking, every such ranking must meet the bounds, the stated
        values must be the true ones, and no better lottery may exist. For an approximate
        lottery, the last means that the worst value is within `gap` of the best possible.

        Raises
        ------
        VerificationError
            Naming what is wrong.
        """
        check_valid(self._problem, self._timetable, self._claim)
        check_optimal(self._problem, self._claim)

    def to_json(self, path: str | os.PathLike[str], *, ids: Any = None) -> None:
        """Write the lottery to a file from which anyone can check it and draw.

        The file reveals every item's score and group. It is written whole or not at all, and the
        same lottery always gives the same bytes.

        Parameters
        ----------
        path : str or path-like
            The file to write. One that exists is replaced.
        ids : array-like of shape (n_items,), default=None
            A unique id for each row. None keeps the lottery's own :attr:`ids`, if it has any.

        Raises
        ------
        ValueError
            If an id or a group label is not a string, an integer, a finite float, a boolean or a
            tuple of those, or if the lottery is past the limits of the format.

        See Also
        --------
        from_json : Read the file back.
        """
        ids = self._ids if ids is None else ids
        write_whole(path, encode(self._problem, self._timetable, self._claim, ids))

    @classmethod
    def from_json(cls, path: str | os.PathLike[str]) -> "RankingDistribution":
        """Read a lottery file, which need not be trusted.

        Every ticket of the result gives a ranking that meets the bounds in the file. To check
        that no better lottery exists as well, call :meth:`verify`.

        Parameters
        ----------
        path : str or path-like
            A file written by :meth:`to_json` or by ``fairpost publish``.

        Returns
        -------
        distribution : RankingDistribution

        Raises
        ------
        VerificationError
            If the file is cut short, altered, malformed, past the limits of the format or of a
            newer version, or if it holds an invalid ranking or a misstated value.
        """
        problem, timetable, claim, ids = decode(read_bytes(path))
        check_valid(problem, timetable, claim)
        return cls(problem, timetable, claim, ids)

    @cached_property
    def _expected_value(self) -> Floats:
        return self._timetable.expected_values(self._problem.worth, self._problem.merit)

    @cached_property
    def _expected_rank(self) -> Floats:
        return self._timetable.expect(self._timetable.position + 1, self.n_items)

    @cached_property
    def _cuts(self) -> Floats:
        return self._timetable.cuts()


def draw_tickets(n_samples: int, rng: np.random.Generator, method: str) -> Floats:
    """Return tickets in [0, 1), each of which is uniformly distributed."""
    check_count(n_samples, "n_samples")
    check_choice(method, "method", ("iid", "stratified"))
    if method == "iid":
        return rng.random(n_samples)
    return (rng.permutation(n_samples) + rng.random()) / n_samples % 1


def _read_only(array: NDArray[_T]) -> NDArray[_T]:
    view = array.view()
    view.flags.writeable = False
    return view
