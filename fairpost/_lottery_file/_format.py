"""What the writer and the reader agree on. Published files depend on all of it."""

from collections.abc import Hashable
from typing import TypeAlias

import numpy as np

from fairpost._utils._typing import Floats, Ints

Ids: TypeAlias = tuple[Hashable, ...] | None

FORMAT = "fairpost-lottery"
VERSION = 1

# In a file, a ticket is a whole number of this many hexadecimal digits.
TICKET_DIGITS = 12
TICKETS = 16**TICKET_DIGITS

# Limits bound the memory that a stranger's file can claim. They may be raised, never lowered.
MOST_BYTES = 2**29
MOST_DEPTH = 16
MOST_VALUES = 50_000_000
MOST_CONTAINERS = 4_000_000
MOST_GROUPS = 10_000
MOST_CELLS = 50_000_000  # of the bounds, or of the proof, once their runs are written out
MOST_MAGNITUDE = 1e100  # so that no sum or product in a checker overflows


def proof_order(scores: Floats, group: Ints) -> Ints:
    """Return the rows by group, then by falling score. In this order weights form long runs."""
    return np.lexsort((-scores, group))
