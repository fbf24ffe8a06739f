"""What the command adds to the library's time on a long CSV file."""

import csv
import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks import inputs, markdown
from benchmarks.checks import WrongResultError, check_draw
from benchmarks.isolation import Failure
from benchmarks.meters import timed
from benchmarks.runner import Runner
from fairpost import MaxminFairRanker
from fairpost.constraints import Proportional

_TARGET_RATIO, _TARGET_BYTES = 3, 1.2e9
_TIMEOUT = 120
_LABELS = np.array(["male", "female"])
_TABLES = {"distinct scores": None, "1,000 different scores": 1000}


def run(runner: Runner) -> str:
    n = runner.size(1_000_000)
    header = ["Work", "Library", "Command", "Ratio", "Peak memory", "Target", "Result"]
    target = f"{_TARGET_RATIO} times, {markdown.memory(_TARGET_BYTES)}"
    rows = []
    for kind, n_scores in list(_TABLES.items())[: 1 if runner.quick else None]:
        name = f"`fairpost rank`, {n:,} rows of id, name, score and group, {kind}"
        result = runner.attempt(name, partial(_measure, n, n_scores), _TIMEOUT)
        if isinstance(result, Failure):
            rows.append([name, result.reason, "", "", "", target, "**failed**"])
            continue
        library, command, peak = result
        is_met = command < _TARGET_RATIO * library and peak <= _TARGET_BYTES
        times = *map(markdown.duration, (library, command)), f"{command / library:.1f}"
        rows.append([name, *times, markdown.memory(peak), target, markdown.verdict(is_met)])
    return markdown.table(header, rows)


def _measure(n: int, n_scores: int | None) -> tuple[float, float, int]:
    """Return the seconds of `fit` and `predict`, and the seconds and peak bytes of the command.

    The command is timed from the start of its process to the end, imports included.
    """
    X = inputs.generated(n, n_scores=n_scores)
    scores, groups = X[:, inputs.SCORE].round(12), _LABELS[X[:, inputs.GROUP].astype(int)]
    with tempfile.TemporaryDirectory() as folder:
        table, ranking = Path(folder, "in.csv"), Path(folder, "out.csv")
        _write(table, scores, groups)
        flags = ["rank", table, "--id", "id", "--group", "gender", "--seed", "0", "-o", ranking]
        command = [sys.executable, "-m", "fairpost", *flags]
        command_seconds, _ = timed(
            partial(subprocess.run, command, check=True, capture_output=True)
        )
        with ranking.open(newline="") as file:
            written = np.array([int(row["rank"]) for row in csv.DictReader(file)])

    def library() -> NDArray:
        ranker = MaxminFairRanker(random_state=0).fit(scores, sensitive_features=groups)
        return ranker.predict(scores, sensitive_features=groups)

    library_seconds, ranks = timed(library)
    check_draw(written, X, Proportional())
    if not np.array_equal(written, ranks):
        raise WrongResultError("the command's draw is not the library's")
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit
    return library_seconds, command_seconds, peak


def _write(path: Path, scores: NDArray, groups: NDArray) -> None:
    with path.open("w", newline="") as file:
        file.write("id,name,score,gender\n")
        for row, (score, group) in enumerate(zip(scores.tolist(), groups.tolist(), strict=True)):
            file.write(f"A{row:07},Applicant {row},{score},{group}\n")
