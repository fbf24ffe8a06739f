"""The commands, their flags and their help."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import Any

from fairpost import __version__
from fairpost._cli import _flag_values as values
from fairpost._cli._parser import Parser
from fairpost._cli._rule_flags import add_lottery, add_rules, add_terms, fold_seats
from fairpost._cli._table_flags import add_columns, add_output, add_queries, add_reading

_ABOUT = """
Rank by score while every top k holds enough of each group, and share the cost of that rule as
evenly as possible through a lottery. Run 'fairpost COMMAND --help' for the flags of a command.
"""


def parse_arguments(argv: Sequence[str] | None) -> Namespace:
    """Return the values of the flags. Exit with help, or with what is wrong with them."""
    parser = make_parser()
    args = parser.parse_args(argv)
    if getattr(args, "seats", None):
        fold_seats(args, parser)
    return args


def make_parser() -> ArgumentParser:
    """Return the parser. Its result names the command's function in `run`, as module:name."""
    parser = Parser(prog="fairpost", description=_ABOUT)
    parser.add_argument("--version", action="version", version=f"fairpost {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for add_command in (_add_rank, _add_publish, _add_verify, _add_draw, _add_page):
        add_command(commands)
    return parser


def _add_rank(commands: Any) -> None:
    parser = _command(
        commands,
        "_rank:rank",
        "rank a table or a TREC run",
        "Draw one ranking from the maxmin-fair lottery. Print the table as UTF-8 CSV with three "
        "more columns: rank, expected_rank and expected_value. --seats adds selected and chance.",
        usage="FILE --score COL --group COL [rules] [options]",
        example="applicants.csv --score mark --group gender --alpha 0.4 --protected F "
        "--max-shift 10",
    )
    add_queries(add_columns(parser))
    add_rules(parser, "With no rule, --proportional holds.")
    add = add_lottery(parser)
    add("--seed", type=values.whole, metavar="N", help="repeat a draw (default: a fresh seed)")
    add(
        "--deterministic",
        action="store_true",
        help="use no lottery: the one ranking that is best for the worst-off item",
    )
    add("--jobs", type=values.count, metavar="N", help="solve this many queries at once")
    add = add_output(parser, "trec")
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
    add_rules(parser, "With no rule, --proportional holds.")
    add_lottery(parser)
    add_reading(parser)


def _add_verify(commands: Any) -> None:
    parser = _command(
        commands,
        "_audit:verify",
        "check a lottery file",
        "Check that every ticket gives a ranking within the bounds, that the stated values are "
        "true, and that no fairer lottery exists. The exit status is 0 only if all of it holds.",
        usage="LOTTERY [--sha256 HEX] [rules] [terms]",
        example="lottery.json --alpha 0.4 --protected F",
    )
    _add_lottery_file(parser)
    _add_no_rebuild(parser)
    add_terms(parser)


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
    add_terms(parser)
    add_output(parser)


def _add_page(commands: Any) -> None:
    parser = _command(
        commands,
        "_page:page",
        "write a web page on which applicants can check a lottery",
        "Verify a lottery file and write one web page that needs no network. On it, applicants "
        "read the rules, find their own chances and repeat the draw. The page holds the file, so "
        "it reveals every id, score and group.",
        usage="LOTTERY -o PAGE.html [--title TEXT] [rules] [terms]",
        example="lottery.json -o lottery.html --title 'Law admissions'",
    )
    _add_lottery_file(parser)
    parser.add_argument("-o", "--output", metavar="PAGE", required=True, help="the file to write")
    parser.add_argument("--title", metavar="TEXT", help="the heading of the page")
    _add_no_rebuild(parser)
    add_terms(parser)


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


def _add_lottery_file(parser: ArgumentParser) -> None:
    parser.add_argument("lottery", metavar="LOTTERY", help="a file written by fairpost publish")
    parser.add_argument(
        "--sha256",
        type=values.sha256,
        metavar="HEX",
        help="the SHA-256 that was published; stop unless it is this file's",
    )


def _add_no_rebuild(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--no-rebuild",
        action="store_true",
        help="do not build the lottery again to see whether it is the one that publish builds",
    )
