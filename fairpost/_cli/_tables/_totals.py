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


@np.errstate(all="ignore")
def find_totals(table: Table, scores: Floats, roles: Roles) -> list[Doubt]:
    """Return the rows that look like totals. A score is NaN where there is none."""
    # What a row is called stands in its id, or else in the first columns.
    first = [column for column, cells in enumerate(table.columns) if any(cells[:_SEARCHED])][:2]
    keys = [c for c in dict.fromkeys([roles.id, *first]) if c is not None and c not in roles.scores]
    odd = {column: _odd_rows(table, column, roles) for column in [*roles.labels, *keys]}
    odd_column = {row: c for c, rows in reversed(odd.items()) for row in rows.tolist()}
    ends = [_group_ends(table, column) for column in roles.labels]
    suspects = np.concatenate([*odd.values(), *ends])
    worded, plain = _worded_rows(table, list(odd), suspects, roles.id)

    # An applicant among the suspects would spoil the sums, so each kind is added up apart.
    sums, means = dict[int, int](), dict[int, int]()
    for rows in filter(len, [np.array(sorted(worded), np.intp), *odd.values()]):
        summed, averaged = _add_up(table, scores, rows, roles.labels, _ADDENDS)
        sums, means = sums | summed, means | averaged
    # With no other sign, only the largest score or the end of every group can be a total.
    largest = np.array([np.nan_to_num(np.abs(scores)).argmax()])
    for rows in filter(len, [largest, *ends]):
        summed, _ = _add_up(table, scores, rows, roles.labels, _ADDENDS_ALONE)
        sums |= summed if len(summed) == len(rows) else {}

    # Means, and rows such as "Best" below ids that are numbers, follow the last ordinary row.
    foot = list(takewhile((worded | odd_column).__contains__, reversed(range(len(table)))))
    causes = {row: f"the mean of {means[row]:,}" for row in foot if row in means}
    causes |= {row: f"the sum of {count:,}" for row, count in sums.items()}
    named = [
        row
        for column in keys[:1]
        for row in set(foot).intersection(odd[column].tolist())
        if len(table) >= _FEW_ROWS and kinds([table.columns[column][row]])[0] == TEXT
        if row in worded or any(_is_lone(table, c, row) for c in roles.labels if c != column)
    ]

    doubts = []
    for row in {*causes, *plain, *named}:
        is_odd, lacks_score = row in odd_column, bool(roles.scores and np.isnan(scores[row]))
        signs = ["it has a cell unlike the others in its column"] if is_odd else []
        if row in worded:
            signs = [f"it says {worded[row]!r:.60}"]
        if row in causes:
            signs.append(f"its score is {causes[row]} of the others")
        is_grave = (
            (row in causes and row in worded)
            or (row in sums and is_odd)
            or (row in plain and (is_odd or lacks_score))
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


def _is_lone(table: Table, column: int, row: int) -> bool:
    codes = table.coded(column)[1]
    return np.count_nonzero(codes == codes[row]) == 1


def _worded_rows(
    table: Table, columns: list[int], suspects: Ints, id_column: int | None
) -> tuple[dict[int, str], set[int]]:
    """Return each row's cell that mentions a total, and the rows where it can mean little else."""
    everyone = range(len(table))
    rows = {*everyone[:_SEARCHED], *everyone[-_SEARCHED:], *suspects.tolist()}
    worded, plain = dict[int, str](), set[int]()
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


def _add_up(
    table: Table, scores: Floats, rows: Ints, labels: list[int], least: int
) -> tuple[dict[int, int], dict[int, int]]:
    """Return those of `rows` that are sums of other rows, and those that are means, with how many.

    Sums are chance unless they cover most of the table, and those among them that lie outside all
    other scores are together large, and add up `least` scores. A mean must match finely.
    """
    is_other = ~np.isnan(scores)
    is_other[rows] = False
    own, others = scores[rows, None], np.where(is_other, scores, 0)
    sums, sizes, addends = (
        _covered(table, v, rows, labels) for v in (others, is_other, others != 0)
    )
    rounding, own_rounding = _rounding(others[:100]).min(), _rounding(own)

    # Each score that is shown rounded adds to the error, and a large total may be shown whole.
    error = np.minimum(own_rounding, np.abs(own) / 100)
    error = np.maximum(error, rounding * np.sqrt(addends) * (rounding < 0.5))
    summed = ((np.abs(own - sums) <= error) * addends).max(axis=1)
    is_telling = (summed > 1) & ((scores[rows] > others.max()) | (scores[rows] < others.min()))
    step = np.diff(np.unique([0, *others[:100]])).min(initial=np.abs(others).max())
    is_large = np.abs(own[is_telling]).sum() >= _STEPS * step
    is_broad = summed.sum() >= _COVERED * np.count_nonzero(others)
    summed *= is_large and is_broad and summed[is_telling].sum() >= least

    error = np.minimum(own_rounding, rounding)
    is_fine = (error < rounding) | (error < _FINE * np.ptp(others))
    is_mean = (sizes > 1) & (np.abs(own - sums / sizes) <= error + 1e-12)
    averaged = (is_fine * is_mean * sizes).max(axis=1)
    return (
        {int(row): int(n) for row, n in zip(rows, summed, strict=True) if n},
        {int(row): int(n) for row, n in zip(rows, averaged, strict=True) if n},
    )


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
