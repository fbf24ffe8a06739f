"""Hold a lottery file to what was announced, and say what is proven of it.

A file is a stranger's word. What it says is worked out again, or else is reported as its own.
"""

from fairpost._cli._audit._findings import Audit, audit
from fairpost._cli._audit._names import item_ids, name_item, printable, shown_ids
from fairpost._cli._audit._proof import check_proof
from fairpost._cli._audit._rebuild import rebuild
from fairpost._cli._audit._report import not_proven, report, verify
from fairpost._cli._audit._table import score_columns

__all__ = [
    "Audit",
    "audit",
    "check_proof",
    "item_ids",
    "name_item",
    "not_proven",
    "printable",
    "rebuild",
    "report",
    "score_columns",
    "shown_ids",
    "verify",
]
