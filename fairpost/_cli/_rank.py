"""``fairpost rank``: a table or a TREC run in, and the same with a ranking out."""

import secrets
from argparse import Namespace

import numpy as np

from fairpost import DeterministicFairRanker, MaxminFairRanker
from fairpost._cli._listing import Listing, read_listing
from fairpost._cli._messages import counted, say
from fairpost._cli._output import check_destination, choose_format
from fairpost._cli._results import write_results
from fairpost._cli._rules import has_rule, make_constraints, make_options
from fairpost._cli._summary import DEFAULT_RULE, describe_items, describe_values
from fairpost._cli._trec import read_run
from fairpost._utils._typing import Floats, Ints


def rank(args: Namespace) -> None:
    """Run the command."""
    check_destination(args.output, args.file, args.trec_groups)
    is_run = choose_format(args, "trec" if args.trec_groups else "csv") == "trec"
    _check_flags(args, is_run)
    listing = read_run(args) if args.trec_groups else read_listing(args)
    seed = secrets.randbelow(10**12) if args.seed is None else args.seed
    ranks, expected_rank, expected_value = _solve(listing, args, seed)

    results = {"rank": ranks, "expected_rank": expected_rank, "expected_value": expected_value}
    write_results(listing, results, args)

    n_queries = 0 if listing.queries is None else len(listing.queries.labels)
    queries = f" for {counted(n_queries, 'query', 'queries')}" if n_queries else ""
    say(f"Ranked {describe_items(listing.groups.tolist())}{queries}.", *listing.notes)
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
    longest = len(listing) if listing.queries is None else np.bincount(listing.queries.codes).max()
    ranker = (DeterministicFairRanker if args.deterministic else MaxminFairRanker)(
        constraints=make_constraints(args, listing.groups, longest),
        n_jobs=args.jobs,
        random_state=seed,
        verbose=int(args.verbose or 0),
        **make_options(args),
    )
    scores, groups, queries = listing.scores, listing.groups, listing.queries
    expectations = ranker.fit_transform(scores, sensitive_features=groups, qid=queries)
    ranks = ranker.predict(scores, sensitive_features=groups, qid=queries)
    return ranks, expectations[:, 0], expectations[:, 1]
