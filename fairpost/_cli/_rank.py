"""``fairpost rank``: a table or a TREC run in, and the same with a ranking out."""

import secrets
from argparse import Namespace
from collections.abc import Callable, Hashable
from functools import partial

import numpy as np

from fairpost import DeterministicFairRanker, MaxminFairRanker, RankingDistribution
from fairpost._cli._group_names import label_text
from fairpost._cli._input import read_input
from fairpost._cli._listing import Listing
from fairpost._cli._messages import counted, say, warn
from fairpost._cli._output import check_destination, choose_format
from fairpost._cli._results import write_results
from fairpost._cli._rules import has_rule, make_options
from fairpost._cli._summary import DEFAULT_RULE, describe_items, describe_lotteries
from fairpost._utils._runs import inverse
from fairpost._utils._typing import Floats, Ints


def rank(args: Namespace) -> None:
    """Run the command."""
    check_destination(args.output, args.file, args.trec_groups, args.quotas)
    _check_flags(args)
    options = make_options(args)
    listing, groups, constraints = read_input(args)
    seed = secrets.randbelow(10**12) if args.seed is None else args.seed
    ranker = (DeterministicFairRanker if args.deterministic else MaxminFairRanker)(
        constraints=constraints,
        n_jobs=args.jobs,
        random_state=seed,
        verbose=args.verbose,
        **options,
    )
    scores = np.zeros(len(listing)) if listing.scores is None else listing.scores
    ranks = ranker.fit_predict(scores, sensitive_features=groups, qid=listing.queries)

    queries, rows = _rows_by_query(listing)
    lotteries = [ranker.distributions_[query] for query in queries]
    back = inverse(np.concatenate(rows))

    def by_row(figure: Callable[[RankingDistribution], Floats]) -> Floats:
        return np.concatenate([figure(lottery) for lottery in lotteries])[back]

    results = {
        "rank": ranks,
        "expected_rank": by_row(lambda lottery: lottery.expected_rank),
        "expected_value": by_row(lambda lottery: lottery.expected_value),
    }
    if args.seats:
        results["selected"] = (ranks <= args.seats).astype(np.intp)
        results["chance"] = by_row(RankingDistribution.top_k_chance)
    write_results(listing, results, args)

    done = f"Selected {results['selected'].sum():,} of" if args.seats else "Ranked"
    scope = "" if listing.queries is None else f" for {counted(len(queries), 'query', 'queries')}"
    names = [partial(_name_row, listing, own) for own in rows]
    say(
        f"{done} {describe_items(groups)}{scope}.",
        *listing.notes,
        *[DEFAULT_RULE] * (not has_rule(args)),
        *describe_lotteries(lotteries, names, is_fixed=args.deterministic),
        *[f"Repeat this draw with --seed {seed}."] * (not args.deterministic),
    )


def _check_flags(args: Namespace) -> None:
    is_run = choose_format(args, "trec" if args.trec_groups else "csv") == "trec"
    if is_run and not (args.trec_groups or (args.query and args.id)):
        raise ValueError("Writing a TREC run needs the columns --query and --id.")
    if args.run_tag and not is_run:
        raise ValueError("--run-tag needs --format trec.")
    if args.deterministic and (args.seed is not None or args.epsilon or args.prefer != "relevance"):
        raise ValueError("--deterministic uses no lottery, so no --seed, --prefer or --epsilon.")
    if args.deterministic and args.no_score:
        warn("with --no-score and --deterministic, the order of the rows decides the ranking.")


def _rows_by_query(listing: Listing) -> tuple[list[Hashable], list[Ints]]:
    """Return the id of each query, and its rows in their own order."""
    if listing.queries is None:
        return [None], [np.arange(len(listing))]
    codes = listing.queries.codes
    ends = np.bincount(codes).cumsum()
    return list(listing.queries.labels), np.split(codes.argsort(kind="stable"), ends[:-1])


def _name_row(listing: Listing, rows: Ints, index: int) -> str:
    """Return what to call an item of the list that has these rows."""
    row = int(rows[index])
    if listing.ids is None:
        return listing.table.line(row)
    query = "" if listing.queries is None else f" in query {label_text(listing.queries[row])!r}"
    return f"id {listing.ids[row]!r}{query}"
