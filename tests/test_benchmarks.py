"""What the benchmarks put on their page."""

import re
from functools import partial
from types import SimpleNamespace

import pytest

pytest.importorskip("resource", reason="the benchmarks run on Linux and macOS")

from benchmarks import __main__ as command
from benchmarks import markdown, page
from benchmarks.runner import Runner

HEADER = ["Work", "Target", "Time", "Result"]


def test_only_the_columns_of_targets_are_dropped():
    full = markdown.table(HEADER, [["a | b", "1 s", "2 s", markdown.verdict(False)], ["skipped"]])
    figures = markdown.table(["Work", "Time"], [["a | b", "2 s"], ["skipped"]])
    plain = markdown.table(["Tool"], [["Target"]])
    text = "### Title\n\n{}\n\nText.\n\n" + plain
    assert markdown.without_targets(text.format(full)) == text.format(figures)


def test_the_page_has_every_part_and_no_targets():
    text = page.PATH.read_text(encoding="utf-8")
    assert set(re.findall(r"<!-- begin (\w+) -->", text)) == {*command.PARTS, "environment"}
    assert markdown.without_targets(text) == text


@pytest.mark.parametrize("fails", [False, True])
def test_a_part_is_written_alone_unless_it_failed(fails, tmp_path, monkeypatch, capsys):
    def run(runner):
        runner.failures += ["wrong"] * fails
        return markdown.table(HEADER, [["work", "1 s", "2 s", markdown.verdict(False)]])

    path, parts = tmp_path / "page.md", ("environment", "speed", "ties")
    path.write_text("".join(f"<!-- begin {part} -->old<!-- end {part} -->" for part in parts))
    monkeypatch.setattr(page, "rewrite", partial(page.rewrite, path=path))
    monkeypatch.setattr(command, "import_module", lambda _: SimpleNamespace(run=run))
    command.run_part("speed", Runner(quick=False), write=True)
    assert "| work | 1 s | 2 s | **missed** |" in capsys.readouterr().out
    assert ("| work | 2 s |" in path.read_text()) is not fails
    assert "<!-- begin ties -->old<!-- end ties -->" in path.read_text()
