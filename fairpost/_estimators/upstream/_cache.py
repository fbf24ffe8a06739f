"""What lets the candidates of a search share what is fitted before the ranker, and its scores."""

import hashlib
import pickle
from collections.abc import Callable, Collection
from contextlib import suppress
from copy import deepcopy
from functools import partial
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, TypeVar
from uuid import uuid4

if TYPE_CHECKING:
    from typing_extensions import Self

_Result = TypeVar("_Result")


class ModelCache:
    """The fitted models of one setting of the model's parameters, and their scores.

    An entry is found by the contents of its input, so rows that are edited in place are scored
    anew. A search clones this for each trial, which is one candidate on one fold. The clones of
    one that `is_shared` have its `entries`, and any others have their own.
    """

    # The entries that a trial may add: the model, its scores on both sides of the split, and one to
    # spare. A scorer may ask about any number of other tables, as `permutation_importance` does.
    _room = 4

    def __init__(self, is_shared: bool, entries: dict[str, Any] | None = None) -> None:
        self.is_shared, self.entries = is_shared, {} if entries is None else entries
        self._last_solved: tuple[object, Any] = (None, {})
        self._training: str | None = None  # tells which model the trial has; None for a frozen one

    def __sklearn_clone__(self) -> "Self":
        return type(self)(self.is_shared, self.entries if self.is_shared else None)

    def __repr__(self) -> str:
        return "..."  # a verbose search prints it among a candidate's parameters

    def model(self, training: Any, fit: Callable[[], _Result]) -> _Result:
        """Return the model of this training data, which `fit` makes if there is none."""
        self._training = _fingerprint(training) or uuid4().hex
        return self._entry(self._training, fit)

    def scores(self, features: Any, score: Callable[[], _Result]) -> _Result:
        """Return what the trial's model gives these features, from `score` if need be."""
        return self._entry(_fingerprint((self._training, features)), score)

    def keep_lotteries(self, settings: object, lotteries: Any) -> None:
        """Keep what the trial's ranker has solved, for the next scorer."""
        self._last_solved = settings, lotteries

    def last_lotteries(self, settings: object) -> Any:
        """Return the lotteries that were kept last, if the ranker still has their settings."""
        last_settings, lotteries = self._last_solved
        return lotteries if settings == last_settings else {}

    def _entry(self, key: str | None, make: Callable[[], _Result]) -> _Result:
        if key and key in self.entries:
            return self.entries[key]
        result = make()
        if key and self._room:
            self.entries[key], self._room = result, self._room - 1
        return result


class StepCache(ModelCache):
    """The fitted steps of a Pipeline, and their output. It is the `memory` of that Pipeline."""

    location = None  # or else the Pipeline clones each step, and a clone has lost its own cache
    _room = 20

    def cache(self, fit_step: Callable[..., Any], ignore: Collection[str] = ()) -> Any:
        """Return a function that remembers its results, as that of `joblib.Memory` does."""

        def fit_once(step: Any, *data: Any, **options: Any) -> Any:
            fit = partial(fit_step, step, *data, **options)
            if isinstance(step, CacheMixin):  # which shares its model, and its scores too
                return fit()
            kept = {name: value for name, value in options.items() if name not in ignore}
            result = self._entry(_fingerprint((step, data, kept)), fit)
            with suppress(TypeError):  # some steps cannot be copied
                result = deepcopy(result)  # the next step, or a scorer, may change it in place
            return result

        return fit_once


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


def _fingerprint(values: Any) -> str | None:
    """Return a hash of whatever can be pickled. `joblib.hash` is far slower on Python strings."""
    digest = hashlib.sha256()
    pickler = pickle.Pickler(SimpleNamespace(write=digest.update), protocol=5)
    pickler.fast = True  # no memo, which depends on which equal strings are one object in a worker
    try:
        pickler.dump(values)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError, RecursionError):
        return None
    return digest.hexdigest()
