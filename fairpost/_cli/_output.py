"""Tables out, as CSV or xlsx, and where they go."""

import csv
import errno
import io
import os
import re
import sys
from argparse import Namespace
from collections.abc import Collection, Iterator
from pathlib import Path

from fairpost._cli._tables import import_openpyxl
from fairpost._utils._atomic import write_whole
from fairpost._utils._typing import Floats, Ints

RESULT_COLUMNS = ["rank", "expected_rank", "expected_value"]

_FORMULA_STARTS = tuple("=+-@\t\r\uff1d\uff0b\uff0d\uff20")  # the last four are full-width
_HARMLESS = re.compile(r"[-+]([\d.,\s]*|[\d.,]+[eE][-+]?\d+)[%\u20ac]?")  # signed numbers, a dash
_XLSX_ROWS, _XLSX_CHARACTERS = 2**20, 32_767


def check_destination(output: str | None, *inputs: str | None) -> None:
    """Raise, before any work is done, if the output has no folder or would replace an input."""
    if output in (None, "-"):
        return
    path = Path(str(output))
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"-o {output}: that is not a file in a folder that exists.")
    for name in filter(None, inputs):
        if path.is_file() and _is_same_file(path, name):
            raise ValueError(f"-o {output} would overwrite the input. Choose another name.")


def choose_format(args: Namespace, default: str = "csv") -> str:
    """Return the format that --format, or else the name of the output, asks for."""
    suffix = Path(args.output or "").suffix.lower().lstrip(".")
    if suffix in ("xls", "ods") and not args.format:
        raise ValueError(
            f"-o {args.output}: a .{suffix} file cannot be written. Use .xlsx or .csv."
        )
    chosen = args.format or (suffix if suffix in ("csv", "xlsx", "trec") else default)
    if chosen == "xlsx":
        import_openpyxl()
        if args.output is None:
            raise ValueError("--format xlsx needs -o, the file to write.")
    return chosen


def result_cells(ranks: Ints, expected_rank: Floats, expected_value: Floats) -> Iterator[list[str]]:
    """Yield each row's cells for `RESULT_COLUMNS`."""
    for rank, *means in zip(
        ranks.tolist(), expected_rank.tolist(), expected_value.tolist(), strict=True
    ):
        yield [str(rank), *map(number_text, means)]


def number_text(number: float, digits: int = 12) -> str:
    """Return a number without the noise of rounding, and never as -0."""
    return f"{round(number, 9) + 0.0:.{digits}g}"


def write_table(
    header: list[str], rows: list[list[str]], score_column: int, args: Namespace
) -> None:
    """Write a table that ends in `RESULT_COLUMNS` in the format, and to the place, of the flags."""
    if choose_format(args) == "xlsx":
        numbers = {score_column, *range(len(header))[-len(RESULT_COLUMNS) :]}
        deliver(_as_workbook(header, rows, numbers), args.output)
    else:
        deliver(_as_csv([header, *rows]).encode("utf-8-sig" if args.bom else "utf-8"), args.output)


def deliver(data: bytes, output: str | None = None) -> None:
    """Write to a file or to standard output: as bytes, so the console's encoding has no say."""
    if output not in (None, "-"):
        write_whole(str(output), data)
        return
    try:
        if sys.stdout is None:
            raise OSError(errno.EBADF, "it is closed")
        rest = memoryview(data)
        while rest:  # a pipe may take only a part, and report that it is closed on the next try
            rest = rest[sys.stdout.buffer.write(rest) :]
        sys.stdout.buffer.flush()
    except OSError as error:
        raise OSError(error.errno, error.strerror, "standard output") from None


def _is_same_file(path: Path, name: str) -> bool:
    try:
        return os.path.samestat(path.stat(), os.stat(sys.stdin.fileno() if name == "-" else name))
    except (OSError, AttributeError):  # reading the input will say what is wrong with it
        return False


def _as_csv(rows: list[list[str]]) -> str:
    text = io.StringIO()
    plain = csv.writer(text, lineterminator="\n")
    # Before Python 3.13, the writer does not quote a carriage return unless it ends lines.
    quoted = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in rows:
        (quoted if "\r" in "".join(row) else plain).writerow(map(_as_inert, row))
    return text.getvalue()


def _as_inert(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = cell.lstrip(" ").startswith(_FORMULA_STARTS) and not _HARMLESS.fullmatch(cell)
    return f"'{cell}" if is_formula else cell


def _as_workbook(header: list[str], rows: list[list[str]], numbers: Collection[int]) -> bytes:
    if len(rows) >= _XLSX_ROWS or any(len(c) > _XLSX_CHARACTERS for row in rows for c in row):
        raise ValueError("The table has more rows, or a longer cell, than xlsx allows. Write CSV.")
    openpyxl = import_openpyxl()
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("ranking")

    def as_text(text: str) -> object:
        printable = openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE.sub("\ufffd", text)
        cell = openpyxl.cell.WriteOnlyCell(sheet, printable)
        cell.data_type = "s"  # or text that starts with = would be stored as a formula
        return cell if text else None

    sheet.append(list(map(as_text, header)))
    for row in rows:
        sheet.append(
            [
                float(text) if column in numbers or _shows_as_typed(text) else as_text(text)
                for column, text in enumerate(row)
            ]
        )
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _shows_as_typed(text: str) -> bool:
    """Return whether this is a number that a spreadsheet shows unchanged, unlike 007 or 1.10."""
    return len(text) <= 11 and bool(
        re.fullmatch(r"0|-?(0(?=\.)|[1-9][0-9]*)(\.[0-9]*[1-9])?", text)
    )
