"""What the rules cost and who pays, with the lottery and with the best single ranking.

The measure is places, or the chance of a seat. Those mean the same to an applicant whatever worth
and merit a file has chosen.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fairpost import RankingDistribution
from fairpost._cli._group_names import label_text
from fairpost._cli._messages import counted
from fairpost._cli._page._html import Html, grouped_table, join, tag
from fairpost._cli._summary import count_seats
from fairpost._problem import INTERSECTION, members
from fairpost._ranking import fixed_ranking
from fairpost._utils._typing import Bools, Floats, Ints
from fairpost.constraints import ColumnLabel
from fairpost.inspection import Moves
from fairpost.metrics import ScoreOrder

_MOST_GROUPS = 20  # of one column in the table: those that lose the most
_NOISE = 1e-9

_MOST_BARS = 150  # about two pixels each on a phone
_HEIGHT = 1000


class Costs(NamedTuple):
    """Each row's chance of a seat, or else the places that it gains, under three ways to rank."""

    source: RankingDistribution
    has_seats: bool
    is_drawn: Bools  # false for those who had a seat already, whom the costs leave out
    by_score: Floats
    single: Floats  # with the best single ranking
    lottery: Floats

    @classmethod
    def of(cls, lottery: RankingDistribution, seated: Ints) -> "Costs":
        """Measure a lottery."""
        problem, ranks = lottery._problem, np.arange(1.0, lottery.n_items + 1)
        single = fixed_ranking(problem).at(0)
        is_drawn = ~np.isin(np.arange(lottery.n_items), seated)
        # With no rules the seated would still keep their seats, and the others share the rest.
        order = ScoreOrder.of(replace(problem, scores=np.where(is_drawn, problem.scores, np.inf)))
        if not (seats := count_seats(problem)):
            own = order.expect(ranks)
            return cls(lottery, False, is_drawn, 0 * own, own - single, own - lottery.expected_rank)
        has_seat = (ranks <= seats).astype(np.float64)
        by_score = order.expect(has_seat)
        return cls(lottery, True, is_drawn, by_score, has_seat[single - 1], lottery.top_k_chance())

    @property
    def has_scores(self) -> bool:
        """Whether any two scores differ."""
        return bool(np.ptp(self.source.scores[self.is_drawn]))

    def section(self) -> Html:
        """Return all that the page says of the costs."""
        if (np.abs(self.lottery - self.by_score)[self.is_drawn] < _NOISE).all():
            what = "chance of a seat" if self.has_seats else "average rank"
            return tag("p", f"Nobody pays: everyone's {what} is what it would be with no rules.")
        opening = (
            "When a rule helps one person, someone else makes room. Without a lottery, the same "
            "people would pay that cost for certain. A lottery can share it."
        )
        pictures = tag("div", self.figures(), class_="pictures")
        return join([tag("p", opening), pictures, self._legend(), self._table(), self._moves()])

    def figures(self) -> Html:
        """Return the two pictures, which have one scale."""
        n, last = int(self.is_drawn.sum()), ScoreOrder.of(self.source._problem).rank_range()[1]
        # Leave out a long tail that the rules do not touch, or the rest would be a sliver.
        is_moved = (np.abs(np.array([self.single, self.lottery]) - self.by_score) > _NOISE).any(0)
        shown = min(n, math.ceil(1.15 * last[is_moved].max(initial=0)))
        shown = shown if 0 < 2 * shown <= n else n
        ends = ("highest score", "lowest score" if shown == n else f"number {shown:,} of {n:,}")
        if not self.has_scores:
            ends = ("lowest chance", "highest chance") if self.has_seats else ("", "")

        figures = []
        with_lottery = "With this lottery" + ("" if self.has_seats else ", on average")
        for title, after in [("Without a lottery", self.single), (with_lottery, self.lottery)]:
            rows = np.lexsort((after, last, ~self.is_drawn))[:shown]
            worst = self._describe_worst(self.by_score[self.is_drawn], after[self.is_drawn])
            drawn = _picture(
                self.by_score[rows], after[rows], self._ticks(), ends, f"{title}. {worst}"
            )
            figures.append(tag("figure", tag("figcaption", tag("strong", title), worst), drawn))
        return join(figures)

    def _legend(self) -> Html:
        gain, loss = (
            tag(
                "svg",
                tag("path", d="M0 0h1v1H0z", class_=kind),
                class_="key",
                viewBox="0 0 1 1",
                aria_hidden="true",
            )
            for kind in ("gain", "loss")
        )
        who = "everyone" if self.is_drawn.all() else "everyone who has no seat yet"
        line = "their chance of a seat" if self.has_seats else "where they would rank"
        text = f"The pictures put {who} side by side. The solid line is {line} with no rules. "
        return tag(
            "p",
            text,
            gain,
            "\xa0Above it is a gain, and ",
            loss,
            "\xa0below it a loss.",
            class_="quiet",
        )

    def _moves(self) -> Html:
        """Return how far a single draw can stray from the averages in the pictures."""
        if self.has_seats or not self.has_scores:
            return Html()
        fall, rise, *_ = Moves.of(self.source)
        return tag(
            "p",
            "These are averages over all possible draws, and only one draw is made. It can put "
            f"someone up to {counted(fall.places, 'place')} lower than their score alone would, "
            f"or up to {counted(rise.places, 'place')} higher.",
        )

    def _table(self) -> Html:
        """Return the same by group, which a screen reader can read as it cannot the pictures."""
        if self.has_seats:
            caption = "The average chance of a seat in each group"
            titles = ["No rules", "Rules, no lottery", "This lottery"]
        else:
            caption = "Places gained (+) or lost (\N{MINUS SIGN}) in each group, on average"
            titles = ["No lottery: worst-off", "Lottery: worst-off", "Lottery: whole group"]
        sections = [(title, [self._row(*group) for group in own]) for title, own in self._groups()]
        return grouped_table(caption, ["Group", *titles], sections)

    def _groups(self) -> Iterator[tuple[str, list[tuple[str, Ints]]]]:
        """Yield each group column with its groups, those that lose the most first."""
        problem, change = self.source._problem, self.lottery - self.by_score
        is_whole = not any(isinstance(key, ColumnLabel) for key in problem.lower | problem.upper)
        for column in [INTERSECTION] if is_whole else problem.names:
            found = members(column, problem.labels, problem.group, problem.names)
            groups = [
                (label_text(getattr(key, "label", key)), drawn)
                for key, rows in found.items()
                if len(drawn := rows[self.is_drawn[rows]])
            ]
            groups.sort(key=lambda group: change[group[1]].mean())
            title = "" if is_whole else str(column)
            if len(groups) == 1 and not is_whole:  # such as the column that marks the seated
                continue
            if len(groups) <= _MOST_GROUPS:
                yield title, groups
            elif is_whole or 3 * len(groups) < len(change):  # and not a column of addresses
                most = f"the {_MOST_GROUPS} of {len(groups):,} groups that lose the most"
                yield f"{title}: {most}" if title else most.capitalize(), groups[:_MOST_GROUPS]

    def _row(self, label: str, rows: Ints) -> tuple[Html, list[str]]:
        by_score, single, lottery = self.by_score[rows], self.single[rows], self.lottery[rows]
        if self.has_seats:
            texts = [_percent(chances.mean()) for chances in (by_score, single, lottery)]
        else:
            texts = [_signed(places) for places in (single.min(), lottery.min(), lottery.mean())]
        size = tag("small", counted(len(rows), "person", "people"))
        return join([tag("bdi", label), " ", size]), texts

    def _ticks(self) -> dict[float, str]:
        if self.has_seats:
            return {chance: _percent(chance) for chance in (0, 0.25, 0.5, 0.75, 1)}
        low, high = (
            min(self.single.min(), self.lottery.min()),
            max(self.single.max(), self.lottery.max()),
        )
        least = max((high - low) / 5, 0.5)
        step = next(s for e in range(-1, 9) for m in (1, 2, 5) if (s := m * 10.0**e) >= least)
        steps = range(min(math.floor(low / step + _NOISE), -1), math.ceil(high / step - _NOISE) + 1)
        return {at * step: _signed(at * step) for at in steps}

    def _describe_worst(self, before: Floats, after: Floats) -> str:
        row = (after - before).argmin()
        if before[row] - after[row] < _NOISE:
            return "Nobody loses anything."
        if not self.has_seats:
            places = _number(-after[row])
            return f"The biggest loss is {places} place{'s' * (places != '1')}."
        if not self.has_scores and (n_out := np.count_nonzero(after == 0)):
            return f"No chance at all for {n_out:,} of the {len(after):,} people."
        chances = _percent(before[row]), _percent(after[row])
        return "The biggest loss: a chance falls from {} to {}.".format(*chances)


def _number(number: float) -> str:
    return f"{number:,.{2 if abs(number) < 10 else 1}f}".rstrip("0").rstrip(".")


def _signed(number: float) -> str:
    text = _number(abs(number))
    return text if text == "0" else ("+" if number > 0 else "\N{MINUS SIGN}") + text


def _percent(chance: float) -> str:
    """Return a chance that is never rounded to none or to a certainty. page.js does the same."""
    if 0 < chance < 0.001:
        return "under 0.1%"
    return "over 99.9%" if 0.999 < chance < 1 - _NOISE else f"{round(100 * chance, 1):g}%"


def _picture(
    before: Floats, after: Floats, ticks: Mapping[float, str], ends: tuple[str, str], about: str
) -> Html:
    """Return a bar for each person, from where scores alone would put them to where the rules do.

    The bars stretch with the page and the text does not, so the picture can be read on a phone.
    `ticks` label the vertical axis and span it, and `ends` label the horizontal one. Where
    neighbours must share a bar, it reaches as far as any of them does, so no loss is hidden.
    """
    low, high = min(ticks), max(ticks)
    starts = np.linspace(0, len(after), min(len(after), _MOST_BARS), endpoint=False).astype(int)
    width = 0.8 if len(starts) <= _MOST_BARS / 3 else 1

    def depth(value: Floats | float) -> Floats:
        return np.round((high - value) / (high - low) * _HEIGHT, 1)

    def bars(kind: str, is_shown: Bools) -> Html:
        top = np.maximum.reduceat(np.where(is_shown, np.maximum(before, after), low), starts)
        bottom = np.minimum.reduceat(np.where(is_shown, np.minimum(before, after), high), starts)
        outlines = [
            f"M{x + (1 - width) / 2:g} {depth(top[x]):g}h{width}V{depth(bottom[x]):g}h-{width}z"
            for x in np.flatnonzero(top > bottom)
        ]
        return tag("path", d="".join(outlines), class_=kind)

    steps = "".join(f"L{x} {y:g}h1" for x, y in enumerate(depth(before[starts])))
    plot = tag(
        "svg",
        bars("gain", after > before),
        bars("loss", after < before),
        tag("path", d=f"M{steps[1:]}", class_="before"),
        viewBox=f"0 0 {len(starts)} {_HEIGHT}",
        preserveAspectRatio="none",
        overflow="visible",
    )
    axes = []
    for value, text in ticks.items():
        y = f"{100 * depth(value) / _HEIGHT:g}%"
        axes.append(tag("line", x2="100%", y1=y, y2=y))
        axes.append(tag("text", text, x=-6, y=y, dy="0.35em", text_anchor="end"))
    axes.append(tag("text", ends[0], y="100%", dy="1.4em"))
    axes.append(tag("text", ends[1], x="100%", y="100%", dy="1.4em", text_anchor="end"))
    return tag("svg", *axes, plot, class_="picture", role="img", aria_label=about)
