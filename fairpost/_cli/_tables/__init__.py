"""Tables as people save them. All text that the command reads, bar a lottery, comes in here.

A file becomes a `Table` of text (`_read`), rows that are no items are found (`_doubts`), and
columns become scores (`_numbers`, `_scores`) or labels and ids (`_labels`). docs/tables.md says
what the user sees of each step.
"""

from fairpost._cli._tables._labels import read_ids, read_labels
from fairpost._cli._tables._read import read_table
from fairpost._cli._tables._spelling import as_seen, loosely
from fairpost._cli._tables._table import Table
from fairpost._cli._tables._write import Column

__all__ = ["Column", "Table", "as_seen", "loosely", "read_ids", "read_labels", "read_table"]
