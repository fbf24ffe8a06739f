"""Open a lottery file, check all that it says, and keep what was found."""

import hashlib
from argparse import Namespace
from dataclasses import dataclass

import numpy as np

from fairpost import RankingDistribution
from fairpost._cli._arguments import parse_arguments
from fairpost._cli._audit._bounds import Rules, check_rules
from fairpost._cli._audit._names import alike_ids, alike_labels, printable
from fairpost._cli._audit._proof import Proof, check_proof
from fairpost._cli._audit._table import check_table
from fairpost._cli._audit._terms import Terms, check_terms
from fairpost._lottery_file import OWN, decode, read_bytes
from fairpost.exceptions import VerificationError


@dataclass(frozen=True)
class Audit:
    """A valid lottery file that meets every term given. No sentence here names a flag."""

    lottery: RankingDistribution
    data: bytes
    digest: str  # the SHA-256 of the very bytes that the lottery was read from
    rules: Rules
    terms: Terms
    proof: Proof
    notes: list[str]  # on its rows and ids
    doubts: list[str]  # why it is only partly verified, each to follow the words "Not proven:"


def audit(args: Namespace) -> Audit:
    """Check the file that the flags name, or raise. A flag that a command lacks is not given."""
    args = Namespace(**vars(parse_arguments(["verify", "-"])) | vars(args))
    data = read_bytes(args.lottery)
    digest = hashlib.sha256(data).hexdigest()
    if args.sha256 not in (None, digest):
        raise VerificationError(
            f"{args.lottery} is not the file that was published: its SHA-256 is {digest}, "
            f"not {args.sha256}."
        )
    try:
        lottery = RankingDistribution(*decode(data))
        proof = check_proof(lottery)
        rules, terms = check_rules(lottery._problem, args), check_terms(lottery._problem, args)
        _check_building(lottery, proof, args)
        notes = check_table(lottery)
    except ValueError as error:  # it may quote the file
        raise VerificationError(printable(str(error))) from None

    doubts = [] if proof.is_exact else [proof.doubt]
    if not np.ptp(lottery.position_worth) and lottery.n_items > 1:
        doubts.append("any fairness, as the file gives every rank the same worth")
    elif own := " and ".join(["worth"] * (terms.value == OWN) + ["merit"] * (terms.merit == OWN)):
        doubts.append(f"fairness by a usual measure, as the file has its own {own}")
        proof = proof._replace(sentence=f"{proof.sentence} That is by the file's own {own}.")
    for noun, alike, doubt in [
        ("ids", alike_ids(lottery), "that nobody is entered twice"),
        ("labels", alike_labels(lottery._problem), "that the rules count everyone they should"),
    ]:
        if alike:
            doubts.append(f"{doubt}, as some {noun} look alike")
            notes.append(f"These {noun} differ, but look alike: {alike}.")
    if lottery.ids is None:
        notes.append("The file has no ids, so items are known only by their order: 1, 2, 3, ...")
    return Audit(lottery, data, digest, rules, terms, proof, notes, doubts)


def _check_building(lottery: RankingDistribution, proof: Proof, args: Namespace) -> None:
    """Raise unless the lottery is as good as --epsilon promises, and was built as announced."""
    recipe, epsilon = lottery._problem.recipe or {}, args.epsilon
    if epsilon is not None and not proof.allows(epsilon):
        raise VerificationError(
            f"The file does not prove what --epsilon {epsilon:.9g} promises. {proof.sentence}"
        )
    is_looser = epsilon is not None and recipe.get("epsilon", 0) > epsilon
    is_other = args.prefer is not None and recipe.get("prefer", args.prefer) != args.prefer
    if is_looser or is_other:
        name = "epsilon" if is_looser else "prefer"
        raise VerificationError(
            f"The file was built with --{name} {recipe[name]}, and not the --{name} "
            f"{getattr(args, name)} that was announced."
        )
