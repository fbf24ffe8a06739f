"""A listing with its ranking, written out."""

from argparse import Namespace
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from fairpost._cli._listing import Listing
from fairpost._cli._messages import warn
from fairpost._cli._output import choose_format, compressed, deliver, write_table
from fairpost._cli._tables import Stored, as_time
from fairpost._cli._trec import format_run
from fairpost._utils._typing import Ints


def write_results(listing: Listing, results: Mapping[str, Any], args: Namespace) -> None:
    """Write the rows with the added columns, one of which is "rank", as the flags direct."""
    chosen = choose_format(args, "trec" if args.trec_groups else "csv")
    ranks, lines = results["rank"], listing.table.line_numbers
    if chosen == "trec":
        run = format_run(listing, ranks, _by_rank(listing, ranks), args.run_tag)
        deliver(compressed(run, args.output), args.output)
        return
    order = _by_rank(listing, ranks) if args.sort else None
    if order is None and (np.diff(lines) < 0).any():  # a run is not held in the file's order
        order = lines.argsort()
    names = _kept_apart(listing.table.header, results)
    used = [c for c, name in enumerate(names) if name or any(listing.table.columns[c])]
    own = [(names[column], _cells(listing, column, chosen)) for column in used]
    write_table([*own, *results.items()], args, order)


def _by_rank(listing: Listing, ranks: Ints) -> Ints:
    """Return the rows by rank, with the queries in the order in which they first appear."""
    if listing.queries is None:
        return ranks.argsort()
    codes, lines = listing.queries.codes, listing.table.line_numbers
    first_line = np.full(len(listing.queries.labels), lines.max())
    np.minimum.at(first_line, codes, lines)
    return np.lexsort((ranks, first_line[codes]))


def _kept_apart(own: list[str], added: Collection[str]) -> list[str]:
    """Rename any of the table's own columns that would be mistaken for one that is added."""
    header = list(own)
    for column, name in enumerate(own):
        if name.casefold() in added:
            taken = set(map(str.casefold, header))
            while header[column].casefold() in taken:
                header[column] = f"original_{header[column]}"
            warn(f"the table's own column {name!r} is kept as {header[column]!r}.")
    return header


def _cells(listing: Listing, column: int, chosen: str) -> Any:
    """Return one of the table's own columns, with such types as the format can hold."""
    table, cells = listing.table, listing.table.columns[column]
    if chosen == "parquet" and table.arrow is not None:
        return table.arrow.column(column).take(table.line_numbers - 1)
    if chosen in ("csv", "tsv") or column not in listing.marks or any(map(as_time, cells[:100])):
        return cells
    if chosen != "xlsx":
        return listing.marks[column]
    return [
        cell
        if isinstance(cell, Stored) or value != value or "%" in cell
        else Stored.of(cell, value)
        for cell, value in zip(cells, listing.marks[column].tolist(), strict=True)
    ]
