"""How long the command takes to answer when it has no work to do."""

import subprocess
import sys
from functools import partial

from benchmarks import markdown
from benchmarks.checks import WrongResultError
from benchmarks.isolation import Failure
from benchmarks.meters import median_time
from benchmarks.runner import Runner

_TARGET_SECONDS = 0.3
_TIMEOUT = 30
_ANSWERS = {"--version": "fairpost ", "--help": "commands:", "rank --help": "--alpha"}


def run(runner: Runner) -> str:
    rows = []
    for flags in _ANSWERS:
        name = f"`fairpost {flags}`"
        seconds = runner.attempt(name, partial(_time, flags, runner.repeats), _TIMEOUT)
        if isinstance(seconds, Failure):
            rows.append([name, seconds.reason, "", "**failed**"])
        else:
            times = map(markdown.duration, (seconds, _TARGET_SECONDS))
            rows.append([name, *times, markdown.verdict(seconds <= _TARGET_SECONDS)])
    return markdown.table(["Work", "Time", "Target", "Result"], rows)


def _time(flags: str, repeats: int) -> float:
    """Return the median seconds from the start of a process to its end."""
    command = [sys.executable, "-m", "fairpost", *flags.split()]
    seconds, printed = median_time(partial(subprocess.check_output, command, text=True), repeats)
    if _ANSWERS[flags] not in printed:
        raise WrongResultError(f"it printed {printed[:40]!r}")
    return seconds
