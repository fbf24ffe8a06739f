"""A table of quotas, as the tools that choose citizens' panels write it."""

import re
from argparse import Namespace
from collections.abc import Hashable
from typing import NamedTuple

from fairpost._cli._group_names import GroupNames, closest, label_text
from fairpost._cli._messages import warn
from fairpost._cli._tables import Table, loosely, read_table
from fairpost._utils._labels import list_labels
from fairpost.constraints import Seats

_HEADERS = (("feature", "value"), ("category", "name"))


class Quota(NamedTuple):
    """One row: so many seats for those who have a label in a column."""

    place: str  # where the row is, to begin a message
    column: str
    label: str
    least: int
    most: int


def read_quotas(args: Namespace) -> list[Quota]:
    """Return the rows of the --quotas file, if there is one."""
    if args.quotas is None:
        return []
    reading = Namespace(encoding=args.quotas_encoding, encoding_flag="--quotas-encoding")
    table = read_table(args.quotas, ["min", "max"], reading)
    header = set(map(loosely, table.header))
    names = [pair for pair in _HEADERS if header.issuperset(pair)]
    if len(names) != 1:
        raise ValueError(
            f"{table.source} needs the columns feature, value, min and max, or else category, "
            f"name, min and max. {table.describe_columns()}"
        )
    texts = [table.filled_column(table.find(name)) for name in names[0]]
    rows = zip(*texts, _counts(table, "min"), _counts(table, "max"), strict=True)
    quotas = [Quota(table.place(row), *cells) for row, cells in enumerate(rows)]
    for quota in quotas:
        if quota.least > quota.most:
            raise ValueError(f"{quota.place}: min is {quota.least}, but max only {quota.most}.")
    return quotas


def seats_by_column(quotas: list[Quota], names: GroupNames, k: int) -> dict[Hashable, Seats]:
    """Return the rule that the quotas set on each of the group columns that they name."""
    by_column: dict[Hashable, list[Quota]] = {}
    for quota in quotas:
        by_column.setdefault(names.column(quota.column, quota.place), []).append(quota)
    return {column: _seats(rows, names.labels_in(column), k) for column, rows in by_column.items()}


def _counts(table: Table, name: str) -> list[int]:
    column = table.find(name)
    cells = table.filled_column(column)
    for row, cell in enumerate(cells):
        # A data frame writes 11.0. But 1.000 may be a thousand.
        if not re.fullmatch(r"\d{1,9}([.,]00?)?", cell):
            raise ValueError(f"{table.place(row, column)}: {cell!r} is not a number of seats.")
    return [int(re.split("[.,]", cell)[0]) for cell in cells]


def _seats(quotas: list[Quota], labels: list[Hashable], k: int) -> Seats:
    """Match one column's quotas to its labels. A slip in either file must not lift a quota."""
    column, rows, unused = quotas[0].column, dict[Hashable, Quota](), []
    for quota in quotas:
        found = closest(quota.label, labels)
        if len(found) > 1:
            raise ValueError(f"{quota.place}: {quota.label!r} could be {list_labels(found)}.")
        if not found:
            unused.append(quota)
        elif (first := rows.setdefault(found[0], quota)) is not quota:
            raise ValueError(f"{quota.place}: {quota.label!r} has a quota already ({first.place}).")

    unlisted = list_labels(label_text(label) for label in labels if label not in rows)
    if unused and unlisted:
        quota = max(unused, key=lambda quota: (quota.least, quota.most))
        raise ValueError(
            f"{quota.place}: nobody has {quota.label!r} in the column {column!r}, and no row has "
            f"a quota for {unlisted}. Correct the spelling, or add a row with min 0 and max {k}."
        )
    for quota in unused:
        if quota.least:
            raise ValueError(
                f"{quota.place}: min is {quota.least}, but nobody has {quota.label!r} in the "
                f"column {column!r}. Set min to 0 to do without them."
            )
    if (least := sum(quota.least for quota in quotas)) > k:
        raise ValueError(
            f"{quotas[0].place}: the quotas on {column!r} ask for at least {least} seats in all, "
            f"but there are {k}."
        )
    if unlisted:
        warn(f"--quotas has no row for {unlisted} in the column {column!r}, so no limit on them.")
    return Seats(
        k,
        lower={label: quota.least for label, quota in rows.items()},
        upper={label: quota.most for label, quota in rows.items()},
    )
