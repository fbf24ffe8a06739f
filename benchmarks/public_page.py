"""How soon the public page answers, in a real browser, for a long ranking and for a panel."""

import hashlib
import io
from collections.abc import Callable
from contextlib import redirect_stderr
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import markdown
from benchmarks.checks import WrongResultError
from benchmarks.isolation import Failure
from benchmarks.runner import Runner
from fairpost import RankingDistribution, maxmin_fair_distribution
from fairpost._cli import main
from fairpost.constraints import PerColumn, Proportional, Seats
from tests.cli.browser import NoBrowserError, chromium

_TARGET_SECONDS = 1
_TIMEOUT = 120
_SEATS = 48
_SEED = "04 11 19 27 33 42"
# Reading a height makes the browser lay the answer out before the clock stops.
_SUBMIT = """
const field = document.getElementById(arguments[0]), start = performance.now();
field.value = arguments[1];
field.form.requestSubmit();
document.body.offsetHeight;
return (performance.now() - start) / 1000;
"""
_TOP = f"""
const cells = [...document.querySelectorAll("#ranking td:nth-child(2)")];
return cells.slice(0, {_SEATS}).map((cell) => cell.textContent);
"""
_LOAD = "return performance.getEntriesByType('navigation')[0].domComplete / 1000"


def run(runner: Runner) -> str:
    n, n_volunteers = runner.size(20_000), runner.size(1_000)
    lotteries = {
        f"The page for {n:,} applicants": partial(_ranking, n),
        f"The page for a panel from {n_volunteers:,} volunteers": partial(_panel, n_volunteers),
    }
    rows, target = [], markdown.duration(_TARGET_SECONDS)
    for work, make in list(lotteries.items())[: 1 if runner.quick else None]:
        times = runner.attempt(work, partial(_times, make), _TIMEOUT)
        if isinstance(times, Failure) or not times:
            rows.append([work, getattr(times, "reason", "skipped: no browser"), target, ""])
            continue
        for step, seconds in times.items():
            verdict = markdown.verdict(seconds <= _TARGET_SECONDS)
            rows.append([f"{work}: {step}", markdown.duration(seconds), target, verdict])
    return markdown.table(["Work", "Measured", "Target", "Result"], rows)


def _ranking(n: int) -> RankingDistribution:
    rng = np.random.default_rng(0)
    groups = rng.integers(2, size=n)
    scores = (10 * rng.normal(size=n) - 5 * groups).round()
    return maxmin_fair_distribution(scores, groups, Proportional())


def _panel(n: int) -> RankingDistribution:
    """Return a lottery that fills its seats evenly in four columns, from an uneven pool."""
    rng = np.random.default_rng(0)
    columns = {name: rng.choice(3, n, p=[0.5, 0.3, 0.2]) for name in "abcd"}
    rules = PerColumn(Seats(_SEATS, _SEATS // 3))
    return maxmin_fair_distribution(None, columns, rules, value="selection", top_k=_SEATS)


def _times(make: Callable[[], RankingDistribution]) -> dict[str, float]:
    lottery = make()
    ranks = lottery.at(int(hashlib.sha256(_SEED.encode()).hexdigest()[:12], 16) / 2**48)
    try:
        with TemporaryDirectory() as folder, chromium() as browser:
            file, page = Path(folder, "lottery.json"), Path(folder, "page.html")
            lottery.to_json(file, ids=[f"A{row}" for row in range(len(ranks))])
            with redirect_stderr(io.StringIO()):
                main(["page", str(file), "-o", str(page)])
            browser.get(page.as_uri())
            times = {
                "opening it": browser.execute_script(_LOAD),
                "finding an entry": browser.execute_script(_SUBMIT, "id", "A7"),
                "a draw": browser.execute_script(_SUBMIT, "seed", _SEED),
            }
            if browser.execute_script(_TOP) != [f"A{row}" for row in ranks.argsort()[:_SEATS]]:
                raise WrongResultError("the page's draw is not the library's")
    except NoBrowserError:
        return {}
    return times
