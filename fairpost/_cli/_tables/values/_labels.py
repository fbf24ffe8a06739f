"""Columns of labels and of ids."""

import re
import unicodedata
from collections.abc import Hashable, Sequence

import numpy as np

from fairpost._cli._messages import warn
from fairpost._cli._tables._cells import check_computed
from fairpost._cli._tables._column import Packed, joined, pick
from fairpost._cli._tables._table import Table, fold
from fairpost._cli._tables.values._spelling import as_seen, loosely, without_accents
from fairpost._utils._typing import Ints

_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])|Err:\d{3}")
_DITTO = re.compile(
    r"""-*(["\u201c\u201d\u201e\u3003\xbb]|''|,,|//)-*|-do-|ditto|dito|idem|\u540c\u4e0a""",
    re.IGNORECASE,
)
_MAY_BE_MISSING = {"na", "n/a", "n.a.", "nan", "<na>", "null", "none", "-", "?"}


def read_labels(table: Table, column: int, similar: str | None) -> tuple[list[str], Ints]:
    """Return the sorted labels of a column of groups or queries, and each row's index into them.

    Labels that look alike are an error, unless `similar` says to "merge" or to "keep" them. A
    slip of the hand would otherwise make a group of one, with a rule of its own.
    """
    check_computed(table, column, may_merge=True)
    cells, codes = table.coded(column)
    labels = [unicodedata.normalize("NFC", str(cell)) for cell in cells]

    def row_of(code: int) -> int:
        return int((codes == code).argmax())

    commonest: dict[str, int] = {}
    for code in (-np.bincount(codes)).argsort(kind="stable").tolist():
        label = labels[code]
        if fault := _fault(label):
            row = row_of(code)
            way_on = f"If the row is no item, pass --drop-rows {table.line_numbers[row]}."
            raise ValueError(f"{table.place(row, column)}: {fault} {way_on}")
        usual = commonest.setdefault(loosely(label), code)
        if labels[usual] != label and similar is None:
            raise ValueError(
                f"{table.place(row_of(code), column)}: {label!r} differs from {labels[usual]!r} on "
                f"{table.line(row_of(usual))} only in letter case, accents, spacing or notation. "
                "Correct it, or pass --similar-labels merge or --similar-labels keep."
            )
        if similar == "merge":
            labels[code] = labels[usual]
        if fold(label) in _MAY_BE_MISSING and similar is None:
            warn(
                f"{table.place(row_of(code), column)}: {label!r} is taken as a label like any "
                "other, and its rows are ranked. If that is meant, pass --similar-labels keep."
            )
    return sorted_codes(labels, codes)


def sorted_codes(labels: list[str], codes: Ints) -> tuple[list[str], Ints]:
    """Return the same column by its distinct labels in sorted order."""
    index = {label: code for code, label in enumerate(sorted(set(labels)))}
    return list(index), np.array([index[label] for label in labels], dtype=np.intp)[codes]


def combine(columns: Sequence[tuple[list[str], Ints]]) -> tuple[Sequence[Hashable], Ints]:
    """Return the labels of one column as they are, or those of several as sorted tuples."""
    if len(columns) == 1:
        return columns[0]
    codes = np.zeros(len(columns[0][1]), dtype=np.intp)
    for labels, own in columns:
        _, first, codes = np.unique(codes * len(labels) + own, True, True)
    return list(zip(*(pick(labels, own[first]) for labels, own in columns), strict=True)), codes


def filled_down(cells: Sequence[str]) -> list[str]:
    """Return a column in which each empty cell and ditto mark repeats the cell above."""
    filled = list(cells[:1])
    for cell in cells[1:]:
        filled.append(filled[-1] if not cell or _DITTO.fullmatch(cell) else cell)
    return filled


def read_ids(table: Table, column: int, queries: Ints | None, similar: str | None) -> Sequence[str]:
    """Return a column of ids, as typed, no two of which in one query are or look the same."""
    check_computed(table, column)
    ids = table.filled_column(column)
    ids = list(map(str, ids)) if table.is_sheet else ids
    text = joined(ids)
    if similar == "keep":
        loose = ids
    elif text.isascii() and text.count("\0") == len(ids):
        loose = ids if (upper := text.upper()) == text else Packed(upper.encode())
    else:
        loose = [item.upper() if item.isascii() else without_accents(as_seen(item)) for item in ids]
    if not (alike := _repeat(loose, queries)):
        return ids

    if same := _repeat(ids, queries):
        first, row = same
        raise ValueError(
            f"{table.place(row, column)}: {ids[row]!r} is already on {table.line(first)}, "
            "and an item can be in a list only once."
        )
    seen = _repeat(list(map(as_seen, ids)), queries)
    first, row = seen or alike
    doubt = (
        f"{table.place(row, column)}: {ids[row]!r} differs from {ids[first]!r} on "
        f"{table.line(first)} only in {'signs that look alike' if seen else 'case or accents'}, "
        "so one item may be here twice. If they are two, pass --similar-labels keep."
    )
    if seen or similar == "merge":
        raise ValueError(doubt)
    warn(doubt)  # many systems do give out ids that differ only in case
    return ids


def _fault(label: str) -> str:
    if _SPREADSHEET_ERROR.fullmatch(label):
        return f"{label} is a spreadsheet's error."
    if not label or _DITTO.fullmatch(label):
        cause = f"{label!r} is a ditto mark" if label else "the cell is empty"
        return f"{cause}. If it stands for the label above, pass --fill-down."
    return ""


def _repeat(ids: Sequence[str], queries: Ints | None) -> tuple[int, int] | None:
    """Return the first two rows of one query that have the same id."""
    hashes = np.sort(np.fromiter(map(hash, ids), np.int64, len(ids)))  # far smaller than a set
    if (hashes[1:] != hashes[:-1]).all():
        return None
    first_row: dict[str, int] = {}
    keys = np.fromiter(map(first_row.setdefault, ids, range(len(ids))), np.int64, len(ids))
    if queries is not None:
        keys += queries * len(ids)
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    later = np.flatnonzero(first[inverse] != np.arange(len(ids)))
    return (int(first[inverse[later[0]]]), int(later[0])) if len(later) else None
