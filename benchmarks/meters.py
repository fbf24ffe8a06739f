"""Wall-clock time and peak memory."""

import resource
import statistics
import sys
import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np

_T = TypeVar("_T")

_LONG_SECONDS = 1.0


def timed(job: Callable[[], _T]) -> tuple[float, _T]:
    """Return the seconds that one call takes, and its result."""
    start = time.perf_counter()
    result = job()
    return time.perf_counter() - start, result


def median_time(job: Callable[[], _T], repeats: int) -> tuple[float, _T]:
    """Return the median seconds of up to `repeats` calls, and the last result.

    The calls stop at an odd count once they have taken a second, so a long job runs once.
    """
    times: list[float] = []
    while True:
        seconds, result = timed(job)
        times.append(seconds)
        if len(times) >= repeats or (len(times) % 2 and sum(times) >= _LONG_SECONDS):
            return statistics.median(times), result
        del result  # or the next call's peak memory would include it


def sort_seconds() -> float:
    """Return the time of a *sort*: a unit for targets that hold on fast and slow machines alike."""
    values = np.random.default_rng(0).random(1_000_000)
    return median_time(lambda: values.argsort(kind="stable"), 5)[0]


def peak_bytes() -> int:
    """Return the most memory that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
