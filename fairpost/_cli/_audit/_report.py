"""``fairpost verify``: check a lottery file, and say in plain words what it holds."""

from argparse import Namespace
from functools import partial

from fairpost._cli._audit._findings import Audit, audit
from fairpost._cli._audit._names import name_item, printable
from fairpost._cli._audit._rebuild import rebuild
from fairpost._cli._messages import counted
from fairpost._cli._output import deliver
from fairpost._cli._summary import describe_items, describe_lotteries
from fairpost._lottery_file import OWN

_SOURCES = {
    "given": "The bounds are those of the rules given.",
    "recorded": "The bounds are those of the file's own rules. Add the announced rules to compare.",
    None: "The bounds were taken from the file. Add the announced rules to check them too.",
}
_NOT_REBUILT = "Whether it is the lottery that publish builds was not checked: verify does that."


def verify(args: Namespace) -> None:
    """Run the command."""
    found = audit(args)
    rebuilt = None
    if not args.no_rebuild:
        rebuilt = rebuild(found.lottery, found.rules.problem, found.terms, args)
    deliver("".join(f"{line}\n" for line in report(found, args, rebuilt)).encode())


def report(found: Audit, args: Namespace, rebuilt: tuple[bool, str] | None = None) -> list[str]:
    """Return the lines of the verdict. The first says all that a reader must not miss."""
    lottery, terms = found.lottery, found.terms
    rankings = counted(lottery.n_rankings, "ranking")
    rankings += " in all" if lottery._shuffle is None else ", before any shuffle"
    worth = "a worth of the publisher's own" if terms.value == OWN else f"--value {terms.value}"
    merit = {"place": f"--ties {terms.ties}", "score": "--merit score"}
    *outcomes, _ = describe_lotteries([lottery], [partial(name_item, lottery)])
    lines = [
        _headline(found, args, rebuilt),
        f"SHA-256: {found.digest} ({'as published' if args.sha256 else 'compare with --sha256'})",
        _SOURCES[found.rules.source],
        *(f"  {sentence}" for sentence in found.rules.sentences),
        *found.rules.easings,
        f"Worth and merit: {worth}, "
        + merit.get(terms.merit, "a merit of the publisher's own")
        + ".",
        *(f"  {sentence}" for sentence in terms.sentences()),
        f"Every ticket gives a ranking within the bounds ({rankings}).",
        *outcomes,
        found.proof.sentence,
        rebuilt[1] if rebuilt else _NOT_REBUILT,
        *found.notes,
    ]
    return list(map(printable, lines))


def not_proven(found: Audit, rebuilt: tuple[bool, str] | None) -> list[str]:
    """Return the doubts, and those that leave the expected values as fair as they can be.

    `rebuilt` is what `rebuild` returned, if it was run.
    """
    doubts = list(found.doubts)
    if found.terms.is_unshuffled and found.terms.ties == "average":
        doubts.append("that equal scores have equal chances, as the file does not shuffle them")
    if rebuilt and not rebuilt[0]:
        doubts.append("that it was chosen impartially from among equally fair lotteries")
    return doubts


def _headline(found: Audit, args: Namespace, rebuilt: tuple[bool, str] | None) -> str:
    items = describe_items(found.lottery._problem.groups)
    line = f"Only partly verified: {items}." if found.doubts else f"Verified {items}."
    if doubts := not_proven(found, rebuilt):
        line += f" Not proven: {'; '.join(doubts)}."
    if found.rules.is_eased:
        line += " The rules could not be met in full."
    if own := ["the rules"] * (found.rules.source != "given") + found.terms.not_given(args):
        line += f" The file's own terms, not checked against an announcement: {', '.join(own)}."
    return line
