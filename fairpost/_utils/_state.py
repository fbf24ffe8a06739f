"""What a pickle holds: public names, and a plain state with a version.

Private classes can then move or be renamed without harm to anything that a user has stored.
"""

import inspect
import sys
from collections.abc import Callable
from dataclasses import fields
from functools import cache, cached_property
from typing import Any

from scipy import sparse

from fairpost._compat import RECORDS, find_record

# Raise this when a release writes a state that the one before it would fail on or misread.
STATE_VERSION = 1
_VERSION_KEY = "__fairpost_state__"  # pickles of 0.1.0 have none
_KIND_KEY = "__fairpost_kind__"  # marks a dict that stands for something else

_STORED_NAMES = {home.partition(":")[2]: name for name, home in RECORDS.items()}
_SCALARS = frozenset({bool, float, int, str, type(None)})


def make_public(namespace: dict[str, Any], module: str | None = None) -> None:
    """Make pickles name the classes and functions in `namespace` by the module that offers them.

    That is `module`, or else the one whose namespace this is. Only its ``__all__`` counts.
    """
    module = module or namespace["__name__"]
    for name in sys.modules[module].__all__:
        thing = namespace.get(name)
        if (inspect.isclass(thing) or inspect.isfunction(thing)) and "._" in thing.__module__:
            thing.__module__ = module


class Stored:
    """A public class whose state is plain and has a version. It goes first among the bases.

    Cached properties are left out. A parameter that an older pickle lacks gets its default.
    """

    def __getstate__(self) -> dict[str, Any]:
        kept = {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }
        return {_VERSION_KEY: STATE_VERSION} | _Writer().values_of(kept)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (version := state.pop(_VERSION_KEY, 0)) > STATE_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was saved by a newer fairpost: its state has version "
                f"{version}, and this release reads up to {STATE_VERSION}. Upgrade fairpost."
            )
        cls: Any = type(self)
        vars(self).update(_defaults(cls) | _Reader().values_of(state))


@cache
def _defaults(cls: type) -> dict[str, Any]:
    """Return the defaults of a class's parameters, and of its bases', for a user's subclass."""
    bases = [base for base in reversed(cls.__mro__) if issubclass(base, Stored)]
    parameters = [each for base in bases for each in inspect.signature(base).parameters.values()]
    return {each.name: each.default for each in parameters if each.default is not each.empty}


class _Walk:
    """Converts a value and all that is in it.

    What was shared stays shared, and a container in which nothing changes is not copied. Both
    keep a pickle small: thousands of queries may have one problem's form, and one recipe.
    """

    def __init__(self) -> None:
        self._done: dict[int, tuple[Any, Any]] = {}  # holds the original too, to reserve its id

    def __call__(self, value: Any) -> Any:
        if type(value) in _SCALARS:
            return value
        if id(value) not in self._done:
            self._done[id(value)] = value, self._convert(value)
        return self._done[id(value)][1]

    def values_of(self, mapping: dict[str, Any]) -> dict[str, Any]:
        """Return a dict with its values converted."""
        values = list(mapping.values())
        converted = self._items_of(values)
        return mapping if converted is values else dict(zip(mapping, converted, strict=True))

    def _items_of(self, items: Any) -> Any:
        if _SCALARS.issuperset(map(type, items)):
            return items
        converted = [self(item) for item in items]
        is_same = all(new is old for new, old in zip(converted, items, strict=True))
        return items if is_same else type(items)(converted)

    def _convert(self, value: Any) -> Any:
        if type(value) is dict:
            return self.values_of(value)
        return self._items_of(value) if type(value) in (list, tuple) else value


class _Writer(_Walk):
    """Turns private classes into dicts, and so too what skops could not store as it is."""

    def _convert(self, value: Any) -> Any:
        cls: Any = type(value)
        if cls.__name__ in _STORED_NAMES and cls.__module__.startswith("fairpost."):
            kind = _STORED_NAMES[cls.__name__]
            parts = {name: getattr(value, name) for name in _field_names(cls)}
        elif cls is dict and not all(type(key) is str for key in value):
            kind, parts = "dict", {"keys": list(value), "values": list(value.values())}
        elif cls is sparse.csr_array:
            kind = "csr_array"
            parts = {"arrays": (value.data, value.indices, value.indptr), "shape": value.shape}
        else:
            return super()._convert(value)
        return {_KIND_KEY: kind} | self.values_of(parts)


class _Reader(_Walk):
    """Undoes what `_Writer` does."""

    def _convert(self, value: Any) -> Any:
        if type(value) is not dict or _KIND_KEY not in value:
            return super()._convert(value)
        parts = dict(self.values_of(value))
        return _maker(parts.pop(_KIND_KEY))(**parts)


@cache
def _field_names(cls: Any) -> tuple[str, ...]:
    return cls._fields if issubclass(cls, tuple) else tuple(field.name for field in fields(cls))


@cache
def _maker(kind: str) -> Callable[..., Any]:
    if kind == "dict":
        return lambda keys, values: dict(zip(keys, values, strict=True))
    if kind == "csr_array":
        return lambda arrays, shape: sparse.csr_array(arrays, shape=shape)
    return find_record(kind)
