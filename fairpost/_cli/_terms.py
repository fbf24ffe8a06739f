"""The terms of a lottery: every flag that says how a table becomes one.

This one list gives `rank` and `publish` their flags. It also gives the command that `publish`
tells its user to announce, the record in the lottery file, and the flags and checks of `verify`.
So a new flag is announced, recorded and checked as soon as it is added here.
"""

from argparse import Namespace
from enum import Enum, auto
from typing import Any, TypeAlias

from fairpost._cli import _flag_values as values

Flags: TypeAlias = dict[str, list[str]]  # the values of each flag as typed; a switch has none


class Check(Enum):
    """How `verify` holds a file to a term."""

    BOUNDS = auto()  # the file's bounds must be those that the rules give
    NUMBERS = auto()  # the file's numbers, or its proof, must show the term
    RECORD = auto()  # only the table could show it, so the file must record it
    READING = auto()  # as RECORD, but it is seldom a choice, so a difference is only a doubt
    NONE = auto()  # it changes no lottery, and is not announced


BOUNDS, NUMBERS, RECORD, READING, NONE = Check


class Term:
    """A flag, how it is checked, its help, its default, and its other settings for argparse."""

    def __init__(
        self, flag: str, check: Check, about: str, default: Any = None, **settings: Any
    ) -> None:
        self.flag, self.check, self.about = flag, check, about
        self.default, self.settings = default, settings
        self.name = flag.removeprefix("--").replace("-", "_")


def _switch(flag: str, check: Check, about: str) -> Term:
    return Term(flag, check, about, action="store_true")


def _choice(flag: str, check: Check, choices: tuple[str, ...], about: str) -> Term:
    """Return a flag whose default is its first choice."""
    return Term(flag, check, about, choices[0], choices=choices)


def _single(flag: str, check: Check, metavar: str, about: str, parse: Any = str) -> Term:
    return Term(flag, check, about, metavar=metavar, type=parse)


def _repeated(flag: str, check: Check, metavar: str, about: str, parse: Any = str) -> Term:
    return Term(flag, check, about, metavar=metavar, type=parse, action="append")


def _share(flag: str, about: str, **settings: Any) -> Term:
    return Term(
        flag, BOUNDS, about, metavar="SHARE", type=values.share, action="append", **settings
    )


COLUMNS = (
    Term(
        "--score",
        RECORD,
        "the scores; higher is better. Repeat it to break ties",
        "score",
        metavar="COL",
        action="append",
    ),
    _switch("--no-score", NUMBERS, "everyone is equal"),
    _switch("--lower-is-better", RECORD, "for scores such as places or times"),
    _repeated("--lower-is-better-in", RECORD, "COL", "the same for one of several --score columns"),
    _choice(
        "--missing",
        RECORD,
        ("stop", "last", "drop"),
        "for a score that is empty or a word such as ABS: stop, put the row below every score, "
        "or leave it out",
    ),
    _repeated("--group", BOUNDS, "COL", "the groups; repeat it for an intersection of columns"),
    _choice(
        "--missing-groups",
        RECORD,
        ("stop", "ignore"),
        "for an empty label: stop, or count the row in no group of that column",
    ),
    _single("--id", RECORD, "COL", "a unique id for each item"),
)
ROWS = (
    _repeated(
        "--seated",
        RECORD,
        "COL:LABEL",
        "these people have a seat already, and count towards the quotas",
        values.marked,
    ),
    _repeated(
        "--exclude", RECORD, "COL:LABEL", "these people are out, as after declining", values.marked
    ),
    Term(
        "--drop-rows",
        RECORD,
        "leave out these lines of the file, or rows of the sheet, such as 2,40-42",
        metavar="LINES",
        type=values.line_ranges,
        action="extend",
    ),
    Term(
        "--doubtful-rows",
        RECORD,
        "whether rows that look like totals, notes or headers are left out or ranked",
        choices=("drop", "keep"),
    ),
)
RULES = (
    _share("--alpha", "at least ceil(SHARE * k - 1) of each protected group"),
    _repeated(
        "--protected",
        BOUNDS,
        "LABEL",
        "a group that --alpha and --binomial protect; repeat it for more (default: all)",
    ),
    _share("--lower-share", "at least floor(SHARE * k)"),
    _share("--upper-share", "at most ceil(SHARE * k)"),
    _share(
        "--proportional",
        "at least floor(SHARE * s * k), where s is the group's share of the list and SHARE is 1 "
        "unless given",
        nargs="?",
        const=values.share("1"),
    ),
    _switch("--two-sided", BOUNDS, "with --proportional: at most ceil(s * k / SHARE)"),
    _share("--binomial", "the FA*IR test: not significantly fewer than SHARE"),
    _single(
        "--significance",
        BOUNDS,
        "P",
        "the significance of --binomial (default: 0.1)",
        values.significance,
    ),
    _switch("--no-adjust", BOUNDS, "do not adjust --binomial for testing every k"),
    _repeated(
        "--only-at",
        BOUNDS,
        "K",
        "the shares above hold only in the top K, such as the seats or a page; repeat it for more",
        values.count,
    ),
    _repeated("--quota", BOUNDS, "LABEL=N/K", "at least N of the group in the top K", values.seats),
    _repeated("--cap", BOUNDS, "LABEL=N/K", "at most N of the group in the top K", values.seats),
    _single(
        "--quotas",
        BOUNDS,
        "TABLE",
        "the seats of each group, in the columns feature, value, min and max. A feature is a "
        "column of groups. No easing goes past the columns min_flex and max_flex",
    ),
    _single("--quotas-encoding", BOUNDS, "NAME", "that table's encoding", values.encoding),
    _repeated(
        "--at-most-one",
        BOUNDS,
        "COL",
        "at most one seat for each value of this column, such as a brand, or of several "
        "together, such as street+zip",
    ),
    _single("--top-k", NUMBERS, "K", "apply the rules only down to rank K", values.count),
    _single("--seats", NUMBERS, "K", "select K: --top-k K --value selection", values.count),
)
LOTTERY = (
    _single(
        "--max-shift",
        NUMBERS,
        "N",
        "no draw moves anyone more than N places from their rank in the best single ranking",
        values.whole,
    ),
    _choice(
        "--value",
        NUMBERS,
        ("rank", "log", "dcg", "page", "selection"),
        "the worth of rank i of n: n - i, log(n / i), 1 / log2(1 + i), the same inside --top-k "
        "and 0 past it, or 1 inside --top-k",
    ),
    _choice("--merit", NUMBERS, ("place", "score"), "its place in score order, or its score"),
    _choice("--ties", NUMBERS, ("average", "first"), "ties share merit, or the first row has more"),
    _choice(
        "--prefer", NUMBERS, ("relevance", "stability"), "keep the best on top, or all falls short"
    ),
    Term(
        "--epsilon",
        NUMBERS,
        "the worst value may be up to E below the best possible",
        0.0,
        metavar="E",
        type=values.amount,
    ),
    _choice(
        "--on-infeasible",
        NONE,
        ("warn", "raise", "relax"),
        "if a list has too few items for a rule: ease it and warn, stop, or ease it silently",
    ),
)
TABLE = (
    _single("--encoding", READING, "NAME", "such as cp1250 or shift_jis", values.encoding),
    _single("--delimiter", READING, "CHAR", "what separates cells, or tab", values.delimiter),
    Term(
        "--quotes",
        READING,
        "whether quotes enclose cells, or are signs like any other, such as ditto marks",
        choices=("enclosing", "literal"),
    ),
    _switch("--all-digits", READING, "tell apart scores that agree to 15 digits"),
    Term("--decimal", READING, "the decimal mark of the scores", choices=("point", "comma")),
    _single("--sheet", RECORD, "NAME", "the sheet of a workbook"),
    _switch("--no-header", READING, "the first line is data; give columns by number"),
    Term(
        "--similar-labels",
        READING,
        "whether labels such as F and f, or 1 and 1.0, are one label or two",
        choices=("merge", "keep"),
    ),
    _switch("--fill-down", READING, "an empty or ditto label is the one above it"),
    _switch("--many-groups", NONE, "nearly every row is rightly its own group"),
)
ANNOUNCED = tuple(t for t in (*COLUMNS, *ROWS, *RULES, *LOTTERY, *TABLE) if t.check is not NONE)


def stated_flags(args: Namespace) -> Flags:
    """Return the terms that have a value, as they would be typed."""
    implied = ("top_k", "value") if args.seats else ()
    return {
        term.flag: texts
        for term in ANNOUNCED
        if term.name not in implied and (texts := as_typed(vars(args)[term.name])) is not None
    }


def as_typed(value: Any) -> list[str] | None:
    """Return the texts that give a flag this value, or None if the flag is left out."""
    if value is None or value is False or value == []:
        return None
    if value is True:
        return []
    return [values.spelled(each) for each in (value if isinstance(value, list) else [value])]


def as_words(flags: Flags) -> list[str]:
    """Return flags as the words of a command."""
    words = []
    for flag, texts in flags.items():
        if not texts:
            words.append(flag)
        for text in texts:  # after a space, argparse would take -1=0.5 for a flag
            words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return words


def verify_command(path: str, flags: Flags, digest: str, is_whole: bool = True) -> list[str]:
    """Return the words of the command that holds a file to these terms and, if whole, no others."""
    path = f"./{path}" if path.startswith("-") else path
    closing = ["--no-other-terms"] if is_whole else []
    return ["fairpost", "verify", path, *as_words(flags), *closing, "--sha256", digest]


def flag_for(name: str) -> str:
    """Return the flag that sets a name of the parsed arguments."""
    return "--" + name.replace("_", "-")
