"""How soon the public page answers, in a real browser, for a long list with many ties."""

import hashlib
import io
from contextlib import redirect_stderr
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import markdown
from benchmarks.checks import WrongResultError
from benchmarks.isolation import Failure
from benchmarks.runner import Runner
from fairpost import maxmin_fair_distribution
from fairpost._cli import main
from fairpost.constraints import Proportional
from tests.cli.browser import NoBrowserError, chromium

_TARGET_SECONDS = 1
_TIMEOUT = 120
_SEED = "04 11 19 27 33 42"
# Reading a height makes the browser lay the answer out before the clock stops.
_SUBMIT = """
const field = document.getElementById(arguments[0]), start = performance.now();
field.value = arguments[1];
field.form.requestSubmit();
document.body.offsetHeight;
return (performance.now() - start) / 1000;
"""
_LOAD = "return performance.getEntriesByType('navigation')[0].domComplete / 1000"


def run(runner: Runner) -> str:
    n = runner.size(20_000)
    work = f"The page for {n:,} applicants"
    times = runner.attempt(work, partial(_times, n), _TIMEOUT)
    header = ["Work", "Measured", "Target", "Result"][: 2 if runner.quick else 4]
    if isinstance(times, Failure) or not times:
        return markdown.table(header, [[work, getattr(times, "reason", "skipped: no browser")]])
    target = markdown.duration(_TARGET_SECONDS)
    rows = [
        [f"{work}: {step}", markdown.duration(s), target, markdown.verdict(s <= _TARGET_SECONDS)]
        for step, s in times.items()
    ]
    return markdown.table(header, [row[: len(header)] for row in rows])


def _times(n: int) -> dict[str, float]:
    rng = np.random.default_rng(0)
    groups = rng.integers(2, size=n)
    scores = (10 * rng.normal(size=n) - 5 * groups).round()
    lottery = maxmin_fair_distribution(scores, groups, Proportional())
    ranks = lottery.at(int(hashlib.sha256(_SEED.encode()).hexdigest()[:12], 16) / 2**48)
    try:
        with TemporaryDirectory() as folder, chromium() as browser:
            file, page = Path(folder, "lottery.json"), Path(folder, "page.html")
            lottery.to_json(file, ids=[f"A{row}" for row in range(n)])
            with redirect_stderr(io.StringIO()):
                main(["page", str(file), "-o", str(page)])
            browser.get(page.as_uri())
            times = {
                "opening it": browser.execute_script(_LOAD),
                "finding an entry": browser.execute_script(_SUBMIT, "id", "A7"),
                "a draw": browser.execute_script(_SUBMIT, "seed", _SEED),
            }
            if f"A7 has rank {ranks[7]:,} of" not in browser.find_element("id", "outcome").text:
                raise WrongResultError("the page's draw is not the library's")
    except NoBrowserError:
        return {}
    return times
