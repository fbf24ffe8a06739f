"""``fairpost draw``: a lottery file and a public seed in, and a ranking out."""

import hashlib
from argparse import Namespace

from fairpost._cli._audit import describe_digest, describe_optimality, item_ids, open_lottery
from fairpost._cli._messages import say
from fairpost._cli._output import check_destination, choose_format, write_table
from fairpost._cli._rules import label_text
from fairpost._cli._summary import describe_items
from fairpost._lottery_file import TICKET_DIGITS, TICKETS


def draw(args: Namespace) -> None:
    """Run the command."""
    check_destination(args.output, args.lottery)
    if choose_format(args) == "trec":
        raise ValueError("A lottery file has no queries, so its draw is not a TREC run.")
    lottery, digest = open_lottery(args)
    ticket = ticket_for(args.seed)
    ranks = lottery.at(ticket / TICKETS)

    groups = lottery.groups.tolist()
    columns = [
        ("id", list(map(label_text, item_ids(lottery)))),
        ("score", lottery.scores),
        ("group", list(map(label_text, groups))),
        ("rank", ranks),
        ("expected_rank", lottery.expected_rank),
        ("expected_value", lottery.expected_value),
    ]
    write_table(columns, args, ranks.argsort() if args.sort else None)
    say(
        f"Verified {describe_items(groups)}. {describe_optimality(lottery)}",
        describe_digest(digest, args),
        f"Seed: {args.seed!r}",
        f"Ticket: {ticket:0{TICKET_DIGITS}x}, which is {ticket} of {TICKETS}",
    )


def ticket_for(seed: str) -> int:
    """Return the ticket for a seed. Published draws rest on this rule, so it can never change."""
    return int(hashlib.sha256(seed.encode()).hexdigest()[:TICKET_DIGITS], 16)
