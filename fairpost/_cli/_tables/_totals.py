"""Rows of totals, found by their shape, their sums and their words.

Some score in a long table is always the sum of others by chance, and some row always has an odd
cell. So the rows that are odd in one way are judged together: most of them must add up.
"""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from fairpost._cli._tables._table import EMPTY, Table, kinds
from fairpost._cli._tables._total_words import Word, word_in
from fairpost._utils._runs import run_lengths, run_starts
from fairpost._utils._typing import Floats, Ints

_EDGE = 5  # rows at the top and at the bottom
_MOST_ODD = 2_000
_MOST_LABELS = 50


class Doubt(NamedTuple):
    """Why a row may be no item."""

    row: int
    cause: str
    is_grave: bool  # whether `rank` stops too
    column: int | None = None  # that of a cell which is out of place


class _Odd(Enum):
    """What sets some rows apart, and how many scores they must add up to rule out chance."""

    WORD = "word", 1
    SHAPE = "shape", 2
    LONE_LABEL = "lone label", 3
    RUN_END = "last of its group", 2
    LAST = "last", 4


def find_totals(table: Table, scores: Floats, keys: list[int], labels: list[int]) -> list[Doubt]:
    """Return the rows that look like totals. `keys` are the columns that name a row."""
    odd = [found for found in _odd_rows(table, keys, labels) if 0 < len(found[2]) <= _MOST_ODD]
    worded = _worded(table, [row for *_, rows in odd for row in rows.tolist()], keys, labels)
    if worded:
        odd.insert(0, (_Odd.WORD, -1, np.array(sorted(worded))))
    misshapen = {row: c for why, c, rows in odd[::-1] if why is _Odd.SHAPE for row in rows.tolist()}
    lone = {row for why, _, rows in odd if why is _Odd.LONE_LABEL for row in rows.tolist()}

    doubts: dict[int, Doubt] = {}

    def doubt(row: int, evidence: str, is_grave: bool) -> None:
        if row in worded:
            signs = [f"it says {worded[row][1]!r:.60}"]
        elif row in misshapen:
            signs = ["this cell is unlike those above and below"]
        else:
            signs = ["no other row has its label"] * (row in lone)
        cause = f"this may be a row of totals, as {' and '.join(filter(None, [*signs, evidence]))}"
        doubts.setdefault(row, Doubt(row, cause, is_grave, misshapen.get(row)))

    for why, _, rows in odd:
        summed, averaged = _add_up(table, scores, rows, labels)
        hits = (summed > 0) | (averaged > 0) * (why in (_Odd.WORD, _Odd.SHAPE))
        if 2 * hits.sum() < len(rows) or (why is _Odd.RUN_END and hits.sum() < 2):
            continue
        for row, n_summed, n_averaged in zip(rows.tolist(), summed, averaged, strict=True):
            if n_summed and summed.max() >= why.value[1]:
                is_grave = why in (_Odd.WORD, _Odd.SHAPE) and summed.max() > 1
                doubt(row, f"its score is the sum of {n_summed:,} of the others", is_grave)
            elif n_averaged and (why is _Odd.WORD or (why is _Odd.SHAPE and _is_last(table, row))):
                doubt(row, f"its score is the mean of {n_averaged:,} of the others", row in worded)
    for row, (word, _) in worded.items():
        is_odd = row in misshapen and (misshapen[row] not in labels or word > Word.HINT)
        if word > Word.HINT or (is_odd and _is_last(table, row)):
            doubt(row, "", word > Word.HINT and (is_odd or np.isnan(scores[row])))
    for row in lone & misshapen.keys():
        if misshapen[row] not in labels and _is_last(table, row):
            doubt(row, "no other row has its label", False)
    return list(doubts.values())


def _is_last(table: Table, row: int) -> bool:
    return row >= len(table) - min(_EDGE, len(table) // 3)


def _odd_rows(table: Table, keys: list[int], labels: list[int]) -> Iterator[tuple[_Odd, int, Ints]]:
    """Yield why some rows are odd, the column in which they are, and the rows."""
    for column in dict.fromkeys([*labels, *keys]):
        if column in labels:
            cells, codes = table.coded(column)
            kind = kinds(cells)[codes]
        else:
            kind = kinds(table.columns[column])
        counts = np.bincount(kind, minlength=3)
        usual = counts[EMPTY + 1 :].argmax() + EMPTY + 1
        if 2 * counts[usual] >= len(table):
            yield _Odd.SHAPE, column, np.flatnonzero(kind != usual)
    for column in labels:
        cells, codes = table.coded(column)
        if 2 * len(lone := np.flatnonzero(np.bincount(codes)[codes] == 1)) < len(table):
            yield _Odd.LONE_LABEL, column, lone
        if len(starts := run_starts(codes)) <= len(cells) + 1:  # the table is sorted by it
            lengths = run_lengths(starts, len(table))
            yield _Odd.RUN_END, column, (starts + lengths - 1)[lengths > 2]
    yield _Odd.LAST, -1, np.array([len(table) - 1])


def _worded(
    table: Table, rows: list[int], keys: list[int], labels: list[int]
) -> dict[int, tuple[Word, str]]:
    """Return the rows that name a total in a label, or in any cell of a row that is suspect."""
    found: dict[int, tuple[Word, str]] = {}
    everyone = range(len(table))
    for row in {*rows, *everyone[:_EDGE], *everyone[-_EDGE:], *everyone[: _MOST_ODD // 4]}:
        for column in set(keys) - set(labels):
            if word := word_in(cell := table.columns[column][row]):
                found[row] = max(found.get(row, (word, cell)), (word, cell))
    for column in labels:
        cells, codes = table.coded(column)
        counts = np.bincount(codes)
        for code, cell in enumerate(cells if len(cells) <= _MOST_ODD else ()):
            if (word := word_in(cell)) is Word.TOTAL or (word and counts[code] == 1):
                for row in np.flatnonzero(codes == code)[:_MOST_ODD].tolist():
                    found[row] = max(found.get(row, (word, cell)), (word, cell))
    return found


def _add_up(table: Table, scores: Floats, rows: Ints, labels: list[int]) -> tuple[Ints, Ints]:
    """Return of how many scores each row's is the sum, and of how many the mean, or else 0.

    A total covers the rows back to the one before it, on to the next, all rows, or one group.
    """
    counted = ~np.isnan(scores)
    counted[rows] = False
    addends = np.where(counted, scores, 0)

    def over_each_part(values: Floats) -> Floats:
        stretch = np.add.reduceat(np.append(0, values), np.append(0, rows + 1))
        groups = [np.bincount(table.coded(column)[1], values) for column in labels]
        shared = np.concatenate([[values.sum()], *(g for g in groups if len(g) <= _MOST_LABELS)])
        return np.column_stack([stretch[:-1], stretch[1:], np.tile(shared, (len(rows), 1))])

    sums, sizes, nonzero = map(over_each_part, (addends, 1.0 * counted, 1.0 * (addends != 0)))
    own, usual = scores[rows, None], max(map(_decimals, addends[:100]))
    slack = np.array([[0.5 * 10.0 ** -(_decimals(score) or usual)] for score in scores[rows]])
    is_sum = np.abs(own - sums) <= slack * (np.sqrt(sizes) if usual else 1)
    is_mean = (np.abs(own - sums / np.maximum(sizes, 1)) <= slack + 1e-12) & (sizes > 1)
    summed = np.where(is_sum & (own != 0), nonzero, 0).max(axis=1)
    return summed.astype(np.intp), np.where(is_mean, sizes, 0).max(axis=1).astype(np.intp)


def _decimals(score: float) -> int:
    return len(np.format_float_positional(score, 9, fractional=False).partition(".")[2])
