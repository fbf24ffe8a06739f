"""Tables as people save them. All text that the command reads, bar a lottery, comes in here.

`files` turns a file into a `Table` of text, `rows` finds the rows that are no items, `values` turns
columns into scores, labels and ids, and `writing` makes a file again. `_cli/_listing.py` takes
these steps in order, and docs/tables.md says what the user sees of each.
"""

from fairpost._cli._tables._table import Table
from fairpost._cli._tables.files._read import read_table
from fairpost._cli._tables.values._spelling import as_seen, loosely
from fairpost._cli._tables.writing._formats import Column

__all__ = ["Column", "Table", "as_seen", "loosely", "read_table"]
