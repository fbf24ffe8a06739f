"""Which rows of a table are ranked, and an account of those that are not."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import numpy as np

from fairpost._cli._messages import counted, warn
from fairpost._cli._tables._table import Table
from fairpost._cli._tables.rows._doubts import Roles, describe_doubts, find_doubts
from fairpost._utils._typing import Ints


class Account:
    """What was done to the rows: sentences for the summary, and JSON data for a lottery file."""

    def __init__(self, id_column: int | None = None) -> None:
        self.id_column = id_column
        self.notes: list[str] = []
        self.record: dict[str, Any] = {}

    def drop(self, table: Table, rows: Sequence[int] | Ints, reason: str, phrase: str) -> Table:
        """Return the table without some rows."""
        if not len(rows):
            return table
        if len(rows) == len(table):
            raise ValueError(f"{table.source}: no row is left once those {phrase} are left out.")
        self.notes.append(f"Dropped {counted(len(rows), 'row')} {phrase}: {table.lines(rows)}.")
        for row in rows:
            item = None if self.id_column is None else str(table.columns[self.id_column][row])
            entry = {"line": int(table.line_numbers[row]), "id": item or None, "reason": reason}
            self.record.setdefault("dropped", []).append(entry)
        return table.without(rows)


def drop_named(table: Table, named: list[range] | None, account: Account) -> Table:
    """Return the table without the lines of --drop-rows."""
    is_named = np.zeros(len(table), dtype=bool)
    for span in named or ():
        is_in = (table.line_numbers >= span.start) & (table.line_numbers < span.stop)
        if not is_in.any():
            raise ValueError(f"--drop-rows: {table.source} has no row of data at {span.start}.")
        is_named |= is_in
    return account.drop(table, np.flatnonzero(is_named), "not an applicant", "by --drop-rows")


def settle_doubts(
    table: Table, roles: Roles, args: Namespace, strict: bool, account: Account
) -> Table:
    """Return the rows that are items. No row is left out unless a flag says so.

    A grave doubt stops the command. A slight one stops it only if `strict`, and else is told.
    """
    if args.doubtful_rows == "keep":
        return table
    doubts = find_doubts(table, roles, args.decimal, args.missing)
    if args.doubtful_rows == "drop":
        rows = [doubt.row for doubt in doubts]
        return account.drop(table, rows, "not an applicant", "by --doubtful-rows drop")
    if doubts and (strict or any(doubt.is_grave for doubt in doubts)):
        raise ValueError(describe_doubts(table, doubts))
    if doubts:
        warn(f"{describe_doubts(table, doubts)} Here nothing was left out.")
    return table
