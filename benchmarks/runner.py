"""The settings of one run of the suite, and what went wrong in it."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from benchmarks.isolation import Failure, isolated

_T = TypeVar("_T")

_QUICK_SIZE = 40
_REPEATS = 11


@dataclass
class Runner:
    """One run of the suite."""

    quick: bool
    failures: list[str] = field(default_factory=list)

    def size(self, full: int) -> int:
        """Return how many items or queries to use, where a full run uses `full`."""
        return min(full, _QUICK_SIZE) if self.quick else full

    @property
    def repeats(self) -> int:
        """The most times to run a short job."""
        return 1 if self.quick else _REPEATS

    def attempt(self, name: str, job: Callable[[], _T], timeout: float) -> _T | Failure:
        """Run a job of fairpost's in a process of its own, and record it if it fails."""
        if not self.quick:
            print(f"  {name}", file=sys.stderr, flush=True)
        result = isolated(job, timeout)
        if isinstance(result, Failure):
            self.failures.append(f"{name}: {result.reason}")
        return result
