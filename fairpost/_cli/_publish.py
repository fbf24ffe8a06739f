"""``fairpost publish``: a table in, and a lottery file out."""

import hashlib
import os
from argparse import Namespace

from fairpost import maxmin_fair_distribution
from fairpost._cli._listing import read_listing
from fairpost._cli._messages import say, warn
from fairpost._cli._output import check_destination, deliver
from fairpost._cli._rules import has_rule, make_constraints, make_options
from fairpost._cli._summary import DEFAULT_RULE, describe_items, describe_values
from fairpost._lottery_file import encode


def publish(args: Namespace) -> None:
    """Run the command. The line on standard output is one that ``sha256sum --check`` reads."""
    if args.output == "-":
        raise ValueError("-o needs the name of a file: standard output is for its SHA-256.")
    check_destination(args.output, args.file)
    listing = read_listing(args, strict=True)
    constraints = make_constraints(args, listing.groups, len(listing))
    lottery = maxmin_fair_distribution(
        listing.scores, listing.groups, constraints, **make_options(args)
    )
    lottery.verify()
    data = encode(lottery._problem, lottery._timetable, lottery._claim, listing.ids)
    deliver(data, args.output)
    deliver(b"%s  %s\n" % (hashlib.sha256(data).hexdigest().encode(), os.fsencode(args.output)))

    if listing.ids is None:
        warn("without --id, items are known only by their order in the table: 1, 2, 3 and so on.")
    say(f"Wrote a verified lottery for {describe_items(listing.groups.tolist())}.", *listing.notes)
    if not has_rule(args):
        say(DEFAULT_RULE)
    say(
        describe_values(lottery.expected_value),
        "The file reveals every id, score and group.",
        "Publish it, its SHA-256 and where the seed will come from, before the seed is known.",
    )
