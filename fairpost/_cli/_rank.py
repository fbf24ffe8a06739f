"""``fairpost rank``: a table or a TREC run in, and the same with a ranking out."""

import secrets
from argparse import Namespace

import numpy as np

from fairpost import DeterministicFairRanker, MaxminFairRanker
from fairpost._cli._listing import Listing, read_listing
from fairpost._cli._messages import counted, say, warn
from fairpost._cli._output import (
    RESULT_COLUMNS,
    check_destination,
    choose_format,
    deliver,
    result_cells,
    write_table,
)
from fairpost._cli._rules import has_rule, make_options
from fairpost._cli._summary import DEFAULT_RULE, describe_items, describe_values
from fairpost._cli._trec import format_run, read_run
from fairpost._utils._labels import label_array
from fairpost._utils._typing import Floats, Ints


def rank(args: Namespace) -> None:
    """Run the command."""
    check_destination(args.output, args.file, args.trec_groups)
    is_run = choose_format(args, "trec" if args.trec_groups else "csv") == "trec"
    _check_flags(args, is_run)
    listing = read_run(args) if args.trec_groups else read_listing(args)
    seed = secrets.randbelow(10**12) if args.seed is None else args.seed
    ranks, expected_rank, expected_value = _solve(listing, args, seed)

    order = _by_rank(listing, ranks) if args.sort or is_run else np.arange(len(ranks))
    if is_run:
        deliver(format_run(listing, ranks, order, args.run_tag), args.output)
    else:
        results = list(result_cells(ranks, expected_rank, expected_value))
        rows = [listing.table.rows[row] + results[row] for row in order]
        write_table(_header(listing.table.header), rows, listing.score_column, args)

    queries = counted(len(set(listing.queries)), "query", "queries") if listing.queries else ""
    say(f"Ranked {describe_items(listing.groups)}{queries and ' for ' + queries}.")
    if not has_rule(args):
        say(DEFAULT_RULE)
    say(describe_values(expected_value))
    if not args.deterministic:
        say(f"Repeat this draw with --seed {seed}.")


def _check_flags(args: Namespace, is_run: bool) -> None:
    if is_run and not (args.trec_groups or (args.query and args.id)):
        raise ValueError("Writing a TREC run needs the columns --query and --id.")
    if args.run_tag and not is_run:
        raise ValueError("--run-tag needs --format trec.")
    if args.deterministic and (args.seed is not None or args.epsilon or args.prefer != "relevance"):
        raise ValueError("--deterministic uses no lottery, so no --seed, --prefer or --epsilon.")


def _solve(listing: Listing, args: Namespace, seed: int) -> tuple[Ints, Floats, Floats]:
    """Return each row's rank, expected rank and expected value."""
    ranker = (DeterministicFairRanker if args.deterministic else MaxminFairRanker)(
        constraints=listing.constraints(args),
        n_jobs=args.jobs,
        random_state=seed,
        verbose=int(args.verbose or 0),
        **make_options(args),
    )
    scores, groups, queries = listing.scores, label_array(listing.groups), listing.queries
    expectations = ranker.fit_transform(scores, sensitive_features=groups, qid=queries)
    ranks = ranker.predict(scores, sensitive_features=groups, qid=queries)
    return ranks, expectations[:, 0], expectations[:, 1]


def _by_rank(listing: Listing, ranks: Ints) -> Ints:
    """Return the rows by rank, with the queries in the order in which they first appear."""
    numbers: dict[str, int] = {}
    queries = [numbers.setdefault(query, len(numbers)) for query in listing.queries or ()]
    return np.lexsort((ranks, np.array(queries))) if queries else ranks.argsort()


def _header(own: list[str]) -> list[str]:
    """Add the new columns, and rename any of the table's own that would be mistaken for them."""
    header = list(own)
    for column, name in enumerate(own):
        if name.casefold() in RESULT_COLUMNS:
            taken = set(map(str.casefold, header))
            while header[column].casefold() in taken:
                header[column] = f"original_{header[column]}"
            warn(f"the table's own column {name!r} is kept as {header[column]!r}.")
    return header + RESULT_COLUMNS
