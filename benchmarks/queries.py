"""Many short queries: one core beside the first release, and two workers beside one."""

import os
import pickle
import subprocess
import sys
import tarfile
from functools import partial
from importlib.util import find_spec
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from benchmarks import inputs, markdown
from benchmarks.checks import check_draw, check_gap
from benchmarks.isolation import Failure
from benchmarks.meters import timed
from benchmarks.runner import Runner
from fairpost import MaxminFairRanker
from fairpost.constraints import Proportional

RELEASE = "0ce1e82"
_SPEED_UP, _TWO_WORKERS = 3, 1.5
_QUERIES_CHECKED = 200
_TIMEOUT = 120

# Run beside the release in a fresh interpreter. It reads the input and prints the seconds.
_TIMER = """
import pickle, sys, time
from fairpost import MaxminFairRanker
X, params = pickle.load(sys.stdin.buffer)
MaxminFairRanker(**params).fit(X[:500])
start = time.perf_counter()
MaxminFairRanker(**params).fit(X).predict(X)
print(time.perf_counter() - start)
"""


class Load(NamedTuple):
    """Queries of 100 items in two groups, except as stated."""

    name: str
    n_queries: int
    shares: tuple[float, ...] = inputs.TWO_GROUPS
    is_mixed: bool = False
    n_scores: int | None = None
    is_frame: bool = False
    is_search: bool = False
    has_target: bool = False

    def rows(self) -> np.ndarray:
        """Return the score, the group and the query of each row. Groups are drawn at random."""
        rng, n = np.random.default_rng(0), self.n_queries
        query = np.arange(n).repeat(rng.integers(20, 181, n) if self.is_mixed else 100)
        group = rng.choice(len(self.shares), len(query), p=self.shares)
        scores = (
            rng.random(len(query)) + np.linspace(inputs.STRONG_BIAS, 0, len(self.shares))[group]
        )
        if self.n_scores:
            scores = np.floor(scores / (1 + inputs.STRONG_BIAS) * self.n_scores)
        return np.column_stack([scores, group, query])

    def input(self, rows: np.ndarray) -> tuple[Any, dict[str, Any]]:
        """Return `X`, and the ranker's parameters."""
        params = {"score_col": 0, "group_col": 1, "query_col": 2, "random_state": 0}
        options = {"value": "dcg", "top_k": 10} if self.is_search else {}
        if not self.is_frame:
            return rows, params | options
        import pandas as pd

        group, query = rows[:, 1:].astype(int).T
        ids = np.array([f"q{number}" for number in range(self.n_queries)])
        columns = {"score": rows[:, 0], "sex": np.array(["man", "woman"])[group], "id": ids[query]}
        names = {"score_col": "score", "group_col": "sex", "query_col": "id"}
        return pd.DataFrame(columns), params | options | names


_THREE = (0.5, 0.3, 0.2)
_LOADS = (
    Load("NumPy", 10_000, has_target=True),
    Load("pandas, with text labels and ids", 10_000, is_frame=True, has_target=True),
    Load("20 to 180 items", 4_000, is_mixed=True),
    Load("20 distinct scores", 2_000, n_scores=20),
    Load('`value="dcg"`, `top_k=10`', 2_000, is_search=True),
    Load("3 groups", 1_000, _THREE),
    Load('3 groups, `value="dcg"`, `top_k=10`', 300, _THREE, is_search=True),
    Load("the same, with 5 distinct scores", 300, _THREE, n_scores=5, is_search=True),
)


def run(runner: Runner) -> str:
    header = ["Input", "Queries", "Measured", "Beside", "Times as fast", "Target", "Result"]
    with TemporaryDirectory() as folder:
        release = folder if not runner.quick and _unpack_release(folder) else None
        loads = [load for load in _LOADS if not load.is_frame or find_spec("pandas")]
        rows = [_one_core(load, release, runner) for load in loads[: 2 if runner.quick else None]]
    return markdown.table(header[:3] if runner.quick else header, [*rows, _two_workers(runner)])


def _one_core(load: Load, release: str | None, runner: Runner) -> list[str]:
    load = load._replace(n_queries=runner.size(load.n_queries))
    row = [load.name, f"{load.n_queries:,}"]
    seconds = runner.attempt(f"Queries: {load.name}", partial(_time, load, 1), _TIMEOUT)
    if isinstance(seconds, Failure):
        return [*row, f"**failed**: {seconds.reason}"]
    row.append(markdown.duration(seconds))
    if release is None:
        return row if runner.quick else [*row, f"{RELEASE}: not in git"]
    before = _time_release(load, release)
    row += [f"{markdown.duration(before)} ({RELEASE})", f"{before / seconds:.1f}"]
    verdict = [f"{_SPEED_UP}", markdown.verdict(before >= _SPEED_UP * seconds)]
    return row + verdict if load.has_target else row


def _two_workers(runner: Runner) -> list[str]:
    load = Load("NumPy, `n_jobs=2`", runner.size(100_000))
    row, times = [load.name, f"{load.n_queries:,}"], []
    for n_jobs in (2,) if runner.quick else (2, 1):
        seconds = runner.attempt(
            f"Queries: n_jobs={n_jobs}", partial(_time, load, n_jobs), _TIMEOUT
        )
        if isinstance(seconds, Failure):
            return [*row, f"**failed**: {seconds.reason}"]
        times.append(seconds)
    row.append(markdown.duration(times[0]))
    if runner.quick:
        return row
    ratio, beside = times[1] / times[0], f"{markdown.duration(times[1])} (`n_jobs=1`)"
    return [
        *row,
        beside,
        f"{ratio:.2f}",
        f"{_TWO_WORKERS}",
        markdown.verdict(ratio >= _TWO_WORKERS),
    ]


def _time(load: Load, n_jobs: int) -> float:
    """Time `fit` and one `predict`, and check a sample of the queries."""
    X, params = load.input(rows := load.rows())
    MaxminFairRanker(**params).fit(X[:500])
    ranker = MaxminFairRanker(**params, n_jobs=n_jobs, on_infeasible="raise")
    seconds, ranks = timed(lambda: ranker.fit(X).predict(X))

    edges = rows[:, inputs.QUERY].searchsorted(np.arange(load.n_queries + 1))
    for query in range(0, load.n_queries, max(1, load.n_queries // _QUERIES_CHECKED)):
        own = slice(edges[query], edges[query + 1])
        check_draw(ranks[own], rows[own], Proportional(), ranker.top_k)
        for lottery in ranker.predict_distribution(X[own]).values():
            check_gap(lottery, 0)
            lottery.verify()
    return seconds


def _unpack_release(folder: str) -> bool:
    command = ["git", "archive", RELEASE, "fairpost"]
    try:
        done = subprocess.run(
            command, cwd=Path(__file__).parents[1], capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        return False
    with tarfile.open(fileobj=BytesIO(done.stdout)) as archive:
        archive.extractall(
            folder, **({"filter": "data"} if hasattr(tarfile, "data_filter") else {})
        )
    return True


def _time_release(load: Load, folder: str) -> float:
    output = subprocess.check_output(
        [sys.executable, "-c", _TIMER],
        input=pickle.dumps(load.input(load.rows())),
        cwd=folder,
        env=os.environ | {"PYTHONPATH": folder},
        timeout=_TIMEOUT,
    )
    return float(output)
