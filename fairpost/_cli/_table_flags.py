"""The flags for the tables that are read and written."""

import re
from argparse import ArgumentParser, ArgumentTypeError

from fairpost._cli._flag_values import encoding
from fairpost._cli._parser import AddFlag, section

TABLE_FORMATS = ("csv", "tsv", "xlsx", "parquet", "json", "jsonl")


def add_columns(parser: ArgumentParser) -> AddFlag:
    """Add the table and the flags that name its columns."""
    parser.add_argument(
        "file",
        metavar="FILE",
        help="CSV or the like, xlsx, xls, ods or Parquet; - is standard input",
    )
    add = section(parser, "columns", "COL is a column's name, or its number counted from 1.")
    add(
        "--score",
        metavar="COL",
        action="append",
        help="the scores; higher is better (default: score). Repeat it to break ties",
    )
    add("--no-score", action="store_true", help="everyone is equal")
    add("--lower-is-better", action="store_true", help="for scores such as places or times")
    add(
        "--lower-is-better-in",
        metavar="COL",
        action="append",
        help="the same for only one of several --score columns",
    )
    add(
        "--missing",
        choices=("stop", "last", "drop"),
        default="stop",
        help="for a score that is empty or a word such as ABS: stop (the default), put the row "
        "below every score, or leave it out",
    )
    add(
        "--group",
        metavar="COL",
        action="append",
        default=[],
        help="the groups; repeat it for the intersection of several columns",
    )
    add("--id", metavar="COL", help="a unique id for each item")
    return add


def add_queries(add: AddFlag) -> None:
    """Add the flags that make several lists of one file."""
    add(
        "--query",
        metavar="COL",
        action="append",
        help="rank apart the rows that share a value in this column; repeat it for a combination",
    )
    add(
        "--trec-groups",
        metavar="GROUPS",
        help="read FILE as a TREC run. GROUPS has a document and its group on each line, or is a "
        "table whose columns --id and --group name",
    )


def add_output(parser: ArgumentParser, *formats: str) -> AddFlag:
    """Add the flags for the table that is written, in any table's format or one of `formats`."""
    choices = list(dict.fromkeys([*TABLE_FORMATS, *formats]))
    add = section(parser, "output")
    add("-o", "--output", metavar="OUT", help="write to this file (default: standard output)")
    add("--format", choices=choices, help="what to write (default: by the name of OUT)")
    add("--sort", action="store_true", help="list the rows by rank, not in their own order")
    add("--bom", action="store_true", help="mark the CSV as UTF-8, for Excel")
    return add


def add_reading(parser: ArgumentParser) -> None:
    """Add the flags that settle how a table is read."""
    add = section(parser, "reading the table", "A message says when one of these is needed.")
    add("--encoding", type=encoding, metavar="NAME", help="such as cp1250 or shift_jis")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="what separates cells, or tab")
    add(
        "--quotes",
        choices=("enclosing", "literal"),
        help="whether quotes enclose cells, or are signs like any other, such as ditto marks",
    )
    add("--all-digits", action="store_true", help="tell apart scores that agree to 15 digits")
    add("--decimal", choices=("point", "comma"), help="the decimal mark of the scores")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--no-header", action="store_true", help="the first line is data; give columns by number")
    add(
        "--similar-labels",
        choices=("merge", "keep"),
        help="whether labels such as F and f, or 1 and 1.0, are one label or two",
    )
    add("--fill-down", action="store_true", help="an empty or ditto label is the one above it")
    add("--many-groups", action="store_true", help="nearly every row is rightly its own group")
    add(
        "--doubtful-rows",
        choices=("drop", "keep"),
        help="whether rows that look like totals, notes or headers are left out or ranked",
    )
    add(
        "--drop-rows",
        type=_line_ranges,
        action="extend",
        metavar="LINES",
        help="leave out these lines of the file, or rows of the sheet, such as 2,40-42",
    )


def _line_ranges(text: str) -> list[range]:
    """Parse ``2,40-42``."""
    parts = [re.fullmatch(r"(\d+)(?:-(\d+))?", part.strip()) for part in text.split(",")]
    ranges = [range(int(part[1]), int(part[2] or part[1]) + 1) for part in parts if part]
    if len(ranges) < len(parts) or not all(ranges):
        raise ArgumentTypeError(f"{text!r} is not a list of line numbers, such as 2,40-42")
    return ranges


def _delimiter(text: str) -> str:
    """Parse one character, or the word "tab", which is easier to type."""
    character = "\t" if text in ("tab", r"\t") else text
    if len(character) != 1 or character in '"\r\n':
        raise ArgumentTypeError(f"{text!r} cannot separate cells: give one character, or 'tab'")
    return character
