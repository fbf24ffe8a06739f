"""What ten times the items cost in time and memory."""

from collections.abc import Iterator
from functools import partial

from benchmarks import inputs, markdown
from benchmarks.isolation import Failure
from benchmarks.runner import Runner
from benchmarks.workloads import Measurement, Workload, fit_and_predict

_SIZES = (10_000, 100_000, 1_000_000)
_KINDS = (("Plain", None, "rank"), ("Heavy ties", 100, "rank"), ('`value="dcg"`', None, "dcg"))
_MOST_GROWTH = 15  # n log n alone grows by 12 to 12.5 at these sizes
_TIMEOUT = 90


def run(runner: Runner) -> str:
    header = ["Input", "Items", "Time", "Added memory", "Time grew", "Memory grew"]
    rows = [row for kind in _KINDS for row in _rows(*kind, runner)]
    return markdown.table([*header, "Target", "Result"], rows)


def _rows(name: str, n_scores: int | None, value: str, runner: Runner) -> Iterator[list[str]]:
    smaller = None
    for n in dict.fromkeys(map(runner.size, _SIZES)):
        load = partial(inputs.generated, n, n_scores=n_scores)
        job = partial(
            fit_and_predict, Workload(name, load, params={"value": value}), runner.repeats
        )
        result = runner.attempt(f"{name}, {n:,} items", job, _TIMEOUT)
        if isinstance(result, Failure):
            yield [name, f"{n:,}", f"**failed**: {result.reason}"]
            return
        figures = [markdown.duration(result.seconds), markdown.memory(result.added_bytes)]
        yield [name, f"{n:,}", *figures, *(_growth(smaller, result) if smaller else [])]
        smaller = result


def _growth(smaller: Measurement, larger: Measurement) -> list[str]:
    factors = larger.seconds / smaller.seconds, larger.added_bytes / max(smaller.added_bytes, 1)
    cells = [f"{factor:.1f} times" for factor in factors]
    return [*cells, f"{_MOST_GROWTH} times", markdown.verdict(max(factors) <= _MOST_GROWTH)]
