"""A stream of random numbers for each query."""

from collections.abc import Callable, Hashable
from functools import cache
from hashlib import blake2b
from numbers import Integral

import numpy as np

from fairpost._utils._typing import Seed
from fairpost._utils._validation import as_generator


def query_generators(random_state: Seed) -> Callable[[Hashable], np.random.Generator]:
    """Return the function that gives a query its generator.

    Given a seed, that depends only on it and the id. A list without an id uses the seed itself, so
    it draws as `RankingDistribution.sample` does.
    """
    rng = as_generator(random_state)
    key = cache(lambda: rng.bytes(16))

    def generator(query: Hashable) -> np.random.Generator:
        if query is None or random_state is None:
            return rng
        digest = blake2b(_spell(query).encode(), key=key(), digest_size=16).digest()
        return np.random.Generator(np.random.PCG64(np.frombuffer(digest, "<u4")))

    return generator


def _spell(query: Hashable) -> str:
    """Return an id as text that is the same in every process, and for 7 and 7.0."""
    if isinstance(query, tuple):
        return f"({','.join(map(_spell, query))})"
    if isinstance(query, Integral) or (isinstance(query, float) and query.is_integer()):
        return str(int(query))
    return ascii(query if isinstance(query, str | bytes | float) else str(query))
