"""``fairpost publish``: a table in, and a lottery file out."""

import hashlib
import os
import shlex
import subprocess
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path

from fairpost._cli._audit import check_proof, name_item
from fairpost._cli._input import read_input
from fairpost._cli._messages import say, warn
from fairpost._cli._output import check_destination, deliver
from fairpost._cli._rules import announced_flags, has_rule, make_options
from fairpost._cli._summary import DEFAULT_RULE, describe_items, describe_lotteries
from fairpost._lottery_file import encode
from fairpost._problem import Options
from fairpost._ranking import fair_lottery, read_problem, report_unfinished
from fairpost._utils._labels import list_labels
from fairpost._utils._progress import progress_bar

_FALSE_SUFFIXES = ".gz .zip .bz2 .xz .zst .csv .tsv .xlsx .xls .ods .parquet .html .pdf"


def publish(args: Namespace) -> None:
    """Run the command. The line on standard output is one that ``sha256sum --check`` reads."""
    if args.output == "-":
        raise ValueError("-o needs the name of a file: standard output is for its SHA-256.")
    check_destination(args.output, args.file, args.quotas)
    if (suffix := Path(args.output).suffix.lower()) in _FALSE_SUFFIXES.split():
        raise ValueError(
            f"-o {args.output}: a lottery file is plain JSON, not {suffix}. Use .json."
        )
    options = Options(**make_options(args))
    listing, groups, rules = read_input(args, strict=True)
    problem = read_problem(listing.scores, groups, rules, options)
    problem = replace(problem, recipe={**(problem.recipe or {}), "table": listing.record})
    with progress_bar(len(listing), args.verbose) as progress:
        lottery = fair_lottery(problem, options, progress)
    report_unfinished({None: lottery}, options.epsilon)
    lottery = replace(lottery, _ids=None if listing.ids is None else tuple(listing.ids))
    proof = check_proof(lottery)

    data = encode(
        lottery._problem, lottery._timetable, lottery._claim, listing.ids, lottery._relists
    )
    digest = hashlib.sha256(data).hexdigest()
    epsilon = args.epsilon if proof.allows(args.epsilon) else proof.least_epsilon
    terms = [*announced_flags(args, groups), "--epsilon", repr(epsilon).removesuffix(".0")]
    summary = describe_lotteries([lottery], [partial(name_item, lottery)])
    deliver(data, args.output)
    deliver(b"%s  %s\n" % (digest.encode(), os.fsencode(args.output)))

    if listing.ids is None:
        warn("without --id, items are known only by their order in the table: 1, 2, 3 and so on.")
    say(f"Wrote a verified lottery for {describe_items(groups)}.", *listing.notes)
    if not has_rule(args):
        say(DEFAULT_RULE)
    say(
        *summary,
        f"The file reveals every id{' and score' * (not args.no_score)}, "
        f"and everyone's {list_labels(groups.names)}.",
        f"Before the seed is known, publish the file, {'the table of quotas, ' * bool(args.quotas)}"
        "where the seed will come from, and this command:",
        _verify_command(args.output, digest, terms),
    )


def _verify_command(path: str, digest: str, terms: list[str]) -> str:
    """Return the command that holds the file to its terms, quoted for this system's shell."""
    path = os.path.join(os.curdir, path) if path.startswith("-") else path
    words = ["fairpost", "verify", path, *terms, "--sha256", digest]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
