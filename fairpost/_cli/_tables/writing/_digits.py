"""From numbers to text. Python spells one float in about the time that the solver ranks an item."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairpost._cli._tables._column import Packed

_WHOLE, _DECIMALS = 7, 9
_LIMIT = 2**22  # below it, a float holds that many decimals


def spell(numbers: NDArray[Any]) -> Sequence[str]:
    """Return numbers with no digit lost and no idle zero. NaN is empty."""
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
