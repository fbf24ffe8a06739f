"""The candidates of a search, each with the cache of the model that it shares with others."""

import time
from collections import defaultdict
from contextlib import suppress
from itertools import product
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.utils import _safe_indexing
from sklearn.utils.parallel import Parallel, delayed

from fairpost._estimators import MODEL_PARAMETERS, BaseFairRanker
from fairpost._estimators.input import InputTable, length_of
from fairpost._estimators.upstream import (
    CacheMixin,
    ModelCache,
    StepCache,
    final_step,
    goes_with_rows,
    upstream_scores,
)
from fairpost._utils._typing import Ints
from fairpost.metrics import final_ranker

Params = dict[str, Any]
Fold = tuple[Ints, Ints]


class _Setting(NamedTuple):
    """A setting of all that comes before the ranker, which several candidates share."""

    indices: list[int]  # of the candidates
    caches: dict[str, ModelCache]  # by the parameter that hands each to its holder
    seconds: list[float]  # that `fit_ahead` took on each fold


class Trials:
    """What a search evaluates: `params` holds each of the `candidates`, with its caches added.

    In one process, the first trial that needs a model puts it in the cache. Workers cannot pass a
    model on to each other, so for them `fit_ahead` fills the caches before any trial runs.
    """

    def __init__(
        self, estimator: Any, candidates: list[Params], folds: list[Fold], routed: Any
    ) -> None:
        self.estimator, self.candidates, self.folds = estimator, candidates, folds
        self.routed = routed  # the keywords of the estimator, the splitter and the scorers
        self.params = list(candidates)
        self._searched = set().union(*candidates)
        self._shared: list[_Setting] = []
        for indices in _by_model(estimator, candidates):
            holders, memories = _find_holders(estimator, candidates[indices[0]])
            learns = memories or any(holder.estimator is not None for holder in holders.values())
            is_shared = bool(learns) and len(indices) > 1  # any other model goes with its trial
            caches = {name: ModelCache(is_shared) for name in holders}
            if is_shared:
                caches |= {name: StepCache(is_shared) for name in memories - self._searched}
                self._shared.append(_Setting(indices, caches, []))
            for index in indices:
                self.params[index] = candidates[index] | caches

    def split(self, *_: Any, **__: Any) -> list[Fold]:
        """Stand in for the search's splitter, which might shuffle anew."""
        return self.folds

    def fit_ahead(self, parallel: Parallel, X: Any, y: Any) -> None:
        """Fit every shared model on every fold, as a task of its own."""
        tasks, params = list(product(self._shared, self.folds)), self.routed.estimator.fit
        results = parallel(
            delayed(_fit_ahead)(self.estimator, self.params[setting.indices[0]], X, y, params, fold)
            for setting, fold in tasks
        )
        for (setting, _), (entries, seconds) in zip(tasks, results, strict=True):
            setting.seconds.append(seconds)
            for name, cache in setting.caches.items():
                cache.entries.update(entries[name])

    def tidy(self, results: Params) -> None:
        """Take the caches out of `cv_results_`, and share out each model's time."""
        for name in set().union(*self.params) - self._searched:
            del results[f"param_{name}"]
        results["params"] = self.candidates
        for indices, _, ahead in self._shared:
            for key, statistic in (("mean_fit_time", np.mean), ("std_fit_time", np.std)):
                total = results[key][indices].sum() + statistic(ahead or [0.0])
                results[key][indices] = total / len(indices)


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
    entries = {name: each.entries for name, each in trial.items() if isinstance(each, ModelCache)}
    return entries, time.perf_counter() - start


def _find_holders(estimator: Any, candidate: Params) -> tuple[dict[str, Any], set[str]]:
    """Return the parameters that take a cache.

    First come those of the ranker and of any `UpstreamScorer`, each with its holder. Then comes the
    `memory` of each Pipeline that ends in the ranker, unless it has one.
    """
    estimator = clone(estimator).set_params(**clone(candidate, safe=False))
    params, (to_ranker, _) = estimator.get_params(), final_step(estimator)
    parts = {"": estimator} | {f"{name}__": part for name, part in params.items()}
    holders = {f"{at}_cache": part for at, part in parts.items() if isinstance(part, CacheMixin)}
    memories = {f"{at}memory" for at in parts if to_ranker.startswith(at) and at != to_ranker}
    return holders, {name for name in memories if name in params and params[name] is None}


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
