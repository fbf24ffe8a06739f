"""What the page says to an applicant. Each claim about the file is one that the audit has made."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from fairpost import RankingDistribution
from fairpost._cli._audit import Audit
from fairpost._cli._group_names import label_text
from fairpost._cli._messages import counted
from fairpost._cli._page._html import Html, bullets, grouped_table, join, tag
from fairpost._lottery_file import OWN
from fairpost._problem import Problem
from fairpost.inspection import Moves

_SOURCES = {
    "given": "The lottery file was checked against these rules when this page was made.",
    "recorded": "The lottery file records these rules, and its numbers agree with them.",
    None: "The lottery file does not say which rules made it. These are the limits that it holds.",
}
_TOP_K = "“Every top k” means the top 1, the top 2, the top 3 and so on down the ranking."
_FEW_RULES, _MANY_GROUPS = 4, 20


def caveats(found: Audit, not_proven: list[str]) -> Html:
    """Return what nobody should miss, for the top of the page."""
    lines = [
        (doubt == found.proof.doubt and _describe_gap(found)) or f"Not proven: {doubt}."
        for doubt in not_proven
    ]
    if found.rules.source and found.rules.problem.easings:
        lines.append("The rules could not be met in full, and were eased as described below.")
    if not lines:
        return Html()
    return tag("div", tag("p", tag("strong", "Please note")), bullets(lines), class_="caution")


def rules(found: Audit) -> Html:
    """Return the rules, and how far they can be trusted."""
    sentences = found.rules.sentences
    # A lottery that relists has no other bounds than those on its seats.
    is_table = found.lottery._relists and len(sentences) > _FEW_RULES
    return join(
        [
            tag("p", f"{_SOURCES[found.rules.source]} Compare them with what was announced."),
            _seats_table(found.lottery._problem) if is_table else bullets(sentences),
            tag("p", _TOP_K, class_="quiet") if any("top k" in s for s in sentences) else "",
            bullets(found.rules.easings),
        ]
    )


def guarantee(found: Audit, has_seats: bool) -> Html:
    """Return what is promised, what is not, and the measure of fairness."""
    terms, proof = found.terms, found.proof
    measure = [line.replace("item", "applicant") for line in terms.sentences()]
    promises = [
        f"Whatever the seed, the draw meets the rules{', as eased' * found.lottery.relaxed}."
    ]
    if terms.max_shift is not None:
        promises.append(measure.pop())
    if OWN in (terms.value, terms.merit) or not np.ptp(found.lottery.position_worth):
        promises.append(f"No usual measure of fairness applies. {proof.sentence}")
    elif not proof.is_exact:
        promises.append(_describe_gap(found) or proof.sentence)
    elif has_seats and terms.no_score and terms.merit == "place":
        promises.append(
            "No lottery that does so is fairer. The lowest chance of a seat is as high as it can "
            "be, then the next lowest, and so on."
        )
    else:
        promises.append(
            "No lottery that does so is fairer, by the measure below. On average, the worst-off "
            "applicant does as well as they can, then the next worst-off, and so on."
        )
    promises.append(
        "Fairness here is about chances. The one draw that is made can still go against you"
        + ("." if terms.no_score else ", and can put a lower score ahead of yours.")
    )
    return join([bullets(promises), tag("h3", "How fairness is measured here"), bullets(measure)])


def moves(lottery: RankingDistribution) -> Html:
    """Return how far a single draw can stray from the averages in the pictures."""
    fall, rise, *_ = Moves.of(lottery)
    if not (fall.places or rise.places):
        return Html()
    return tag(
        "p",
        "The lottery's figures are averages over all draws, and only one draw is made. Compared "
        "with the order of the scores, the furthest that any draw drops anyone is "
        f"{counted(fall.places, 'place')}, and the furthest that it lifts anyone is "
        f"{counted(rise.places, 'place')}.",
    )


def _describe_gap(found: Audit) -> str:
    """Return the gap of an approximate lottery, if it is in a unit that an applicant knows."""
    gap, terms = found.proof.least_epsilon, found.terms
    if found.lottery.is_exact or terms.merit != "place" or terms.value not in ("rank", "selection"):
        return ""
    scale, unit = (1, "places") if terms.value == "rank" else (100, "percentage points")
    amount = f"{max(scale * gap, 0.01):g} {unit}"  # an applicant should not meet 1e-06
    return (
        "It is not proven that this is the fairest possible lottery. What is proven is that no "
        f"other could lift the worst-off applicant by more than {amount}, on average."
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
