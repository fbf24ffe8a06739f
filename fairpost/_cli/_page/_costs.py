"""What the rules cost and who pays, under the lottery and under the best fixed ranking.

The measure is places, or the chance of a seat. Those mean the same to an applicant whatever worth
and merit a file has chosen.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fairpost import RankingDistribution
from fairpost._cli._group_names import label_text
from fairpost._cli._messages import counted
from fairpost._cli._page._html import Html, grouped_table, join, tag
from fairpost._cli._page._picture import picture
from fairpost._cli._summary import count_seats
from fairpost._problem import INTERSECTION, Problem, members
from fairpost._ranking import fixed_ranking
from fairpost._utils._typing import Floats, Ints
from fairpost.constraints import ColumnLabel
from fairpost.metrics import ScoreOrder

_MOST_GROUPS = 20  # of one column in the table: those that lose the most
_NOISE = 1e-9


class Costs(NamedTuple):
    """Each row's chance of a seat, or else the places that it gains, under three ways to rank."""

    problem: Problem
    is_panel: bool
    by_score: Floats
    fixed: Floats
    lottery: Floats

    @classmethod
    def of(cls, lottery: RankingDistribution) -> "Costs":
        """Measure a lottery."""
        problem, ranks = lottery._problem, np.arange(1.0, lottery.n_items + 1)
        order, fixed = ScoreOrder.of(problem), fixed_ranking(problem).at(0)
        if seats := count_seats(problem):
            seated = (ranks <= seats).astype(np.float64)
            return cls(
                problem, True, order.expect(seated), seated[fixed - 1], lottery.top_k_chance()
            )
        own = order.expect(ranks)
        return cls(problem, False, np.zeros_like(own), own - fixed, own - lottery.expected_rank)

    def figures(self) -> Html:
        """Return the two pictures, which have one scale."""
        n, has_scores = len(self.fixed), bool(np.ptp(self.problem.scores))
        ways = {"With one fixed ranking": self.fixed, "With this lottery, on average": self.lottery}
        if self.is_panel:
            ways = {"With one fixed selection": self.fixed, "With this lottery": self.lottery}
        # Leave out a long tail that the rules do not touch, or the rest would be a sliver.
        last = ScoreOrder.of(self.problem).rank_range()[1]
        is_moved = (np.abs(np.array([*ways.values()]) - self.by_score) > _NOISE).any(axis=0)
        shown = min(n, math.ceil(1.15 * last[is_moved].max())) if is_moved.any() else n
        shown = n if 2 * shown > n else shown
        ends = ("highest score", "lowest score" if shown == n else f"number {shown:,} of {n:,}")
        if not has_scores:
            ends = ("lowest chance", "highest chance") if self.is_panel else ("", "")

        figures = []
        for title, after in ways.items():
            rows = np.lexsort((after, last))[:shown]
            worst = self._describe_worst(after, has_scores)
            drawn = picture(
                self.by_score[rows], after[rows], self._ticks(), ends, f"{title}. {worst}"
            )
            figures.append(tag("figure", tag("figcaption", tag("strong", title), worst), drawn))
        return join(figures)

    def legend(self) -> str:
        """Return how to read the pictures."""
        measure = "each one's chance of a seat" if self.is_panel else "where each would rank"
        return f"Applicants stand side by side. The solid line is {measure} without the rules."

    def table(self) -> Html:
        """Return the same by group, which a screen reader can read as it cannot the pictures."""
        if self.is_panel:
            caption = "The average chance of a seat in each group"
            titles = ["Without the rules", "Fixed selection", "This lottery"]
        else:
            caption = "Places gained (+) or lost (\N{MINUS SIGN}) in each group"
            titles = ["Fixed, worst-off", "Lottery, worst-off", "Lottery, average"]
        sections = [(title, [self._row(*group) for group in own]) for title, own in self._groups()]
        return grouped_table(caption, ["Group", *titles], sections)

    def _groups(self) -> Iterator[tuple[str, list[tuple[str, Ints]]]]:
        """Yield each group column with its groups, those that lose the most first."""
        problem, change = self.problem, self.lottery - self.by_score
        is_whole = not any(isinstance(key, ColumnLabel) for key in problem.lower | problem.upper)
        for column in [INTERSECTION] if is_whole else problem.names:
            found = members(column, problem.labels, problem.group, problem.names)
            groups = [(label_text(getattr(k, "label", k)), rows) for k, rows in found.items()]
            groups.sort(key=lambda group: change[group[1]].mean())
            title = "" if is_whole else str(column)
            if len(groups) <= _MOST_GROUPS:
                yield title, groups
            elif is_whole or 3 * len(groups) < len(change):  # and not a column of addresses
                most = f"the {_MOST_GROUPS} of {len(groups):,} groups that lose the most"
                yield f"{title}: {most}" if title else most.capitalize(), groups[:_MOST_GROUPS]

    def _row(self, label: str, rows: Ints) -> tuple[Html, list[str]]:
        by_score, fixed, lottery = self.by_score[rows], self.fixed[rows], self.lottery[rows]
        if self.is_panel:
            texts = [_percent(chances.mean()) for chances in (by_score, fixed, lottery)]
        else:
            texts = [_signed(places) for places in (fixed.min(), lottery.min(), lottery.mean())]
        size = tag("small", counted(len(rows), "person", "people"))
        return join([tag("bdi", label), " ", size]), texts

    def _ticks(self) -> dict[float, str]:
        if self.is_panel:
            return {chance: _percent(chance) for chance in (0, 0.25, 0.5, 0.75, 1)}
        low, high = (
            min(self.fixed.min(), self.lottery.min()),
            max(self.fixed.max(), self.lottery.max()),
        )
        least = max((high - low) / 5, 0.5)
        step = next(s for e in range(-1, 9) for m in (1, 2, 5) if (s := m * 10.0**e) >= least)
        steps = range(min(math.floor(low / step + _NOISE), -1), math.ceil(high / step - _NOISE) + 1)
        return {at * step: _signed(at * step) for at in steps}

    def _describe_worst(self, after: Floats, has_scores: bool) -> str:
        row = (after - self.by_score).argmin()
        if self.by_score[row] - after[row] < _NOISE:
            return "Nobody loses anything."
        if not self.is_panel:
            places = _number(-after[row])
            return f"The worst-off loses {places} place{'s' * (places != '1')}."
        if not has_scores and (n_out := np.count_nonzero(after == 0)):
            return f"{n_out:,} of {len(after):,} people have no chance."
        chances = _percent(self.by_score[row]), _percent(after[row])
        return "The worst-off goes from a chance of {} to {}.".format(*chances)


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
