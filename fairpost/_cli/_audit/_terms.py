"""The terms that say what "fairest" means, read from a file's numbers and not from its word."""

from argparse import Namespace
from typing import NamedTuple, NoReturn, cast

import numpy as np

from fairpost._cli._messages import counted
from fairpost._lottery_file import OWN
from fairpost._problem import VALUE_NAMES, Problem, Value, item_merit, position_worth, score_order
from fairpost._utils._typing import Floats, Ties
from fairpost.exceptions import VerificationError

_WORTH = {
    "rank": "Every place up or down the list counts the same.",
    "log": "Rank i of n is worth log(n / i), so places count for more near the top.",
    "dcg": "Rank i is worth 1 / log2(1 + i), so places count for far more near the top.",
    "selection": "Only a seat in the top {:,} counts, and not the order inside or outside it.",
    OWN: "The publisher chose what each rank is worth: read `worth` in the file.",
}
_MERIT = {
    "place": "An item's value is what it gains or loses against its place in score order.",
    "score": "An item's value is the worth of its rank less its score.",
    OWN: "The publisher chose what each item merits: read `merit` in the file.",
}


class Terms(NamedTuple):
    """The terms of a file, by the names of their flags."""

    value: str
    merit: str
    ties: str
    top_k: int | None
    max_shift: int | None
    no_score: bool
    is_unshuffled: bool  # there are equals, and no draw shuffles them

    def not_given(self, args: Namespace) -> list[str]:
        """Return the flags for the terms that the file alone has set."""
        names = ("value", "merit", "ties", "top_k", "max_shift")
        terms = [(name, getattr(self, name)) for name in names if getattr(args, name) is None]
        flags = [_flag(name, term) for name, term in terms if term is not None]
        return flags + ["--no-score"] * (self.no_score and not args.no_score)

    def sentences(self) -> list[str]:
        """Return the terms in words."""
        lines = [_WORTH[self.value].format(self.top_k), _MERIT[self.merit]]
        if self.no_score and (self.merit, self.ties) == ("place", "average"):
            lines[1] = "Nobody has a better score than anyone else."
        if self.ties == "first":
            lines.append("Of equal scores, the earlier row may be favoured.")
        elif self.is_unshuffled:
            lines.append("Equal scores are not shuffled, so their rows can decide their chances.")
        else:
            lines.append("Equal scores that no rule tells apart have the same chances.")
        if self.max_shift is not None:
            lines.append(
                f"No draw moves anyone more than {counted(self.max_shift, 'place')} from the ranks "
                "that their score holds in the best single ranking."
            )
        return lines


def check_terms(problem: Problem, args: Namespace) -> Terms:
    """Return the file's terms. Raise if the recipe or a flag says otherwise."""
    n, recipe = len(problem.scores), problem.recipe or {}
    if args.top_k and min(args.top_k, n) != min(problem.top_k or n, n):
        _refuse("top_k", problem.top_k, args.top_k)
    if args.max_shift not in (None, problem.max_shift):
        _refuse("max_shift", problem.max_shift, args.max_shift)
    no_score = bool((problem.scores == problem.scores[0]).all())
    if args.no_score and not no_score:
        raise VerificationError("The file has scores that differ, but --no-score was given.")

    # More than one name can fit the same numbers. The recipe and the flags choose among those.
    fits = [
        {"value": value, "merit": merit, "ties": ties}
        for value in _values(problem)
        for merit, ties in _merits(problem, may_be_own=recipe.get("merit") == OWN)
    ]
    for said, source in [(recipe, "it records"), (vars(args), "was announced")]:
        for name in ("value", "merit", "ties"):
            if said.get(name) not in (None, OWN):
                if not (fitting := [fit for fit in fits if fit[name] == said[name]]):
                    _refuse(name, fits[0][name], said[name], source)
                fits = fitting

    is_unshuffled = not problem.shuffles and bool(problem.equals.max() < n - 1)
    if args.ties == "average" and is_unshuffled and recipe:
        raise VerificationError("The file does not shuffle equal scores, as --ties average does.")
    value, merit, ties = fits[0].values()
    return Terms(value, merit, ties, problem.top_k, problem.max_shift, no_score, is_unshuffled)


def _values(problem: Problem) -> list[str]:
    n, names = len(problem.worth), cast("tuple[Value, ...]", VALUE_NAMES)
    return [
        str(name)
        for name in names
        if _agree(problem.worth, position_worth(name, n, problem.top_k))
        and (problem.top_k or name != "selection")
    ] or [OWN]


def _merits(problem: Problem, may_be_own: bool) -> list[tuple[str, Ties]]:
    """Return the pairs of --merit and --ties that give the file's merits and its shuffle."""
    order = score_order(problem.scores)
    scores, merit = problem.scores[order], problem.merit[order]
    ties: list[Ties] = ["first"]
    if ((merit[1:] == merit[:-1]) | (scores[1:] != scores[:-1])).all():
        ties = ["average"] if problem.shuffles else ["average", "first"]
    pairs = [
        ("place", tie)
        for tie in ties
        if _agree(merit, item_merit(None, scores, problem.worth, tie))
    ]
    pairs += [("score", tie) for tie in ties if _agree(merit, scores)]
    return pairs + [(OWN, tie) for tie in ties if may_be_own or not pairs]


def _agree(stated: Floats, computed: Floats) -> bool:
    """Compare, allowing for the last digits of a logarithm, which differ between machines."""
    return np.allclose(stated, computed, rtol=1e-12, atol=0)


def _flag(name: str, term: object) -> str:
    flag = "--" + name.replace("_", "-")
    return f"no {flag}" if term is None else f"its own {flag}" if term == OWN else f"{flag} {term}"


def _refuse(name: str, has: object, said: object, source: str = "was announced") -> NoReturn:
    raise VerificationError(
        f"The file has {_flag(name, has)}, and not the {_flag(name, said)} that {source}."
    )
