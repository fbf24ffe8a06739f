"""What lets the candidates of a search share a fitted model, and the scores that it gives."""

import hashlib
import pickle
from collections.abc import Callable
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, TypeVar
from uuid import uuid4

if TYPE_CHECKING:
    from typing_extensions import Self

_Result = TypeVar("_Result")

# The model and its scores on both sides of the split, and one to spare. A scorer may ask about any
# number of other tables, as `permutation_importance` does, and those are not kept.
_ENTRIES_PER_TRIAL = 4


class ModelCache:
    """The fitted models of one setting of the model's parameters, and their scores.

    An entry is found by the contents of its input, so rows that are edited in place are scored
    anew. A search clones this for each trial, which is one candidate on one fold. The clones share
    `entries`; if that is None, each has its own.
    """

    def __init__(self, entries: dict[Any, Any] | None = None) -> None:
        self.entries = entries
        self._last_solved: tuple[object, Any] = (None, {})
        self._training: str | None = None  # tells which model the trial has; None for a frozen one
        self._room = _ENTRIES_PER_TRIAL

    def __sklearn_clone__(self) -> "ModelCache":
        return ModelCache({} if self.entries is None else self.entries)

    def __repr__(self) -> str:
        return "..."  # a verbose search prints it among a candidate's parameters

    def model(self, training: Any, fit: Callable[[], _Result]) -> _Result:
        """Return the model of this training data, which `fit` makes if there is none."""
        self._training = _fingerprint(training)
        return self._entry(self._training, fit)

    def scores(self, features: Any, score: Callable[[], _Result]) -> _Result:
        """Return what the trial's model gives these features, from `score` if need be."""
        return self._entry((self._training, _fingerprint(features)), score)

    def keep_lotteries(self, settings: object, lotteries: Any) -> None:
        """Keep what the trial's ranker has solved, for the next scorer."""
        self._last_solved = settings, lotteries

    def last_lotteries(self, settings: object) -> Any:
        """Return the lotteries that were kept last, if the ranker still has their settings."""
        last_settings, lotteries = self._last_solved
        return lotteries if settings == last_settings else {}

    def _entry(self, key: Any, make: Callable[[], _Result]) -> _Result:
        if self.entries is not None and key in self.entries:
            return self.entries[key]
        result = make()
        if self.entries is not None and self._room:
            self.entries[key], self._room = result, self._room - 1
        return result


class CacheMixin:
    """An estimator to which a search can hand a `ModelCache`, as ``set_params(_cache=...)``.

    Any later `set_params` takes the cache away, and no clone or pickle has it.
    """

    _cache: ModelCache | None = None

    def set_params(self, **params: Any) -> "Self":
        """Set the parameters of this estimator, or as ``name__parameter`` those of its parts."""
        vars(self).pop("_cache", None)
        if "_cache" in params:
            self._cache = params.pop("_cache")
        return super().set_params(**params)  # type: ignore[misc]

    def __getstate__(self) -> dict[str, Any]:
        state: Any = super().__getstate__()
        return {name: value for name, value in state.items() if name != "_cache"}


def _fingerprint(values: Any) -> str:
    """Return a hash of any data. `joblib.hash` is far slower on columns of Python strings."""
    digest = hashlib.sha256()
    try:
        pickle.dump(values, SimpleNamespace(write=digest.update), protocol=5)
    except (pickle.PicklingError, AttributeError, TypeError):
        return uuid4().hex  # equal to no other, so that nothing is shared
    return digest.hexdigest()
