"""A column of text, and what is asked of all its cells at once."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairpost._utils._typing import Ints

EMPTY, NUMERIC, TEXT = range(3)

# Padding that str.strip leaves: NUL, the zero-width space and a stray byte-order mark.
_INVISIBLE = "\0\u200b\ufeff"
_PART = 20_000


class Packed(Sequence[str]):
    """Cells in one run of UTF-8, with a NUL after each.

    A list takes 60 bytes more for each cell, which on a long table is more than the solver takes.
    """

    def __init__(self, data: bytearray) -> None:
        self._data, self._length = data, data.count(0)

    @cached_property
    def _starts(self) -> Ints:
        return np.append(0, np.flatnonzero(np.frombuffer(self._data, np.uint8) == 0) + 1)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[str]:
        # A part at a time, or the cells would all be there at once after all.
        parts = (self[start : start + _PART]._data for start in range(0, len(self), _PART))
        return chain.from_iterable(part.decode().split("\0")[:-1] for part in parts)

    def __contains__(self, cell: object) -> bool:
        return isinstance(cell, str) and f"\0{cell}\0".encode() in b"\0" + self._data

    def __getitem__(self, index: Any) -> Any:
        rows = range(len(self))[index]
        if isinstance(rows, int):
            return self._data[self._starts[rows] : self._starts[rows + 1] - 1].decode()
        assert rows.step == 1
        return Packed(self._data[self._starts[rows.start] : self._starts[rows.stop]])

    def take(self, rows: Ints) -> "Packed":
        """Return some of the cells."""
        spans = map(slice, self._starts[rows].tolist(), self._starts[rows + 1].tolist())
        return Packed(bytearray().join(map(self._data.__getitem__, spans)))


def pack(cells: Sequence[str]) -> bytearray:
    """Return some cells that hold no NUL, trimmed, as a part of the data of a `Packed`."""
    text = "\0".join(map(str.strip, cells))
    if any(sign in text for sign in _INVISIBLE[1:]):
        text = "\0".join(map(trim, cells))
    return bytearray(text + "\0" * bool(cells), "utf-8")


def pick(cells: Sequence[str], rows: Ints | slice) -> Sequence[str]:
    """Return some of the cells."""
    if isinstance(rows, slice):
        return cells[rows]
    return cells.take(rows) if isinstance(cells, Packed) else [cells[row] for row in rows.tolist()]


def kinds(cells: Sequence[str]) -> NDArray[np.int8]:
    """Return whether each cell is `EMPTY`, `NUMERIC` or `TEXT`, to judge by how it starts."""
    first = np.fromiter(cells, "U1", len(cells))
    is_numeric = np.char.isdecimal(first) | (first == "-") | (first == ".")
    return np.select([first == "", is_numeric], [EMPTY, NUMERIC], TEXT).astype(np.int8)


def trim(cell: str) -> str:
    """Return a cell without the spaces around it."""
    return cell.strip().strip(_INVISIBLE).strip()
