"""The commands, their flags and their help."""

from argparse import ArgumentParser
from functools import partial
from typing import Any

from fairpost import __version__
from fairpost._cli import _flag_values as values
from fairpost._cli._parser import AddFlag, Parser, section
from fairpost._cli._table_flags import add_columns, add_output, add_queries, add_reading

_ABOUT = """
Rank by score while every top k holds enough of each group, and share the cost of that rule as
evenly as possible through a lottery. Run 'fairpost COMMAND --help' for the flags of a command.
"""
_RULES = """
A rule bounds how many of a group every top k may hold. All that are given hold together. A SHARE
is 0.3, 30% or 1/3. Write LABEL=SHARE, and repeat the flag, to give groups their own shares. With
several --group columns, a LABEL is like F+rural.
"""


def make_parser() -> ArgumentParser:
    """Return the parser. Its result names the command's function in `run`, as module:name."""
    parser = Parser(prog="fairpost", description=_ABOUT)
    parser.add_argument("--version", action="version", version=f"fairpost {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for add_command in (_add_rank, _add_publish, _add_verify, _add_draw):
        add_command(commands)
    return parser


def _add_rank(commands: Any) -> None:
    parser = _command(
        commands,
        "_rank:rank",
        "rank a table or a TREC run",
        "Draw one ranking from the maxmin-fair lottery. Print the table as UTF-8 CSV with three "
        "more columns: rank, expected_rank and expected_value.",
        usage="FILE --score COL --group COL [rules] [options]",
        example="applicants.csv --score mark --group gender --alpha 0.4 --protected F",
    )
    add_queries(add_columns(parser))
    _add_rules(parser, "With no rule, --proportional holds.")
    add = _add_lottery(parser)
    add("--seed", type=values.whole, metavar="N", help="repeat a draw (default: a fresh seed)")
    add(
        "--deterministic",
        action="store_true",
        help="use no lottery: the one ranking that is best for the worst-off item",
    )
    add("--jobs", type=values.count, metavar="N", help="solve this many queries at once")
    add("--verbose", action="store_true", help="show progress")
    add = add_output(parser, "csv", "xlsx", "trec")
    add("--run-tag", type=values.word, metavar="TAG", help="the name of the TREC run written")
    add_reading(parser)


def _add_publish(commands: Any) -> None:
    parser = _command(
        commands,
        "_publish:publish",
        "write a lottery file that anyone can check, and print its SHA-256",
        "Compute the lottery for one list, verify it, write it as a JSON file and print the "
        "file's SHA-256. The file reveals every id, score and group, and no other column.",
        usage="FILE --id COL --score COL --group COL [rules] [options] -o OUT",
        example="applicants.csv --id id --score mark --group gender --alpha 0.4 -o lottery.json",
    )
    parser.add_argument("-o", "--output", metavar="OUT", required=True, help="the file to write")
    parser.set_defaults(query=None)
    add_columns(parser)
    _add_rules(parser, "With no rule, --proportional holds.")
    _add_lottery(parser)
    add_reading(parser)


def _add_verify(commands: Any) -> None:
    parser = _command(
        commands,
        "_audit:verify",
        "check a lottery file",
        "Check that every ticket gives a ranking within the bounds, that the stated values are "
        "true, and that no fairer lottery exists. The exit status is 0 only if all of it holds.",
        usage="LOTTERY [--sha256 HEX] [rules]",
        example="lottery.json --alpha 0.4 --protected F",
    )
    _add_lottery_file(parser)
    _add_rules(parser, "Give the announced rules to check that the file's bounds are theirs.")


def _add_draw(commands: Any) -> None:
    parser = _command(
        commands,
        "_draw:draw",
        "draw from a lottery file with a public seed",
        "Verify a lottery file and print the ranking for a seed. The ticket is the first 12 "
        "hexadecimal digits of the seed's SHA-256: printf '%s' 'TEXT' | sha256sum",
        usage="LOTTERY --seed TEXT [--sha256 HEX] [options]",
        example="lottery.json --seed '04 11 19 27 33 42' --sort",
    )
    _add_lottery_file(parser)
    parser.add_argument(
        "--seed",
        type=values.public_seed,
        metavar="TEXT",
        required=True,
        help="public text that nobody could know or choose when the file was published",
    )
    add_output(parser, "csv", "xlsx")


def _command(
    commands: Any,
    run: str,
    summary: str,
    description: str,
    *,
    usage: str,
    example: str,
) -> ArgumentParser:
    parser = commands.add_parser(
        run.partition(":")[2],
        help=summary,
        description=description,
        usage=f"%(prog)s {usage}",
        epilog=f"example:\n  %(prog)s {example}",
    )
    parser.set_defaults(run=f"fairpost._cli.{run}")
    return parser


def _add_rules(parser: ArgumentParser, about: str) -> None:
    add = section(parser, "rules", _RULES + about)
    add_share = partial(add, type=values.share, action="append", metavar="SHARE")
    add_seats = partial(add, type=values.seats, action="append", metavar="LABEL=N/K")
    add_share("--alpha", help="at least ceil(SHARE * k - 1) of each protected group")
    add(
        "--protected",
        metavar="LABEL",
        action="append",
        help="a group that --alpha and --binomial protect; repeat it for more (default: all)",
    )
    add_share("--lower-share", help="at least floor(SHARE * k)")
    add_share("--upper-share", help="at most ceil(SHARE * k)")
    add_share(
        "--proportional",
        nargs="?",
        const=values.Share(None, 1.0),
        help="at least floor(SHARE * s * k), where s is the group's share of the list and SHARE "
        "is 1 unless given",
    )
    add("--two-sided", action="store_true", help="with --proportional: at most ceil(s * k / SHARE)")
    add_share("--binomial", help="the FA*IR test: not significantly fewer than SHARE")
    add(
        "--significance",
        type=values.significance,
        metavar="P",
        help="the significance of --binomial (default: 0.1)",
    )
    add("--no-adjust", action="store_true", help="do not adjust --binomial for testing every k")
    add_seats("--quota", help="at least N of the group in the top K")
    add_seats("--cap", help="at most N of the group in the top K")
    add("--top-k", type=values.count, metavar="K", help="apply the rules only down to rank K")


def _add_lottery(parser: ArgumentParser) -> AddFlag:
    add = section(parser, "lottery", "An item's value is the worth of its rank less its merit.")

    def add_choice(flag: str, choices: tuple[str, ...], about: str) -> None:
        add(flag, choices=choices, default=choices[0], help=f"{about} (default: {choices[0]})")

    add_choice(
        "--value",
        ("rank", "log", "dcg", "selection"),
        "the worth of rank i of n: n - i, log(n / i), 1 / log2(1 + i), or 1 inside --top-k",
    )
    add_choice("--merit", ("place", "score"), "the worth of its place in score order, or its score")
    add_choice(
        "--ties", ("average", "first"), "equal scores share their merit, or the first has more"
    )
    add_choice(
        "--prefer",
        ("relevance", "stability"),
        "mostly keep the best on top, or keep all falls short",
    )
    add_choice(
        "--on-infeasible",
        ("warn", "raise", "relax"),
        "if a list has too few items for a rule: ease it and warn, stop, or ease it silently",
    )
    add(
        "--epsilon",
        type=values.amount,
        default=0.0,
        metavar="E",
        help="stop once the worst value is within E of the best possible (default: 0, exact)",
    )
    return add


def _add_lottery_file(parser: ArgumentParser) -> None:
    parser.add_argument("lottery", metavar="LOTTERY", help="a file written by fairpost publish")
    parser.add_argument(
        "--sha256",
        type=values.sha256,
        metavar="HEX",
        help="the SHA-256 that was published; stop unless it is this file's",
    )
