"""TREC run files: a line of ``query Q0 document rank score tag`` for each result."""

from argparse import Namespace
from collections import Counter
from collections.abc import Hashable

from fairpost._cli._listing import Listing, read_groups
from fairpost._cli._tables import Table, read_fields, read_ids, read_scores, read_table
from fairpost._utils._typing import Ints

_FIELDS = ["query", "iteration", "document", "original_rank", "score", "tag"]
_QUERY, _ITERATION, _DOCUMENT, _RANK, _SCORE, _TAG = range(len(_FIELDS))


def read_run(args: Namespace) -> Listing:
    """Read a run and its file of groups. Scores decide the order, as they do for trec_eval."""
    if args.score or args.query or args.lower_is_better:
        raise ValueError(
            "A TREC run has fixed columns, so no --score, --query or --lower-is-better."
        )
    run = read_fields(args.file, _FIELDS, args.encoding)
    scores = read_scores(run, _SCORE, args.decimal)
    queries = run.filled_column(_QUERY)
    documents = read_ids(run, _DOCUMENT, queries)

    group_of = _read_document_groups(args, set(documents))
    if missing := [row for row, document in enumerate(documents) if document not in group_of]:
        hint = "" if group_of or args.id else " If need be, name its columns with --id and --group."
        raise ValueError(
            f"{run.place(missing[0], _DOCUMENT)}: {documents[missing[0]]!r} has no group in "
            f"{args.trec_groups}. Lines without one: {len(missing):,} of {len(documents):,}.{hint}"
        )
    groups = [group_of[document] for document in documents]
    return Listing(run, _SCORE, scores, groups, queries, documents)


def format_run(listing: Listing, ranks: Ints, order: Ints, tag: str | None) -> bytes:
    """Return the rows in `order` as a run.

    Evaluation tools sort by score and ignore the rank, so the scores written count down to 1.
    """
    assert listing.queries
    assert listing.ids
    table, sizes = listing.table, Counter(listing.queries)
    lines = []
    for row, rank in zip(order.tolist(), ranks[order].tolist(), strict=True):
        query, document = listing.queries[row], listing.ids[row]
        for name in (query, document):
            if len(name.split()) > 1:
                raise ValueError(
                    f"{table.place(row)}: a TREC run cannot hold the space in {name!r}."
                )
        own_tag = table.rows[row][_TAG] if table.header == _FIELDS else "fairpost"
        lines.append(f"{query} Q0 {document} {rank} {sizes[query] - rank + 1} {tag or own_tag}\n")
    return "".join(lines).encode()


def _read_document_groups(args: Namespace, documents: set[str]) -> dict[str, Hashable]:
    """Return the groups of these documents. The file may cover a whole collection."""
    if bool(args.id) != bool(args.group):
        raise ValueError(f"Name the columns of {args.trec_groups} with both --id and --group.")
    document_name, *group_names = [args.id, *args.group] if args.id else ["1", "2"]
    # Without names, a header is harmless: it reads as a document that is not in the run.
    reading = args if args.id else Namespace(**vars(args) | {"no_header": True})
    table = read_table(args.trec_groups, [document_name, *group_names], reading)
    column = table.find(document_name)
    table = table.take([row for row, cells in enumerate(table.rows) if cells[column] in documents])
    if not args.id:
        _check_pairs(table)

    group_of: dict[str, Hashable] = {}
    for row, group in enumerate(read_groups(table, group_names, args.similar_labels)):
        document = table.rows[row][column]
        if group_of.setdefault(document, group) != group:
            raise ValueError(
                f"{table.place(row, column)}: {document!r} is in group {group!r} here, "
                f"but in {group_of[document]!r} above."
            )
    return group_of


def _check_pairs(table: Table) -> None:
    for row, cells in enumerate(table.rows):
        if any(cells[2:]):
            raise ValueError(
                f"{table.place(row)}: there is more here than a document and its group. "
                "Name the columns with --id and --group."
            )
