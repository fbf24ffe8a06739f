"""A column of text, and what is done to all its cells at once."""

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
_KIND_BY_FIRST_BYTE = np.full(256, TEXT, dtype=np.int8)
_KIND_BY_FIRST_BYTE[list(b"0123456789-.")] = NUMERIC
_KIND_BY_FIRST_BYTE[0] = EMPTY

_WHOLE, _DECIMALS = 7, 9
_LIMIT = 2**22  # below it, a float holds that many decimals


class Packed(Sequence[str]):
    """Cells in one run of UTF-8, with a NUL after each.

    A list takes 60 bytes more for each cell, which on a long table is more than the solver takes.
    """

    def __init__(self, data: bytes | bytearray) -> None:
        self.data, self._length = data, data.count(0)

    @cached_property
    def starts(self) -> Ints:
        """Where each cell starts, and where the last one ends."""
        ends = np.flatnonzero(np.frombuffer(self.data, np.uint8) == 0)
        return np.append(0, ends + 1).astype(np.min_scalar_type(len(self.data)))

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[str]:
        if len(self) > _PART:  # a part at a time, or the cells would all be there after all
            return chain.from_iterable(self[at : at + _PART] for at in range(0, len(self), _PART))
        return iter(self.data.decode().split("\0")[:-1])

    def __contains__(self, cell: object) -> bool:
        data = f"\0{cell}\0".encode()
        return self.data.startswith(data[1:]) or data in self.data

    def __getitem__(self, index: Any) -> Any:
        rows = range(len(self))[index]
        if isinstance(rows, int):
            return self.data[self.starts[rows] : self.starts[rows + 1] - 1].decode()
        assert rows.step == 1
        return Packed(self.data[self.starts[rows.start] : self.starts[rows.stop]])

    def take(self, rows: Ints) -> "Packed":
        """Return some of the cells."""
        spans = map(slice, self.starts[rows].tolist(), self.starts[rows + 1].tolist())
        return Packed(b"".join(map(self.data.__getitem__, spans)))


def pack(cells: Sequence[str]) -> bytearray:
    """Return some cells that hold no NUL, trimmed, as a part of the data of a `Packed`."""
    text = "\0".join(map(str.strip, cells))
    if any(sign in text for sign in _INVISIBLE[1:]):
        text = "\0".join(map(trim, cells))
    return bytearray(text + "\0" * bool(cells), "utf-8")


def joined(cells: Sequence[str]) -> str:
    """Return the cells as one text, with a NUL after each."""
    return cells.data.decode() if isinstance(cells, Packed) else "\0".join([*cells, ""])


def pick(cells: Sequence[str], rows: Ints | slice) -> Sequence[str]:
    """Return some of the cells."""
    if isinstance(rows, slice):
        return cells[rows]
    return cells.take(rows) if isinstance(cells, Packed) else [cells[row] for row in rows.tolist()]


def kinds(cells: Sequence[str]) -> NDArray[np.int8]:
    """Return whether each cell is `EMPTY`, `NUMERIC` or `TEXT`, to judge by how it starts."""
    if isinstance(cells, Packed) and cells.data.isascii():
        return _KIND_BY_FIRST_BYTE[np.frombuffer(cells.data, np.uint8)[cells.starts[:-1]]]
    first = np.fromiter(cells, "U1", len(cells))
    kind = _KIND_BY_FIRST_BYTE[first.view(np.uint32).clip(max=255)]
    kind[np.char.isdecimal(first)] = NUMERIC
    return kind


def trim(cell: str) -> str:
    """Return a cell without the spaces around it."""
    return cell.strip().strip(_INVISIBLE).strip()


def spell(numbers: NDArray[Any]) -> Sequence[str]:
    """Return numbers with no digit lost and no idle zero. NaN is empty.

    Short decimals are spelled for all rows at once, in half the time that formatting takes.
    """
    size = np.abs(numbers, dtype=np.float64)
    if not (size < _LIMIT).all() or (size.round(_DECIMALS) != size).any():
        return [repr(n).removesuffix(".0") if n == n else "" for n in numbers.tolist()]

    # A row for each place: the sign, the digits, the point, the decimals and the closing NUL.
    signs = np.zeros((_WHOLE + _DECIMALS + 3, len(numbers)), dtype=np.uint8)
    is_shown = np.zeros(signs.shape, dtype=bool)
    point = _WHOLE + 1
    signs[0], is_shown[0], signs[point], is_shown[-1] = ord("-"), numbers < 0, ord("."), True
    whole = size.astype(np.uint32)
    decimals = np.rint((size - whole) * 10**_DECIMALS).astype(np.uint32)
    has_later = np.zeros(len(numbers), dtype=bool)
    for place in range(point + _DECIMALS, point, -1) if decimals.any() else ():
        decimals, digit = np.divmod(decimals, np.uint32(10))
        has_later |= digit > 0
        signs[place], is_shown[place] = digit + ord("0"), has_later
    is_shown[point] = has_later
    for place in range(_WHOLE, 0, -1):
        is_shown[place] = (whole > 0) | (place == _WHOLE)
        whole, digit = np.divmod(whole, np.uint32(10))
        signs[place] = digit + ord("0")
    return Packed(signs.T.compress(is_shown.T.ravel()).tobytes())
