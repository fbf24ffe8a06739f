"""The candidates of a search, each with the cache of the model that it shares with others."""

import time
from collections import defaultdict
from contextlib import suppress
from itertools import product
from numbers import Number
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import _safe_indexing
from sklearn.utils.parallel import Parallel, delayed

from fairpost._estimators import MODEL_PARAMETERS, BaseFairRanker
from fairpost._estimators.input import InputTable, length_of
from fairpost._estimators.upstream import (
    CacheMixin,
    ModelCache,
    final_step,
    goes_with_rows,
    upstream_scores,
)
from fairpost._utils._typing import Ints
from fairpost.metrics import final_ranker

Params = dict[str, Any]
Fold = tuple[Ints, Ints]


class Trials:
    """What a search evaluates: `params` holds each of the `candidates`, with its caches added.

    In one process, the first trial that needs a model puts it in the cache. Workers cannot pass a
    model on to each other, so for them `fit_ahead` fills the caches before any trial runs.
    """

    def __init__(self, estimator: Any, candidates: list[Params]) -> None:
        self.estimator, self.candidates = estimator, candidates
        self.params = list(candidates)
        # For each model that is shared: the indices of its candidates, and the time of `fit_ahead`.
        self._sharing: list[tuple[list[int], list[float]]] = []
        for indices in _by_model(estimator, candidates):
            holders = _cache_holders(estimator, candidates[indices[0]])
            has_model = any(holder.estimator is not None for holder in holders.values())
            is_shared = has_model and len(indices) > 1  # any other model goes with its trial
            caches = {name: ModelCache({} if is_shared else None) for name in holders}
            for index in indices:
                self.params[index] = candidates[index] | caches
            if is_shared:
                self._sharing.append((indices, []))

    def fit_ahead(
        self, parallel: Parallel, X: Any, y: Any, params: Params, folds: list[Fold]
    ) -> None:
        """Fit every shared model on every fold, as a task of its own."""
        tasks = list(product(self._sharing, folds))
        results = parallel(
            delayed(_fit_ahead)(self.estimator, self._alone(indices[0]), X, y, params, fold)
            for (indices, _), fold in tasks
        )
        for ((indices, times), _), (entries, seconds) in zip(tasks, results, strict=True):
            times.append(seconds)
            for name, found in entries.items():
                self.params[indices[0]][name].entries.update(found)

    def tidy(self, results: Params) -> None:
        """Take the caches out of `cv_results_`, and share out each model's time."""
        for name in {name for params in self.params for name in _caches(params)}:
            del results[f"param_{name}"]
        results["params"] = self.candidates
        for indices, ahead in self._sharing:
            for key, statistic in (("mean_fit_time", np.mean), ("std_fit_time", np.std)):
                total = results[key][indices].sum() + statistic(ahead or [0.0])
                results[key][indices] = total / len(indices)

    def _alone(self, index: int) -> Params:
        """Return a candidate with empty caches of its own."""
        return self.candidates[index] | {name: ModelCache() for name in _caches(self.params[index])}


def _fit_ahead(
    estimator: Any, trial: Params, X: Any, y: Any, params: Params, fold: Fold
) -> tuple[dict[str, Any], float]:
    """Return the entries of a trial's caches once its models have scored a fold, and the time."""
    (train, test), n_rows, start = fold, length_of(X) or 0, time.perf_counter()
    trial = clone(trial, safe=False)
    estimator = clone(estimator).set_params(**trial)
    with suppress(Exception):  # the trials meet the same error, and the search reports it
        params = {
            name: _safe_indexing(values, train) if goes_with_rows(name, values, n_rows) else values
            for name, values in params.items()
        }
        y_train = None if y is None else _safe_indexing(y, train)
        estimator.fit(_safe_indexing(X, train), y_train, **params)
        ranker, held_out = final_ranker(estimator, _safe_indexing(X, test))
        if ranker._features is not None:
            table = InputTable(held_out, allow_1d=True, allow_sparse=True)
            upstream_scores(
                ranker.estimator_, ranker._features, table, ranker.pos_label, ranker._cache
            )
    entries = {name: trial[name].entries for name in _caches(trial)}
    return entries, time.perf_counter() - start


def _cache_holders(estimator: Any, candidate: Params) -> dict[str, Any]:
    """Return the ranker and any `UpstreamScorer`, by the parameter that hands each its cache."""
    estimator = clone(estimator).set_params(**clone(candidate, safe=False))
    parts = {"": estimator} | {f"{name}__": part for name, part in estimator.get_params().items()}
    return {f"{path}_cache": part for path, part in parts.items() if isinstance(part, CacheMixin)}


def _caches(params: Params) -> list[str]:
    return [name for name, value in params.items() if isinstance(value, ModelCache)]


def _by_model(estimator: Any, candidates: list[Params]) -> list[list[int]]:
    """Return the indices of the candidates, in a list for each distinct setting of the model."""
    path, _ = final_step(estimator)  # which leads to the ranker's own parameters
    found = defaultdict(list)
    for index, candidate in enumerate(candidates):
        setting = {}
        for name, value in candidate.items():
            if isinstance(value, BaseFairRanker):
                setting[name] = _identity([getattr(value, own) for own in MODEL_PARAMETERS])
            elif not name.startswith(path) or name[len(path) :].split("__")[0] in MODEL_PARAMETERS:
                setting[name] = _identity(value)
        found[frozenset(setting.items())].append(index)
    return list(found.values())


def _identity(value: Any) -> object:
    """Return a key that only values which are surely the same share: not 1 and 1.0, for one."""
    if isinstance(value, list | tuple):
        return type(value), *map(_identity, value)
    is_scalar = isinstance(value, str | Number | np.generic)
    return (type(value), value) if is_scalar else id(value)
