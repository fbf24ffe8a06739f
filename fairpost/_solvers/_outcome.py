"""What every method returns for a list."""

from functools import lru_cache
from typing import NamedTuple

from scipy import sparse

from fairpost._timetable import Claim, Timetable


class Outcome(NamedTuple):
    """A lottery over the rows, and the proof of how good it is."""

    timetable: Timetable  # in canonical form. It gives equals the same expected value
    claim: Claim
    relists: bool = False  # the timetable says only who is seated, and a draw sorts both parts


@lru_cache(maxsize=1024)  # even an empty sparse array takes a tenth of a short list's time
def no_weights(n_items: int) -> sparse.csr_array:
    """Return a proof without weightings."""
    return sparse.csr_array((0, n_items))
