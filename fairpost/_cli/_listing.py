"""The items to rank, taken from the columns of a table."""

from argparse import Namespace
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from fairpost._cli._rules import make_constraints
from fairpost._cli._tables import Table, read_ids, read_labels, read_scores, read_table
from fairpost._utils._typing import Floats
from fairpost.constraints import Constraint


@dataclass(frozen=True)
class Listing:
    """A table, and what its columns say about each row."""

    table: Table
    score_column: int
    scores: Floats
    groups: Sequence[Hashable]
    queries: list[str] | None
    ids: list[str] | None

    def constraints(self, args: Namespace) -> Constraint:
        """Return the rules in the flags, for these groups."""
        longest = max(Counter(self.queries).values()) if self.queries else len(self.scores)
        return make_constraints(args, set(self.groups), longest)


def read_listing(args: Namespace) -> Listing:
    """Read the table that the flags describe."""
    score = "score" if args.score is None else args.score
    wanted = [name for name in [score, *args.group, args.query, args.id] if name is not None]
    table = read_table(args.file, wanted, args)
    if not args.group:
        raise ValueError(f"Name the column of groups with --group. {table.describe_columns()}")
    score_column = table.find(score)
    scores = read_scores(table, score_column, args.decimal)
    if args.lower_is_better:
        scores = 0 - scores  # unlike a minus sign, this makes no -0.0
    groups = read_groups(table, args.group, args.similar_labels)
    queries = ids = None
    if args.query is not None:
        queries = read_labels(table, table.find(args.query), args.similar_labels)
    if args.id is not None:
        ids = read_ids(table, table.find(args.id), queries)
    return Listing(table, score_column, scores, groups, queries, ids)


def read_groups(table: Table, names: list[str], similar: str | None) -> Sequence[Hashable]:
    """Return each row's label in one column, or the tuple of its labels in several."""
    columns = [read_labels(table, table.find(name), similar) for name in names]
    return columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))
