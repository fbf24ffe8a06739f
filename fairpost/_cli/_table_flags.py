"""The flags for the tables that are read and written."""

from argparse import ArgumentParser, ArgumentTypeError

from fairpost._cli._parser import AddFlag, section


def add_columns(parser: ArgumentParser) -> AddFlag:
    """Add the table and the flags that name its columns."""
    parser.add_argument("file", metavar="FILE", help="a CSV, TSV or xlsx file; - is standard input")
    add = section(parser, "columns", "COL is a column's name, or its number counted from 1.")
    add("--score", metavar="COL", help="the scores; higher is better (default: score)")
    add("--lower-is-better", action="store_true", help="for scores such as places or times")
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
    add("--query", metavar="COL", help="rank apart the rows that share a value in this column")
    add(
        "--trec-groups",
        metavar="GROUPS",
        help="read FILE as a TREC run. GROUPS has a document and its group on each line, or is a "
        "table whose columns --id and --group name",
    )


def add_output(parser: ArgumentParser, *formats: str) -> AddFlag:
    """Add the flags for the table that is written."""
    add = section(parser, "output")
    add("-o", "--output", metavar="OUT", help="write to this file (default: standard output)")
    add("--format", choices=formats, help="what to write (default: by the name of OUT)")
    add("--sort", action="store_true", help="list the rows by rank, not in their own order")
    add("--bom", action="store_true", help="mark the CSV as UTF-8, for Excel")
    return add


def add_reading(parser: ArgumentParser) -> None:
    """Add the flags that settle how a table is read."""
    add = section(parser, "reading the table", "A message says when one of these is needed.")
    add("--encoding", type=_encoding, metavar="NAME", help="such as cp1250 or shift_jis")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="what separates cells, or tab")
    add("--decimal", choices=("point", "comma"), help="the decimal mark of the scores")
    add("--sheet", metavar="NAME", help="the sheet of an xlsx workbook")
    add("--no-header", action="store_true", help="the first line is data; give columns by number")
    add(
        "--similar-labels",
        choices=("merge", "keep"),
        help="whether labels such as F and f, or 1 and 1.0, are one label or two",
    )


def _encoding(text: str) -> str:
    """Check the name of a text encoding."""
    try:
        "a".encode(text)
    except (LookupError, ValueError):
        raise ArgumentTypeError(f"{text!r} is not an encoding, such as cp1252") from None
    return text


def _delimiter(text: str) -> str:
    """Parse one character, or the word "tab", which is easier to type."""
    character = "\t" if text in ("tab", r"\t") else text
    if len(character) != 1 or character in '"\r\n':
        raise ArgumentTypeError(f"{text!r} cannot separate cells: give one character, or 'tab'")
    return character
