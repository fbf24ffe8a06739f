"""Fit and score several candidates on one fold, with one fit and one prediction of their model."""

from collections import deque
from collections.abc import Callable, Hashable, Mapping
from typing import Any

from fairpost._estimators import MODEL_PARAMETERS, BaseFairRanker
from fairpost._estimators.upstream import final_step, pipelines

_REMEMBERED = 4  # enough for the held-out rows and the training rows, with room to spare


def ranker_of(estimator: Any) -> BaseFairRanker:
    """Return the ranker that an estimator is, or ends in."""
    _, ranker = final_step(estimator)
    if not isinstance(ranker, BaseFairRanker):
        raise TypeError(
            "TunedFairRankerCV needs a MaxminFairRanker or a DeterministicFairRanker, or a "
            f"Pipeline that ends in one, but got {type(ranker).__name__}."
        )
    return ranker


def by_model(estimator: Any, candidates: list[dict[str, Any]]) -> list[list[int]]:
    """Return the indices of the candidates, in a list for each distinct setting of the model."""
    path, _ = final_step(estimator)
    found: list[tuple[dict[str, Any], list[int]]] = []
    for index, candidate in enumerate(candidates):
        setting = _model_setting(candidate, path)
        for other, indices in found:
            if setting.keys() == other.keys() and all(_same(setting[k], other[k]) for k in other):
                indices.append(index)
                break
        else:
            found.append((setting, [index]))
    return [indices for _, indices in found]


class SharedModel:
    """Fits estimators that have one setting of the model, each on the same rows.

    They are the search's own clones, so the methods that no rule affects can be made to remember
    their results. Every scorer, a user's too, then gets a whole fitted estimator.
    """

    def __init__(self) -> None:
        self._first: Any = None  # the estimator whose transformers and model were fitted
        self._learned: Any = None
        self._read: deque[tuple[tuple[Any, ...], Any]] = deque(maxlen=_REMEMBERED)

    def fit(self, estimator: Any, X: Any, y: Any, params: Mapping[str, Any]) -> Any:
        """Return a fitted estimator, which is good until the next call."""
        ranker = ranker_of(estimator).set_params(store_distributions=False)
        learn = ranker._learn

        def learn_once(*arguments: Any) -> Any:
            if self._learned is None:
                self._learned, self._first = learn(*arguments), estimator
            return self._learned

        vars(ranker).update(
            _learn=learn_once,
            _read=_remembering(ranker._read, self._read),
            _solve=_remembering(ranker._solve, deque(maxlen=1)),  # for the next scorer
        )
        if self._learned is None:
            return estimator.fit(X, y, **params)
        ranker.fit(None)
        if not pipelines(self._first):
            return ranker
        steps = pipelines(self._first)[-1].steps
        steps[-1] = steps[-1][0], ranker
        return self._first

    def trained_on(self) -> list[Hashable]:
        """Return the queries of the last rows to be scored that were in training too."""
        if not self._read:
            return []
        trained = set(self._learned[0].queries.distinct) - {None}
        return [query for query in self._read[-1][1].queries.distinct if query in trained]


def _model_setting(candidate: Mapping[str, Any], path: str) -> dict[str, Any]:
    """Return the parameters that can change the scores. `path` leads to the ranker's own."""
    setting: dict[str, Any] = {}
    for name, value in candidate.items():
        if isinstance(value, BaseFairRanker):
            setting |= {f"{name}__{own}": getattr(value, own) for own in MODEL_PARAMETERS}
        elif not name.startswith(path) or name[len(path) :].split("__")[0] in MODEL_PARAMETERS:
            setting[name] = value
    return setting


def _same(one: Any, other: Any) -> bool:
    """Tell whether two values are surely the same. As a parameter, 1 may not mean what 1.0 does."""
    if type(one) is not type(other):
        return False
    if isinstance(one, list | tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    return one is other or (isinstance(one, Hashable) and bool(one == other))


def _remembering(method: Callable[..., Any], memory: deque[Any]) -> Callable[..., Any]:
    """Return a method that answers again for the very same objects. Keywords change no result."""

    def remembered(*arguments: Any, **keywords: Any) -> Any:
        for known, result in memory:
            if list(map(id, known)) == list(map(id, arguments)):
                return result
        memory.append((arguments, method(*arguments, **keywords)))
        return memory[-1][1]

    return remembered
