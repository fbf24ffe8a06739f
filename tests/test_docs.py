"""The examples run, and so does the code in the README and the docs."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

import fairpost

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, languages):
    fence = rf"^```({languages})\n(.*?)^```$"
    return re.findall(fence, page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def run_example(name, folder, without=()):
    environment = {key: value for key, value in os.environ.items() if key not in without}
    environment["MPLBACKEND"] = "agg"
    command = [sys.executable, ROOT / "examples" / name]
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python|pycon")], ids=lambda p: p.name
)
def test_code_in_the_docs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    names = {"__name__": "__main__"}
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for language, code in blocks(page, "python|pycon"):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            test = doctest.DocTestParser().get_doctest(code, names, page.name, page.name, 0)
            assert runner.run(test, clear_globs=False).failed == 0
            names = test.globs
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_page_has_every_public_name():
    listed = set(re.findall(r"\w+", (ROOT / "docs" / "api.rst").read_text(encoding="utf-8")))
    modules = [fairpost, *(getattr(fairpost, name) for name in fairpost._SUBMODULES)]
    assert {name for module in modules for name in module.__all__} - listed == set()


def test_quickstart_prints_what_the_readme_shows(tmp_path):
    ((_, shown),) = blocks(ROOT / "README.md", "text")
    assert run_example("quickstart.py", tmp_path).startswith(shown)


def test_ci_runs_the_readmes_test_command():
    (command,) = [code for _, code in blocks(ROOT / "README.md", "sh") if "pytest" in code]
    assert command in (ROOT / ".ci" / "run").read_text()


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "examples").glob("*.py")))
def test_examples_need_no_data_and_leave_nothing_behind(name, tmp_path):
    assert run_example(name, tmp_path, without=["FAIRPOST_DATA"])
    assert list(tmp_path.iterdir()) == []


@pytest.mark.usefixtures("data_dir")
@pytest.mark.parametrize(
    ("name", "word"), [("lightgbm_pipeline.py", "W3C"), ("paper_experiment.py", "JEE")]
)
def test_examples_on_real_data(name, word, tmp_path):
    assert word in run_example(name, tmp_path)
