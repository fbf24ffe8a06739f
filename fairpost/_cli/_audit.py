"""``fairpost verify``: check a lottery file, and say in plain words what it holds."""

import hashlib
import re
from argparse import Namespace
from collections.abc import Hashable, Iterator, Sequence
from typing import cast

import numpy as np

from fairpost import RankingDistribution, VerificationError
from fairpost._cli._messages import counted
from fairpost._cli._output import deliver
from fairpost._cli._rules import has_rule, label_text, make_constraints
from fairpost._cli._summary import describe_items, describe_values
from fairpost._lottery_file import decode, read_bytes
from fairpost._problem import Options, Problem, make_problem, score_order
from fairpost._problem._value import VALUE_NAMES, Value, item_merit, position_worth
from fairpost._utils._typing import Floats, Ints


def verify(args: Namespace) -> None:
    """Run the command."""
    has_rules = has_rule(args) or bool(args.top_k)
    lottery, digest = open_lottery(args)
    if has_rules:
        _check_rules(lottery, args)
    report = [
        f"Verified {describe_items(lottery.groups.tolist())}.",
        describe_digest(digest, args),
        f"Every ticket gives a ranking within the bounds ({counted(lottery.n_rankings, 'ranking')}"
        " in all).",
        describe_values(lottery.expected_value),
        describe_optimality(lottery),
        f"Worth and merit: {_name_worth(lottery._problem)}, {_name_merit(lottery._problem)}.",
        "The bounds are those of the rules given."
        if has_rules
        else "The bounds were taken from the file. Add the announced rules to check them too.",
        *(f"A bound was eased: {easing}." for easing in lottery._problem.easings),
    ]
    deliver("".join(f"{line}\n" for line in report).encode())


def open_lottery(args: Namespace) -> tuple[RankingDistribution, str]:
    """Return the lottery, verified, and the SHA-256 of the very bytes that it was read from."""
    data = read_bytes(args.lottery)
    digest = hashlib.sha256(data).hexdigest()
    if args.sha256 not in (None, digest):
        raise VerificationError(
            f"{args.lottery} is not the file that was published: its SHA-256 is {digest}, "
            f"not {args.sha256}."
        )
    lottery = RankingDistribution(*decode(data))
    try:
        lottery.verify()
    except VerificationError as error:
        ids = item_ids(lottery)
        reason = re.sub(r"\brow (\d+)", lambda row: _name_item(ids, int(row[1])), str(error))
        raise VerificationError(reason) from None
    return lottery, digest


def item_ids(lottery: RankingDistribution) -> Sequence[Hashable]:
    """Return the ids in the file, or else the numbers from 1."""
    return lottery._ids or range(1, lottery.n_items + 1)


def describe_digest(digest: str, args: Namespace) -> str:
    """Return the file's SHA-256, and whether it has been compared with the published one."""
    return f"SHA-256: {digest} ({'as published' if args.sha256 else 'compare with --sha256'})"


def describe_optimality(lottery: RankingDistribution) -> str:
    """Return what the proof shows."""
    if lottery._claim.is_exact:
        return "No lottery within the bounds is fairer."
    return (
        f"The lottery is approximate: the worst value is within {lottery.gap:.6g} of the best "
        "possible, and nothing is proven of the others."
    )


def _name_item(ids: Sequence[Hashable], row: int) -> str:
    return f"item {ids[row]!r}" if row < len(ids) else f"row {row}"


def _check_rules(lottery: RankingDistribution, args: Namespace) -> None:
    """Raise unless the rules in the flags give the bounds that are in the file."""
    stated = lottery._problem
    constraints = make_constraints(args, stated.labels, lottery.n_items)
    announced = make_problem(lottery.scores, lottery.groups, constraints, Options(top_k=args.top_k))
    for label in stated.labels:
        sides = zip(_limits(stated, label), _limits(announced, label), strict=True)
        for side, (theirs, ours) in zip(("least", "most"), sides, strict=True):
            if (theirs != ours).any():
                at = (theirs != ours).argmax()
                raise VerificationError(
                    f"The file's bounds are not those of the rules given. In the top {at + 1} it "
                    f"asks for at {side} {theirs[at]} of group {label_text(label)!r}, and the "
                    f"rules for at {side} {ours[at]}."
                )


def _limits(problem: Problem, label: Hashable) -> Iterator[Ints]:
    """Yield the least and the most of a group in every prefix, with what other prefixes imply."""
    k = np.arange(1, len(problem.scores) + 1)
    least, most = (side.get(label, k[:0]) for side in (problem.lower, problem.upper))
    yield np.maximum.accumulate(np.append(least, 0 * k[len(least) :]))
    yield np.minimum.accumulate(np.minimum(k, np.append(most, k[len(most) :]))[::-1])[::-1]


def _name_worth(problem: Problem) -> str:
    for name in cast("tuple[Value, ...]", VALUE_NAMES):
        if _agree(problem.worth, position_worth(name, len(problem.worth), problem.top_k)):
            return f"--value {name}"
    return "a worth of the publisher's own (read it in the file)"


def _name_merit(problem: Problem) -> str:
    order = score_order(problem.scores)
    scores = problem.scores[order]
    known = {
        "--ties average": item_merit(None, scores, problem.worth, "average"),
        "--ties first": item_merit(None, scores, problem.worth, "first"),
        "--merit score": scores,
    }
    matches = (flags for flags, merit in known.items() if _agree(problem.merit[order], merit))
    return next(matches, "a merit of the publisher's own (read it in the file)")


def _agree(stated: Floats, computed: Floats) -> bool:
    """Compare, allowing for the last digits of a logarithm, which differ between machines."""
    return np.allclose(stated, computed, rtol=1e-12, atol=0)
