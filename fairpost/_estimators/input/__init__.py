"""From `X` and its keywords to lists. `read_lists` is the way in."""

from fairpost._estimators.input._cells import Labels, read_numbers, read_queries
from fairpost._estimators.input._columns import SCORE, Header, Roles, check_input_features
from fairpost._estimators.input._lists import Lists, Seen
from fairpost._estimators.input._read import read_lists
from fairpost._estimators.input._table import Table, length_of

__all__ = [
    "SCORE",
    "Header",
    "Labels",
    "Lists",
    "Roles",
    "Seen",
    "Table",
    "check_input_features",
    "length_of",
    "read_lists",
    "read_numbers",
    "read_queries",
]
