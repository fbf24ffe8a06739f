"""Rows of totals, subtotals and means.

A row can show three signs: a word for a total, a cell unlike the rest of its column, and a score
that is the sum or mean of others. Each also comes by chance. A pupil is called Suma, an id is
blank, and small whole marks are often each other's sums. So it takes two signs to stop the
command. One sign gets a warning, and only in a form that chance seldom gives.
"""

import re
from collections import Counter
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from fairpost._cli._tables._column import EMPTY, NUMERIC, TEXT, kinds
from fairpost._cli._tables._labels import without_accents
from fairpost._cli._tables._table import Table
from fairpost._utils._runs import run_starts
from fairpost._utils._typing import Bools, Floats, Ints

_FEW_ROWS = 5  # a table with fewer has no pattern to break
_SEARCHED = 500  # rows at each end that are searched for words, beside the odd ones
_MOST_SUSPECTS, _MOST_GROUPS = 2_000, 50  # more are no totals, and would be slow to add up
# The fewest scores that a total must be the sum of: if it has another sign, and if it has none.
_ADDENDS, _ADDENDS_ALONE = 3, 5
_STEPS = 12  # a total is at least so many steps of the scale. 5 = 1 + 2 + 2 is just a good mark
_COVERED = 0.75  # totals account for most scores. A few neighbours add up to anything
_FINE = 1e-3  # a match with a mean that is this close, for the spread of the scores, is no chance


def _words(text: str) -> set[str]:
    return set(without_accents(text).split())


_TOTALS = _words("""
    total totals subtotal subtotals totale totales totaux totali totais subtotale totaal subtotaal
    eindtotaal totalt summe gesamt insgesamt gesamtsumme gesamtergebnis zwischensumme ergebnis
    yhteensä kokku razem ogółem łącznie celkem celkom spolu összesen ukupno skupaj toplam jumlah
    итого итог всего всього разом усього общо укупно σύνολο المجموع الإجمالي مجموع إجمالي جمع
    סה"כ סה״כ סהכ कुल মোট மொத்தம் รวม 合计 合計 总计 總計 総計 小计 小計 汇总 集計 합계 총계 소계
""")
# These are also grades and remarks, though nobody's id.
_AVERAGES = _words("""
    average avg median maximum minimum moyenne mittelwert durchschnitt promedio gemiddelde średnia
    průměr átlag ortalama keskiarvo medelvärde gennemsnit gjennomsnitt среднее середнє المتوسط
    ممוצע औसत 平均 平均值 平均分 평균
""")
# These are also people's names, or ordinary labels.
_AMBIGUOUS = _words(
    "sum suma summa somma soma somme mean media count all overall ensemble tổng योग 計 계"
)
_QUALIFIERS = _words("grand sub sous general genel ara class marks score общий")
_UNSPACED = re.compile("|".join(word for word in _TOTALS if "\u4e00" <= word[0] <= "\u9fff"))


class Roles(NamedTuple):
    """The columns that are read."""

    scores: list[int]
    labels: list[int]  # groups and queries, in which no cell may be empty
    id: int | None


class Doubt(NamedTuple):
    """Why a row may be no item."""

    row: int
    cause: str
    is_grave: bool  # whether `rank` stops too
    column: int | None = None  # that of a cell which is out of place


@np.errstate(over="ignore", invalid="ignore")
def find_totals(table: Table, scores: Floats, roles: Roles) -> list[Doubt]:
    """Return the rows that look like totals. A score is NaN where there is none."""
    # What a row is called stands in its id, or else in the first columns.
    first = [column for column, cells in enumerate(table.columns) if any(cells[:_SEARCHED])][:2]
    keys = [c for c in dict.fromkeys([roles.id, *first]) if c is not None and c not in roles.scores]
    odd = {column: _odd_rows(table, column, roles) for column in [*roles.labels, *keys]}
    odd_column = {row: c for c, rows in reversed(odd.items()) for row in rows.tolist()}
    ends = [_group_ends(table, column) for column in roles.labels]
    worded, plain = _worded_rows(table, list(odd), np.concatenate([*odd.values(), *ends]), roles.id)
    # Means, and rows such as "Best", stand below the last ordinary row.
    foot = set(takewhile((worded | odd_column).__contains__, reversed(range(len(table)))))

    # An applicant among the suspects would spoil the sums, so each kind is added up apart.
    sums, means = dict[int, int](), dict[int, int]()
    for rows in [np.array(sorted(worded), np.intp), *odd.values()]:
        sums |= _sums(table, scores, rows, roles.labels, _ADDENDS)
        means |= _means(table, scores, rows, roles.labels)
    for rows in [np.nan_to_num(np.abs(scores)).argmax(keepdims=True), *ends]:
        found = _sums(table, scores, rows, roles.labels, _ADDENDS_ALONE)
        sums |= found if len(found) == len(rows) else {}

    doubts = []
    for row in {*sums, *plain, *foot}:
        is_odd, is_mean = row in odd_column, row in means and row in foot
        is_apart = row in foot and _is_named_apart(table, row, keys, odd, row in worded, roles)
        if not (row in sums or row in plain or is_mean or is_apart):
            continue
        signs = [f"it says {worded[row]!r:.60}"] if row in worded else []
        signs = signs or ["it has a cell unlike the others in its column"] * is_odd
        if row in sums:
            signs.append(f"its score is the sum of {sums[row]:,} of the others")
        elif is_mean:
            signs.append(f"its score is the mean of {means[row]:,} of the others")
        is_grave = (
            (row in sums and (is_odd or row in worded))
            or (is_mean and row in worded)
            or (row in plain and (is_odd or bool(roles.scores and np.isnan(scores[row]))))
        )
        cause = f"this may be a row of totals, as {' and '.join(signs)}"
        doubts.append(Doubt(row, cause, is_grave, odd_column.get(row)))
    return doubts


def _odd_rows(table: Table, column: int, roles: Roles) -> Ints:
    """Return the rows with no number in a column of numbers, or no text in one of text."""
    kind = kinds(table.columns[column])
    counts = np.bincount(kind, minlength=3)
    usual = NUMERIC if counts[NUMERIC] >= counts[TEXT] else TEXT
    is_odd = (kind != usual) & (2 * counts[usual] >= len(table))
    if column in roles.labels:  # a label that three rows share is a group, whatever it looks like
        codes = table.coded(column)[1]
        is_odd &= (np.bincount(codes)[codes] <= 2) | (kind == EMPTY)
    return np.flatnonzero(is_odd & (is_odd.sum() <= _MOST_SUSPECTS))


def _group_ends(table: Table, column: int) -> Ints:
    """Return the last row of each group, if the table is sorted by this column."""
    labels, codes = table.coded(column)
    starts = run_starts(codes)
    is_sorted = len(starts) == len(labels) <= _MOST_SUSPECTS
    return np.append(starts[1:], len(table)) - 1 if is_sorted else starts[:0]


def _is_named_apart(
    table: Table, row: int, keys: list[int], odd: dict[int, Ints], is_worded: bool, roles: Roles
) -> bool:
    """Return whether a row has text among ids that are numbers, and a word or a lone label."""
    if len(table) < _FEW_ROWS:
        return False
    has_name = any(row in odd[c] and kinds([table.columns[c][row]])[0] == TEXT for c in keys[:1])
    codes = (table.coded(column)[1] for column in roles.labels if column not in keys[:1])
    return has_name and (is_worded or any((c == c[row]).sum() == 1 for c in codes))


def _worded_rows(
    table: Table, columns: list[int], suspects: Ints, id_column: int | None
) -> tuple[dict[int, str], set[int]]:
    """Return each row's cell that mentions a total, and the rows where it can mean little else."""
    everyone = range(len(table))
    rows = {*everyone[:_SEARCHED], *everyone[-_SEARCHED:], *suspects.tolist()}
    worded, plain = {}, set()
    for column in columns:
        cells = {row: table.columns[column][row] for row in rows}
        counts = Counter(cells.values())
        words_in = {cell: _words_in(cell) for cell in counts}
        sure = _TOTALS | _AVERAGES if column == id_column else _TOTALS
        for row, cell in cells.items():
            words, is_own = words_in[cell], counts[cell] == 1
            # A word that rows share is a grade or a group. "Subtotal" counts only if it adds up.
            names_total = words & _TOTALS or _UNSPACED.search(cell)
            if names_total or (is_own and (words & _AVERAGES or set() < words <= _AMBIGUOUS)):
                worded.setdefault(row, cell)
            if is_own and words and words <= sure:
                plain.add(row)
    return worded, plain


def _words_in(cell: str) -> set[str]:
    return set(re.split(r"[-\s:.,()*/]+", without_accents(cell[:60]))) - _QUALIFIERS - {""}


def _sums(
    table: Table, scores: Floats, rows: Ints, labels: list[int], least: int
) -> dict[int, int]:
    """Return those of `rows` whose score is a sum of other rows, each with the number of them.

    It is chance, unless they cover most of the table, and those among them that lie outside all
    other scores are together large, and the sums of `least` scores.
    """
    if not len(rows):
        return {}
    own, others = scores[rows, None], np.nan_to_num(scores)
    others[rows] = 0
    sums, sizes = (_covered(table, values, rows, labels) for values in (others, others != 0))
    # Each score that is shown rounded adds to the error, and a large total may be shown whole.
    rounding = _rounding(others[:100]).min()
    error = np.maximum(
        rounding * np.sqrt(sizes) if rounding < 0.5 else 0,
        np.minimum(_rounding(own), np.abs(own) / 100),
    )
    n_summed = ((np.abs(own - sums) <= error) * sizes).max(axis=1).astype(int)
    is_outside = (scores[rows] > others.max()) | (scores[rows] < others.min())
    is_telling = is_outside & (n_summed > 1)
    step = np.diff(np.unique([0, *others[:100]])).min(initial=np.abs(others).max())
    is_large = np.abs(own[is_telling]).sum() >= _STEPS * step
    is_broad = n_summed.sum() >= _COVERED * np.count_nonzero(others)
    if not (is_large and is_broad and n_summed[is_telling].sum() >= least):
        return {}
    return {row: n for row, n in zip(rows.tolist(), n_summed.tolist(), strict=True) if n}


def _means(table: Table, scores: Floats, rows: Ints, labels: list[int]) -> dict[int, int]:
    """Return the like for means. Most scores are near the mean, so only a fine match counts."""
    if not len(rows):
        return {}
    is_other = ~np.isnan(scores)
    is_other[rows] = False
    own, others = scores[rows, None], np.where(is_other, scores, 0)
    sums, sizes = (_covered(table, values, rows, labels) for values in (others, is_other))
    rounding = _rounding(others[:100]).min()
    error = np.minimum(_rounding(own), rounding)
    is_fine = (error < rounding) | (error < _FINE * np.ptp(others))
    is_mean = np.abs(own - sums / np.maximum(sizes, 1)) <= error + 1e-12
    n_averaged = (is_fine * is_mean * sizes).max(axis=1).astype(int)
    return {row: n for row, n in zip(rows.tolist(), n_averaged.tolist(), strict=True) if n > 1}


def _covered(table: Table, values: Floats | Bools, rows: Ints, labels: list[int]) -> Floats:
    """Return, for each of `rows`, the sums of `values` that a total there could stand for.

    They run back to the row before it, on to the next, over the whole table, or over one group.
    """
    stretches = np.add.reduceat(np.append(0.0, values), np.append(0, rows + 1))
    groups = [np.bincount(table.coded(column)[1], values) for column in labels]
    shared = np.concatenate([[values.sum()], *(g for g in groups if len(g) <= _MOST_GROUPS)])
    return np.column_stack([stretches[:-1], stretches[1:], np.tile(shared, (len(rows), 1))])


def _rounding(scores: Floats) -> Floats:
    """Return half a unit of each score's last decimal."""
    texts = (np.format_float_positional(score, 9, fractional=False) for score in scores.flat)
    decimals = np.array([len(text.partition(".")[2]) for text in texts])
    return 0.5 * 10.0 ** -decimals.reshape(scores.shape)
