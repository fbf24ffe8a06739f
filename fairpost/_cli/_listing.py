"""The items to rank, taken from the columns of a table."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from fairpost._cli._messages import warn
from fairpost._cli._tables import (
    Account,
    Roles,
    Table,
    combine,
    drop_named,
    filled_down,
    matching_columns,
    read_ids,
    read_labels,
    read_scores,
    read_uneven,
    score_names,
    settle_doubts,
    without_overhang,
)
from fairpost._utils._typing import Floats, Ints
from fairpost.constraints import Groups

_NEARLY_ALL = 0.9
_FEW_ROWS, _MANY_ROWS = 10, 100


@dataclass
class LabelColumns:
    """The columns of a table as labels, each read once."""

    table: Table
    args: Namespace
    rows: Ints | None = (
        None  # the table's row for each item, if the groups have a file of their own
    )
    _read: dict[int, tuple[list[str], Ints]] = field(default_factory=dict)

    def groups(self, typed: Sequence[str]) -> Groups:
        """Return the combination of some columns."""
        columns = _find(self.table, typed)
        for column in columns:
            if column not in self._read:
                self._read[column] = read_labels(self.table, column, self.args.similar_labels)
        labels, codes = combine([self._read[column] for column in columns])
        header = self.table.header
        names = [header[c] if header.count(header[c]) == 1 else "" for c in columns]
        names = [name or str(column + 1) for name, column in zip(names, columns, strict=True)]
        return Groups.encoded(labels, codes if self.rows is None else codes[self.rows], names)


@dataclass(frozen=True)
class Listing:
    """A table, and what its columns say about each row."""

    table: Table
    labels: LabelColumns
    marks: dict[int, Floats]  # the numbers in each score column, with NaN for none
    scores: Floats | None
    groups: Groups
    queries: Groups | None
    ids: Sequence[str] | None
    notes: list[str]  # for the summary
    record: dict[str, Any]  # for a lottery file

    def __len__(self) -> int:
        return len(self.table)

    def header_of(self, typed: str) -> str | None:
        """Return the name that `groups` would give a column, if there is exactly one such."""
        header = self.labels.table.header
        if len(found := matching_columns(header, typed)) != 1:
            return None
        name = header[found[0]]
        return name if name and header.count(name) == 1 else str(found[0] + 1)

    def regrouped(self, columns: Sequence[str]) -> "Listing":
        """Return the same rows with other group columns."""
        return replace(self, groups=self.labels.groups(columns))


def read_listing(
    args: Namespace, columns: Sequence[str] | None = None, strict: bool = False
) -> Listing:
    """Read the table that the flags describe, with these group columns or those of --group.

    `strict` stops at a row that may be no item, where otherwise a warning would do.
    """
    columns = args.group if columns is None else columns
    scored, queried = score_names(args), args.query or []
    named = [] if args.id is None else [args.id]
    table = read_uneven(args.file, [*scored, *columns, *queried, *named], args)
    if not columns:
        raise ValueError(f"Name the column of groups with --group. {table.describe_columns()}")
    capped = set(_find(table, getattr(args, "at_most_one", None) or []))
    capped -= set(_find(table, args.group))
    roles = Roles(
        scores=_find(table, scored),
        labels=[c for c in _find(table, [*columns, *queried]) if c not in capped],
        id=next(map(table.find, named), None),
    )

    account = Account(roles.id)
    table = drop_named(table, args.drop_rows, account)
    for column in roles.labels if args.fill_down else ():
        table = table.with_column(column, filled_down(table.columns[column]))
    table = without_overhang(settle_doubts(table, roles, args, strict, account))
    table, marks, scores = read_scores(table, roles.scores, args, account)

    for column in () if args.many_groups else _find(table, args.group):
        _check_shared(table, column)
    labels = LabelColumns(_with_own_labels(table, capped), args)
    groups, queries = labels.groups(columns), labels.groups(queried) if queried else None
    ids = None
    if roles.id is not None:
        codes = None if queries is None else queries.codes
        ids = read_ids(table, roles.id, codes, args.similar_labels)
    return Listing(
        table, labels, marks, scores, groups, queries, ids, account.notes, account.record
    )


def _find(table: Table, typed: Sequence[str]) -> list[int]:
    return list(dict.fromkeys(map(table.find, typed)))


def _check_shared(table: Table, column: int) -> None:
    """Raise for a column of groups that is one of ids. In a short table it may be chance."""
    n_labels = len(table.coded(column)[0])
    if n_labels > _NEARLY_ALL * len(table) and len(table) >= _FEW_ROWS:
        message = (
            f"{table.source}, {table.called(column)}: "
            f"{'' if n_labels == len(table) else 'nearly '}every row is its own group "
            f"({n_labels:,} labels in {len(table):,} rows). Ids go with --id, and one seat for "
            "each value is --at-most-one. If these are the groups, pass --many-groups."
        )
        if len(table) >= _MANY_ROWS:
            raise ValueError(message)
        warn(message)


def _with_own_labels(table: Table, columns: set[int]) -> Table:
    """Give each empty cell of these columns a label of its own, so that it binds nobody."""
    for column in columns:
        numbered = zip(table.columns[column], table.line_numbers.tolist(), strict=True)
        table = table.with_column(column, [cell or f"(empty {line})" for cell, line in numbered])
    return table
