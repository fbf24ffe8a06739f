"""A stream of random numbers for each query."""

from collections.abc import Hashable, Iterable, Iterator
from hashlib import blake2b
from numbers import Integral

import numpy as np

from fairpost._utils._typing import Seed
from fairpost._utils._validation import as_generator


def query_generators(
    random_state: Seed, queries: Iterable[Hashable]
) -> Iterator[tuple[Hashable, np.random.Generator]]:
    """Yield each query with its generator. Given a seed, that depends only on it and the id.

    A list without an id uses the seed itself, so it draws as `RankingDistribution.sample` does.
    """
    rng = as_generator(random_state)
    key = None
    for query in queries:
        if query is None or random_state is None:
            yield query, rng
            continue
        key = key or rng.bytes(16)
        digest = blake2b(_spell(query).encode(), key=key, digest_size=16).digest()
        yield query, np.random.default_rng(int.from_bytes(digest, "little"))


def _spell(query: Hashable) -> str:
    """Return an id as text that is the same in every process, and for 7 and 7.0."""
    if isinstance(query, tuple):
        return f"({','.join(map(_spell, query))})"
    if isinstance(query, Integral) or (isinstance(query, float) and query.is_integer()):
        return str(int(query))
    return ascii(query if isinstance(query, str | bytes | float) else str(query))
