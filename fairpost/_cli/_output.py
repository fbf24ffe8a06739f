"""Where the output goes, and in which format."""

import errno
import gzip
import os
import sys
from argparse import Namespace
from codecs import BOM_UTF8
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fairpost._cli._arguments import TABLE_FORMATS
from fairpost._cli._tables import (
    Column,
    as_delimited,
    as_json,
    as_parquet,
    as_workbook,
    library_for,
)
from fairpost._utils._atomic import write_whole
from fairpost._utils._typing import Floats, Ints

_SUFFIXES = {name: name for name in (*TABLE_FORMATS, "trec")} | {
    "tab": "tsv",
    "pq": "parquet",
    "ndjson": "jsonl",
}
# A file by one of these names would not open. Any other name, such as ranking.txt, gets text.
_NOT_WRITTEN = """
    xls xlsm xlsb ods fods numbers zip bz2 xz zst 7z tar tgz feather arrow orc avro h5 pkl pickle
    npy npz dta sav rds db sqlite html htm xml yaml yml pdf doc docx odt
"""
_MEANS = ("expected_rank", "expected_value", "chance")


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
    suffix = Path((args.output or "").lower().removesuffix(".gz")).suffix[1:]
    if suffix in _NOT_WRITTEN.split() and not args.format:
        raise ValueError(
            f"-o {args.output}: a .{suffix} file cannot be written. Use .xlsx or .csv, or else "
            ".tsv, .parquet, .json or .jsonl. Add .gz to compress it."
        )
    chosen = args.format or _SUFFIXES.get(suffix, default)
    if chosen in ("xlsx", "parquet"):
        library_for(chosen)
        if args.output is None:
            raise ValueError(f"--format {chosen} needs -o, the file to write.")
    if args.bom and chosen not in ("csv", "tsv", "xlsx", "trec"):
        raise ValueError(f"--bom is for CSV and TSV, not for {chosen}.")
    return chosen


def number_text(number: float, digits: int = 12) -> str:
    """Return a number without the noise of rounding, and never as -0."""
    return f"{round(number, 9) + 0.0:.{digits}g}"


def write_table(columns: Sequence[Column], args: Namespace, order: Ints | None = None) -> None:
    """Write columns in the format, and to the place, of the flags. `order` lists the rows."""
    columns = [
        (name, _rounded(cells) if name in _MEANS and isinstance(cells, np.ndarray) else cells)
        for name, cells in columns
    ]
    match chosen := choose_format(args):
        case "xlsx":
            data = as_workbook(columns, order)
        case "parquet":
            data = as_parquet(columns, order)
        case "json" | "jsonl":
            data = as_json(columns, order, as_lines=chosen == "jsonl")
        case _:
            data = BOM_UTF8 * args.bom + as_delimited(columns, order, ",\t"[chosen == "tsv"])
    deliver(compressed(data, args.output), args.output)


def compressed(data: bytes, output: str | None) -> bytes:
    """Return the data, gzipped if the name of the output says so."""
    is_gzip = (output or "").lower().endswith(".gz")
    return gzip.compress(data, compresslevel=6, mtime=0) if is_gzip else data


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


def _rounded(means: Floats) -> Floats:
    """Return numbers to 9 decimals and 12 digits, without the noise of rounding and without -0."""
    scale = 10.0 ** np.clip(11 - np.floor(np.log10(np.maximum(np.abs(means), 1))), 0, 9)
    return np.rint(means * scale) / scale + 0.0
