"""What the page says to an applicant. Each claim about the file is one that the audit has made.

The reader may be seventeen, and hopes for a seat. So no sentence may read as a promise of one, and
none speaks of ranks, scores or ties to someone for whom they play no part.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from fairpost._cli._audit import Audit
from fairpost._cli._group_names import label_text
from fairpost._cli._messages import counted
from fairpost._cli._page._html import Html, bullets, grouped_table, join, name_list, tag
from fairpost._cli._summary import count_seats
from fairpost._lottery_file import OWN
from fairpost._problem import Problem
from fairpost._verify import find_quotas

# For each reason that a file can give, the words that follow "left out".
LEFT_OUT = {
    "excluded": "before this draw, as happens when someone declines or withdraws",
    "no score": "for having no score",
    "not an applicant": "as not being an application",
}
_SOURCES = {
    "given": "The lottery was checked against these rules when this page was made.",
    "recorded": "These are the rules that the lottery follows.",
    None: "The lottery file does not say which rules made it. These are the limits that it holds.",
}
_WORTH = {
    "rank": "Every place up or down the list counts the same.",
    "log": "A place near the top counts for more than one further down.",
    "dcg": "A place near the top counts for far more than one further down.",
    "page": "Only the first {:,} places count, and the higher ones for more.",
    "selection": "Every rank counts the same, as everyone is in the top {:,}.",
    OWN: "The publisher chose what each rank is worth.",
}
_TOP_K = "“Every top k” means the top 1, the top 2, the top 3 and so on down the list."
_MANY_GROUPS = 20


class Words(NamedTuple):
    """The sentences for one lottery: a ranking, or seats with scores or without."""

    found: Audit
    seats: int  # 0 for a ranking
    has_scores: bool

    @classmethod
    def of(cls, found: Audit) -> "Words":
        """Find out which kind of lottery it is."""
        scores = np.delete(found.lottery.scores, found.seated)
        return cls(found, count_seats(found.lottery._problem), bool(np.ptp(scores)))

    def introduction(self) -> str:
        """Return what the lottery decides."""
        n_seated = len(self.found.seated)
        nouns = ("applicant", "applicants") if self.has_scores else ("person", "people")
        people = counted(self.found.lottery.n_items - n_seated, *nouns)
        if n_seated:
            task = f"fills {self.seats - n_seated:,} of {self.seats:,} seats from among {people}"
        elif self.seats:
            task = f"gives {counted(self.seats, 'seat')} among {people}"
        else:
            task = f"puts {people} in order"
        return f"This lottery {task}. You can see your chances here, and repeat the draw yourself."

    def caveats(self, not_proven: list[str]) -> Html:
        """Return what nobody should miss, for the top of the page."""
        found = self.found
        lines = [
            (doubt == found.proof.doubt and _describe_gap(found)) or f"Not proven: {doubt}."
            for doubt in not_proven
        ]
        if found.rules.source and found.rules.problem.easings:
            lines.append("The rules could not be met in full, and were eased as described below.")
        if not lines:
            return Html()
        return tag("div", tag("p", tag("strong", "Please note")), bullets(lines), class_="caution")

    def rules(self) -> Html:
        """Return the rules, and how far they can be trusted."""
        rules, problem = self.found.rules, self.found.lottery._problem
        if len(problem.labels) == 1 and not rules.easings:
            return tag("p", "There are no groups, and so no rules on them.")
        opening = tag("p", f"{_SOURCES[rules.source]} Compare them with what was announced.")
        terms = [_TOP_K] * any("top k" in sentence for sentence in rules.sentences)
        if self.seats and any("top " in sentence for sentence in rules.sentences):
            terms.append(f"The draw makes a list, and its top {self.seats:,} get the seats.")
        stated = join([bullets(rules.sentences), *(tag("p", t, class_="quiet") for t in terms)])
        prefixes = {k for quota in find_quotas(problem) for k in quota.prefixes.tolist()}
        if prefixes == {self.seats}:
            details = tag("details", tag("summary", "The rules as they were set"), stated)
            stated = join([_seats_table(problem), details])
        return join([opening, stated, bullets(rules.easings)])

    def outside_the_draw(self) -> Html:
        """Return who had a seat already, and who was left out."""
        ids = self.found.lottery._ids or range(1, self.found.lottery.n_items + 1)
        lists: dict[str, list[str]] = defaultdict(list)
        for row in self.found.seated.tolist():
            lists["Seated already, and counted in the rules above"].append(label_text(ids[row]))
        for entry in self.found.left_out:
            name = f"line {entry['line']}" if entry["id"] is None else label_text(entry["id"])
            lists[f"Left out {LEFT_OUT[entry['reason']]}"].append(name)
        parts = [
            tag("details", tag("summary", f"{title} ({len(names):,})"), name_list(names))
            for title, names in lists.items()
        ]
        return join([tag("h3", "Who is not in this draw"), *parts]) if parts else Html()

    def command(self) -> Html:
        """Return the announced command, and what else it takes to run it."""
        words = self.found.command("lottery.json").split(" ")
        spaced = [part for word in words for part in (" ", tag("span", word))][1:]
        note = "Apart from the file's name, it must be the very command that was announced."
        if self.found.recorded is None:
            note = "The file does not record what was announced, so add the announced rules."
        elif "--quotas" in self.found.flags:
            note += " It also needs the table of quotas, which is part of the announcement."
        command = tag("code", *spaced, id="command", class_="block")
        return join([tag("p", command, class_="keep"), tag("p", note)])

    def fairness(self) -> Html:
        """Return in what way the lottery is fair, and what that does not mean."""
        warning = "Fair chances are no promise. Only one draw is made, and it can go against you."
        if self.has_scores:
            ahead = "get a seat when you do not" if self.seats else "be ranked above you"
            warning += f" Someone with a lower score than yours may {ahead}."
        eased = ", as they were eased" * self.found.lottery.relaxed
        lines = [f"Every possible draw meets the rules{eased}.", *self._limit(), *self._measure()]
        return join([bullets([*lines, self._proof(), *self._equals()]), tag("p", warning)])

    def _limit(self) -> Iterator[str]:
        if (limit := self.found.terms.max_shift) is None:
            return
        places, lottery = counted(limit, "place"), self.found.lottery
        single = "the best single ranking, which is the list that would be used without a lottery"
        if self.seats:
            yield (
                f"Luck decides only for those who could be within {places} of the last seat in "
                f"{single}."
            )
            return
        start = "the ranks that you could hold" if self._has_ties() else "your rank"
        if self._has_ties() and lottery._problem.spans is None:
            start = "the ranks that your score holds"
        yield (
            f"No draw moves you more than {places} from {start} in {single}. The rules may put "
            "you further than that from your place by score."
        )

    def _measure(self) -> Iterator[str]:
        terms = self.found.terms
        if terms.merit == OWN:
            yield "The publisher chose what each person deserves, and losses are counted from that."
        elif terms.merit == "score" and self.has_scores:
            yield "Your loss is your score, less what your result is worth on average."
        elif self.seats and self.has_scores:
            yield (
                "With no rules, the highest scores would get the seats. Your loss is how far your "
                "chance of a seat falls because of the rules."
            )
        elif not self.seats:
            start = (
                "the one that your score alone would give"
                if self.has_scores
                else "the middle of the list"
            )
            yield f"Your loss is how far your rank falls below {start}, on average."
        if not self.seats:
            yield _WORTH[terms.value].format(terms.top_k)

    def _proof(self) -> str:
        terms, proof = self.found.terms, self.found.proof
        if OWN in (terms.value, terms.merit) or not np.ptp(self.found.lottery.position_worth):
            return f"No usual measure of fairness applies. {proof.sentence}"
        if not proof.is_exact:
            return _describe_gap(self.found) or proof.sentence
        best = "biggest loss is as small as it can be, then the next biggest"
        if self.seats and not self.has_scores and terms.ties == "average":
            best = "lowest chance of a seat is as high as it can be, then the next lowest"
        return f"No lottery that keeps to the same rules is fairer. The {best}, and so on."

    def _equals(self) -> Iterator[str]:
        if not self._has_ties():
            return
        terms, who = self.found.terms, "people with the same score" if self.has_scores else "people"
        if terms.ties == "first" or terms.is_unshuffled:
            yield f"Among {who}, the order of the publisher's list can affect the chances."
        elif len(self.found.lottery._problem.labels) == 1:
            yield f"All {who} have the same chances."
        else:
            yield f"{who.capitalize()} who are in the same groups have the same chances."

    def _has_ties(self) -> bool:
        scores = np.delete(self.found.lottery.scores, self.found.seated)
        return len(np.unique(scores)) < len(scores)


def _describe_gap(found: Audit) -> str:
    """Return the gap of an approximate lottery, if it is in a unit that an applicant knows."""
    gap, terms = found.proof.least_epsilon, found.terms
    if found.lottery.is_exact or terms.merit != "place" or terms.value not in ("rank", "selection"):
        return ""
    scale, unit = (1, "places") if terms.value == "rank" else (100, "percentage points")
    amount = f"{max(scale * gap, 0.01):g} {unit}"  # an applicant should not meet 1e-06
    return (
        "It is not proven that this is the fairest possible lottery. What is proven is that no "
        f"other could help the worst-off person by more than {amount}."
    )


def _seats_table(problem: Problem) -> Html:
    """Return the least and the most seats of each group. A cap on every address is one row."""
    k, columns = problem.top_k, defaultdict[str, dict[Hashable, str]](dict)
    for key in problem.lower | problem.upper:
        least = problem.lower[key][-1] if key in problem.lower else 0
        most = problem.upper[key][-1] if key in problem.upper else k
        seats = f"at most {most}" if least == 0 else f"{least} to {most}"
        seats = f"exactly {most}" if least == most else f"at least {least}" if most == k else seats
        columns[str(getattr(key, "column", ""))][getattr(key, "label", key)] = seats
    sections = []
    for column, by_label in columns.items():
        rows = [(tag("bdi", label_text(label)), [seats]) for label, seats in by_label.items()]
        if len(rows) > _MANY_GROUPS and len(set(by_label.values())) == 1:
            rows = [(join([f"each of {len(rows):,} groups"]), rows[0][1])]
        sections.append((column, rows))
    caption = f"How many of the {k:,} seats each group gets, in every draw"
    return grouped_table(caption, ["Group", "Seats"], sections)
