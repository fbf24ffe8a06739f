"""Typed access to JSON that nobody vouches for."""

import math
import sys
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import NDArray

from fairpost._lottery_file._format import MOST_MAGNITUDE
from fairpost.exceptions import VerificationError

_T = TypeVar("_T")


@dataclass(frozen=True)
class Node:
    """A JSON value, and its path for messages. Each method returns it as one type, or raises."""

    value: Any
    path: str = ""

    def refuse(self, requirement: str) -> NoReturn:
        """Raise, saying what this value must be or do."""
        raise VerificationError(
            f"The lottery file is malformed: {self.path or 'its content'} must {requirement}."
        )

    def members(self, *keys: str) -> list["Node"]:
        """Return the members of an object that has these keys and no others."""
        if not isinstance(self.value, dict) or self.value.keys() != set(keys):
            self.refuse(f"be an object with exactly the keys {', '.join(keys)}")
        return [Node(self.value[key], f"{self.path}.{key}".lstrip(".")) for key in keys]

    def members_in(
        self, version: int, keys: tuple[str, ...], later: dict[str, tuple[int, Any]]
    ) -> list["Node"]:
        """Do as `members` does. `later` keys come with their first version and a default."""
        absent = {key: default for key, (since, default) in later.items() if since > version}
        self.members(*keys, *(key for key in later if key not in absent))
        return Node(self.value | absent, self.path).members(*keys, *later)

    def optional_members(self, *keys: str) -> list["Node"]:
        """Return the members of an object that has some of these keys. One it lacks is empty."""
        if not isinstance(self.value, dict) or not self.value.keys() <= set(keys):
            self.refuse(f"be an object with no other keys than {', '.join(keys)}")
        return [Node(self.value.get(key, []), f"{self.path}.{key}") for key in keys]

    def length(self, expected: int | None = None) -> int:
        """Return the length of an array."""
        if not isinstance(self.value, list):
            self.refuse("be an array")
        if expected is not None and len(self.value) != expected:
            self.refuse(f"have {expected} entries, not {len(self.value)}")
        return len(self.value)

    def elements(self, length: int | None = None) -> list["Node"]:
        """Return the elements of an array."""
        return [Node(self.value[i], f"{self.path}[{i}]") for i in range(self.length(length))]

    def choice(self, *options: _T) -> _T:
        """Return one of `options`, which are all of one type."""
        if type(self.value) is not type(options[0]) or self.value not in options:
            self.refuse(f"be {' or '.join(map(str, options)).lower()}")
        return self.value

    def integer(self, least: int = 0, most: int = sys.maxsize) -> int:
        """Return a whole number in a range."""
        return self._as_array([self.value], (int,), least, most).item()

    def integers(self, length: int | None, least: int = 0, most: int = sys.maxsize) -> NDArray[Any]:
        """Return an array of whole numbers in a range."""
        self.length(length)
        return self._as_array(self.value, (int,), least, most)

    def number(self, least: float) -> float:
        """Return a finite number."""
        return self._as_array([self.value], (int, float), least, MOST_MAGNITUDE).item()

    def numbers(
        self, length: int | None, least: float = -MOST_MAGNITUDE, most: float = MOST_MAGNITUDE
    ) -> NDArray[Any]:
        """Return an array of finite numbers in a range."""
        self.length(length)
        return self._as_array(self.value, (int, float), least, most)

    def label(self) -> Hashable:
        """Return a label."""
        return self._as_label(self.value)

    def labels(self, length: int | None = None, may_lack: bool = False) -> tuple[Hashable, ...]:
        """Return an array of distinct labels. With `may_lack`, one or a part of one may be null."""
        self.length(length)
        labels = tuple(self._as_label(value, may_lack) for value in self.value)
        if len(set(labels)) < len(labels):
            self.refuse("not repeat a label")
        return labels

    def text(self) -> str:
        """Return a string."""
        if not isinstance(self.value, str):
            self.refuse("be a string")
        return self.value

    def entries(self) -> list["Node"]:
        """Return the members of an object, whatever their keys."""
        if not isinstance(self.value, dict):
            self.refuse("be an object")
        return self.members(*self.value)

    def _as_label(self, value: Any, may_lack: bool = False) -> Hashable:
        if isinstance(value, list):
            return tuple(self._as_label(part, may_lack) for part in value)
        if value is None and may_lack:
            return None
        if not isinstance(value, str | int | float) or value in (math.inf, -math.inf):
            self.refuse("have labels that are strings, finite numbers, booleans or arrays of those")
        return value

    def _as_array(
        self, values: list[Any], types: tuple[type, ...], least: float, most: float
    ) -> NDArray[Any]:
        # Python compares numbers of any size exactly, so nothing overflows on the way to numpy.
        is_typed = set(map(type, values)) <= set(types)
        if not is_typed or (values and not least <= min(values) <= max(values) <= most):
            kind = "numbers" if float in types else "whole numbers"
            self.refuse(f"hold only {kind} from {least} to {most}")
        return np.array(values, dtype=np.float64 if float in types else np.int64)
