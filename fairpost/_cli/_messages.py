"""What the command says on standard error."""

import re
import sys

# What the library's messages say to a programmer, and what to say to the command's user.
_PHRASES = {
    r"or 'raise' to stop": "or --on-infeasible raise to stop",
    r"Seats with value='selection'": "--seats",
    r"with Seats\b": "with --quota",
    r"use PerColumn": "write COL:LABEL",
    r"with PerColumn": "with COL:LABEL, as in --cap drama:yes=1/3",
    r"AtPrefixes(\(.*?\))?(, or --only-at K on the command line)?": "--only-at K",
    r"\w+(?:=\w+)? \((--[\w-]+)\)": r"\1",  # an argument with its flag in brackets
}
# What is in quotes is the user's own text, and so is a part of a path or of a flag.
_ARGUMENT = re.compile(
    r"""(?<!\w)(?:'[^'\n]*'|"[^"\n]*")
    |(?<![\w./\\-])(?:
        (?P<name>max_shift|top_k|on_infeasible|epsilon|missing_groups|n_jobs|verbose|value|ties|prefer)
        =(?P<quote>['"]?)(?P<value>\w+(?:\.\d+)?)(?P=quote)
        |(?P<bare>max_shift|top_k|on_infeasible|epsilon)(?![\w/\\-]|\.\w)
    )""",
    re.VERBOSE,
)


def say(*lines: str) -> None:
    """Print to standard error, which keeps standard output for the result."""
    if sys.stderr:  # None if it was closed, and then print would fall back on standard output
        print(*lines, sep="\n", file=sys.stderr)


def warn(message: str) -> None:
    """Tell of a guess or a compromise that did not stop the command."""
    say(f"fairpost: warning: {message}")


def in_flags(message: str) -> str:
    """Return one of the library's messages with flags in the place of Python arguments."""
    if message.startswith("The lottery file is malformed"):  # its names are the file's keys
        return message
    for phrase, replacement in _PHRASES.items():
        message = re.sub(phrase, replacement, message)
    return _ARGUMENT.sub(_as_flag, message)


def _as_flag(match: re.Match[str]) -> str:
    if not (name := match["name"] or match["bare"]):
        return match[0]
    flag = "--" + name.removeprefix("n_").replace("_", "-")
    if match["value"] == "None":
        return f"no {flag}"
    return flag if match["bare"] or name == "verbose" else f"{flag} {match['value']}"


def counted(count: int, noun: str, plural: str = "") -> str:
    """Return text such as "1 item" or "2,000 items"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
