"""What a row of totals is called."""

import re
from enum import IntEnum

from fairpost._cli._tables.values._spelling import without_accents


class Word(IntEnum):
    """How surely a cell names a total."""

    NONE = 0
    HINT = 1  # it may also be a name, or part of a title
    AVERAGE = 2  # it may also be a grade, which many rows then share
    TOTAL = 3


def _words(text: str) -> set[str]:
    return set(without_accents(text).split())


_TOTALS = _words("""
    total totals subtotal subtotals totale totales totaux totali totais subtotale totaal subtotaal
    eindtotaal totalt sum summe gesamt insgesamt gesamtsumme gesamtergebnis zwischensumme ergebnis
    yhteensä kokku razem ogółem łącznie celkem celkom spolu összesen ukupno skupaj toplam jumlah
    итого итог всего всього разом усього общо укупно σύνολο المجموع الإجمالي مجموع إجمالي جمع
    סה"כ סה״כ סהכ कुल মোট மொத்தம் รวม 合计 合計 总计 總計 総計 小计 小計 汇总 集計 합계 총계 소계
""")
_AVERAGES = _words("""
    average avg median maximum minimum moyenne mittelwert durchschnitt promedio gemiddelde średnia
    průměr átlag ortalama keskiarvo medelvärde gennemsnit gjennomsnitt среднее середнє المتوسط
    ממוצע औसत 平均 平均值 平均分 평균
""")
_HINTS = _words("mean media suma summa somma soma somme count all overall ensemble tổng योग 計 계")
_QUALIFIERS = _words("grand sub sous general genel ara class marks score общий")
_UNSPACED = re.compile("|".join(w for w in _TOTALS if "\u4e00" <= w[0] <= "\u9fff"))


def word_in(cell: str) -> Word:
    """Return how surely a cell names a total."""
    text = without_accents(cell[:60])
    words = set(re.split(r"[-\s:.,()*/\d]+", text)) - _QUALIFIERS - {""}
    if words and words <= _TOTALS | _AVERAGES and not re.search(r"\w\d", text):
        return Word.TOTAL if words & _TOTALS else Word.AVERAGE
    is_hint = words & (_TOTALS | _AVERAGES) or _UNSPACED.search(text) or _HINTS >= words > set()
    return Word.HINT if is_hint else Word.NONE
