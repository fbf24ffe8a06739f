"""Cached properties that stay out of pickles."""

from functools import cached_property
from typing import Any, TypeVar

_T = TypeVar("_T")


class transient(cached_property[_T]):
    """A cached property of a `Transient` object."""


class Transient:
    """An object whose `transient` properties are worked out again after it is unpickled.

    That keeps pickles small, and leaves the types of those properties free to change.
    """

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), transient)
        }
