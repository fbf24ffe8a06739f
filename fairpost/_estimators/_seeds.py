"""A stream of random numbers for each query."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from hashlib import blake2b
from itertools import pairwise
from numbers import Integral

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from fairpost._utils._typing import Floats, Seed
from fairpost._utils._validation import as_generator

QUERIES_WORTH_SHARING = 50_000  # seeding them takes about as long as starting a worker


class Streams:
    """The random numbers of one call. Given a seed, a query's depend only on that and its id.

    A list without an id uses the seed itself, so it draws as `RankingDistribution.sample` does.
    """

    def __init__(self, random_state: Seed) -> None:
        self.rng, self.is_seeded = as_generator(random_state), random_state is not None

    def generator(self, query: Hashable) -> np.random.Generator:
        """Return a query's generator."""
        return _generator(self._key, query) if self.is_seeded and query is not None else self.rng

    def numbers(self, ids: Sequence[Hashable], counts: list[int], n_jobs: int | None) -> Floats:
        """Return the first so many numbers in [0, 1) of each query's generator, end to end."""
        if not self.is_seeded:
            return self.rng.random(sum(counts))
        n_workers = effective_n_jobs(n_jobs) if len(ids) >= QUERIES_WORTH_SHARING else 1
        if n_workers == 1:
            return _numbers(self._key, ids, counts)
        spans = pairwise(len(ids) * part // n_workers for part in range(n_workers + 1))
        jobs = (delayed(_numbers)(self._key, ids[a:b], counts[a:b]) for a, b in spans)
        return np.concatenate(Parallel(n_jobs)(jobs))

    @cached_property
    def _key(self) -> bytes:
        return self.rng.bytes(16)


def _numbers(key: bytes, ids: Sequence[Hashable], counts: list[int]) -> Floats:
    pairs = zip(ids, counts, strict=True)
    return np.concatenate([_generator(key, query).random(count) for query, count in pairs])


def _generator(key: bytes, query: Hashable) -> np.random.Generator:
    digest = blake2b(_spell(query).encode(), key=key, digest_size=16).digest()
    return np.random.Generator(np.random.PCG64(np.frombuffer(digest, "<u4")))


def _spell(query: Hashable) -> str:
    """Return an id as text that is the same in every process, and for 7 and 7.0."""
    if isinstance(query, tuple):
        return f"({','.join(map(_spell, query))})"
    if isinstance(query, Integral) or (isinstance(query, float) and query.is_integer()):
        return str(int(query))
    return ascii(query if isinstance(query, str | bytes | float) else str(query))
