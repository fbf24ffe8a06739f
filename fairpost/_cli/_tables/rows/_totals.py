"""Rows of totals, found by their shape, their sums and their words.

In a long table some score is the sum of others by chance, and some row has an odd cell. So the
rows that are odd in one way are judged together: most of them must add up, and unless a word says
that they are totals, one must do so in a way that chance would not.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from fairpost._cli._tables._column import EMPTY, NUMERIC, TEXT, kinds
from fairpost._cli._tables._table import Table
from fairpost._cli._tables.rows._sums import add_up
from fairpost._cli._tables.rows._total_words import Word, word_in
from fairpost._utils._runs import run_lengths, run_starts
from fairpost._utils._typing import Floats, Ints

_EDGE = 5  # rows at the foot
_HEAD = 500  # rows that are searched for words, beside the odd ones
_MOST_ODD = 2_000
# The fewer signs a row has, the more scores it must be the sum of.
_LEAST_ADDENDS = {"word": 1, "shape": 2, "end of its group": 2, "lone label": 3, "last": 4}


class Doubt(NamedTuple):
    """Why a row may be no item."""

    row: int
    cause: str
    is_grave: bool  # whether `rank` stops too
    column: int | None = None  # that of a cell which is out of place


class _Odd(NamedTuple):
    """Rows that one thing sets apart."""

    why: Literal["word", "shape", "end of its group", "lone label", "last"]
    rows: Ints
    column: int = -1


def find_totals(table: Table, scores: Floats, keys: list[int], labels: list[int]) -> list[Doubt]:
    """Return the rows that look like totals. `keys` are the columns that name a row, best first."""
    odds = [odd for odd in _odd_rows(table, keys, labels) if 0 < len(odd.rows) <= _MOST_ODD]
    worded = _worded(table, odds, keys, labels)
    misshapen: dict[int, list[int]] = {}
    for odd in odds:
        for row in odd.rows.tolist() if odd.why == "shape" else ():
            misshapen.setdefault(row, []).append(odd.column)
    lone = {row for odd in odds if odd.why == "lone label" for row in odd.rows.tolist()}
    doubts: dict[int, Doubt] = {}

    def doubt(row: int, evidence: str, is_grave: bool) -> None:
        if row in worded:
            sign = f"it says {worded[row][1]!r:.60}"
        elif row in misshapen:
            sign = "this cell is unlike the others in its column"
        else:
            sign = "no other row has its label" * (row in lone)
        cause = f"this may be a row of totals, as {' and '.join(filter(None, [sign, evidence]))}"
        column = misshapen[row][0] if row in misshapen else None
        doubts.setdefault(row, Doubt(row, cause, is_grave, column))

    for odd in [_Odd("word", np.array(sorted(worded))), *odds] if worded else odds:
        for found in _adding_up(table, scores, odd, labels):
            doubt(*found)
    for row, (word, _) in worded.items():
        is_odd = bool(set(misshapen.get(row, ())) - set(labels if word is Word.HINT else ()))
        if word > Word.HINT or (is_odd and _is_at_foot(table, row)):
            doubt(row, "", word > Word.HINT and (is_odd or np.isnan(scores[row])))
    for row in lone:
        if _is_at_foot(table, row) and (set(keys[:1]) - set(labels)) & set(misshapen.get(row, ())):
            doubt(row, "no other row has its label", False)
    return list(doubts.values())


def _adding_up(
    table: Table, scores: Floats, odd: _Odd, labels: list[int]
) -> Iterator[tuple[int, str, bool]]:
    """Yield the odd rows that are sums or means, with the evidence and whether it is grave."""
    summed, averaged, is_telling = add_up(table, scores, odd.rows, labels)
    is_worded = odd.why == "word"
    if not is_worded:
        is_at_foot = [_is_at_foot(table, row) for row in odd.rows.tolist()]
        averaged *= is_telling & is_at_foot & (odd.why == "shape")
    longest = summed[is_telling | is_worded].max(initial=0)
    summed *= longest >= _LEAST_ADDENDS[odd.why] + (not (summed + averaged).all())
    hits = np.count_nonzero(summed + averaged)
    if 2 * hits < len(odd.rows) or (odd.why == "end of its group" and hits < 2):
        return
    for row, n_summed, n_averaged in zip(odd.rows.tolist(), summed, averaged, strict=True):
        if n_summed:
            is_grave = odd.why in ("word", "shape") and longest > 1
            yield row, f"its score is the sum of {n_summed:,} of the others", is_grave
        elif n_averaged:
            yield row, f"its score is the mean of {n_averaged:,} of the others", is_worded


def _is_at_foot(table: Table, row: int) -> bool:
    """Return whether a row is among the last. A very short table has no pattern to break."""
    return len(table) >= _EDGE and row >= len(table) - min(_EDGE, len(table) // 3)


def _odd_rows(table: Table, keys: list[int], labels: list[int]) -> Iterator[_Odd]:
    for column in dict.fromkeys([*labels, *keys]):
        if column in labels:
            cells, codes = table.coded(column)
            kind = kinds(cells)[codes]
            is_rare = (np.bincount(codes)[codes] <= 2) | (kind == EMPTY)  # or it is a group
        else:
            kind, is_rare = kinds(table.columns[column]), np.True_
        counts = np.bincount(kind, minlength=3)
        usual = NUMERIC if counts[NUMERIC] >= counts[TEXT] else TEXT
        if 2 * counts[usual] >= len(table):
            yield _Odd("shape", np.flatnonzero(is_rare & (kind != usual)), column)
    for column in labels:
        cells, codes = table.coded(column)
        if 2 * len(lone := np.flatnonzero(np.bincount(codes)[codes] == 1)) < len(table):
            yield _Odd("lone label", lone)
        if len(starts := run_starts(codes)) <= len(cells) + 1:  # the table is sorted by it
            lengths = run_lengths(starts, len(table))
            yield _Odd("end of its group", (starts + lengths - 1)[lengths > 2])
    yield _Odd("last", np.array([len(table) - 1]))


def _worded(
    table: Table, odds: list[_Odd], keys: list[int], labels: list[int]
) -> dict[int, tuple[Word, str]]:
    """Return the rows that name a total, each with its surest word and the cell that has it."""
    found: list[tuple[Word, str, int]] = []
    everyone = range(len(table))
    suspects = {*everyone[:_HEAD], *everyone[-_EDGE:]}.union(*(odd.rows.tolist() for odd in odds))
    for column in set(keys) - set(labels):
        cells = ((table.columns[column][row], row) for row in suspects)
        found += [(word, cell, row) for cell, row in cells if (word := word_in(cell))]
    for distinct, codes in map(table.coded, labels):
        counts = np.bincount(codes)
        for code, cell in enumerate(distinct if len(distinct) <= _MOST_ODD else ()):
            if (word := word_in(cell)) is Word.TOTAL or (word and counts[code] == 1):
                found += [(word, cell, row) for row in np.flatnonzero(codes == code).tolist()]
    return {row: (word, cell) for word, cell, row in sorted(found)}
