import re
from pathlib import Path

import pytest

from tests.release import surface

DOCS = Path(__file__).parents[2] / "docs"


def without_the_draw(text):
    """Leave out what equally fair lotteries differ in: which is found is up to HiGHS's release."""
    text = re.sub(r"(?m)^(The furthest \w+ in any draw).*", r"\1", text)
    text = re.sub(r"(?m)^[\d,]+ (different selections)", r"\1", text)
    return re.sub(r"(?m)^(\d+(?:,[^,]+){4}),\d+,[\d.]+(,[^,\n]+)(,[01](?=,))?", r"\1\2", text)


def test_the_commands_on_the_page(run):
    page = (DOCS / "command-line.md").read_text(encoding="utf-8")
    for name, content in re.findall(r"`(\w+\.\w+)`:\n\n```\w+\n(.*?)```", page, re.DOTALL):
        Path(name).write_text(content)
    console = "".join(re.findall(r"```console\n(.*?)```", page, re.DOTALL))
    steps = re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", console.replace(" \\\n", ""), re.MULTILINE)
    assert len(steps) == page.count("\n$ ") > 0
    for command, shown in steps:
        result = run(command.removeprefix("fairpost "))
        settled = str if "--deterministic" in command else without_the_draw
        assert settled(result.out + result.err) == settled(shown), command


@pytest.mark.parametrize(
    ("command", "pages"),
    [
        ("rank", "tables"),
        ("publish", "tables public-lottery"),
        ("verify", "tables public-lottery"),
        ("draw", "tables public-lottery"),
        ("page", "page tables public-lottery"),
    ],
)
def test_every_flag_is_documented(command, pages):
    flags = {flag.split()[-1] for flag in surface.flags() if flag.split()[1] == command}
    assert flags
    texts = ((DOCS / f"{name}.md").read_text("utf-8") for name in ["command-line", *pages.split()])
    assert flags - {"-h", "--output"} - set(re.findall(r"--?[\w-]+", "".join(texts))) == set()
