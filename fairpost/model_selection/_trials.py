"""The work of a search that one worker does: some candidates, on one fold."""

import time
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sklearn.base import clone

from fairpost._estimators.input import length_of
from fairpost._estimators.upstream import goes_with_rows, take_rows
from fairpost._utils._typing import Ints
from fairpost.metrics import final_ranker
from fairpost.model_selection._sharing import SharedModel


class Scorer(NamedTuple):
    """A scorer, and its keywords for all the rows."""

    call: Any
    params: Mapping[str, Any]
    needs_only_ranker: bool  # so that a Pipeline's other steps need not run again for it


@dataclass
class Trial:
    """How one candidate did on one fold. A score that failed is absent."""

    scores: dict[str, dict[str, float]] = field(default_factory=dict)  # by side, then by metric
    fit_time: float = 0.0
    score_time: float = 0.0
    fit_error: str | None = None
    score_errors: list[str] = field(default_factory=list)
    cut: list[Hashable] = field(default_factory=list)  # queries with rows on both sides


@dataclass(frozen=True, slots=True)
class Search:
    """All that a worker needs. With slots it stays inside its task, which Dask can run again."""

    estimator: Any
    X: Any
    y: Any
    fit_params: Mapping[str, Any]
    scorers: Mapping[str, Scorer]
    raises: bool
    scores_training: bool


def run_trials(
    search: Search, candidates: list[dict[str, Any]], train: Ints, test: Ints
) -> list[Trial]:
    """Fit and score candidates that share a model. They share its time evenly, too."""
    training, held_out = _Side(search, train), _Side(search, test)
    fit_params, shared = training.take(search.fit_params), SharedModel()
    trials = [Trial() for _ in candidates]
    for candidate, trial in zip(candidates, trials, strict=True):
        estimator = clone(search.estimator).set_params(**clone(candidate, safe=False))
        start = time.perf_counter()
        try:
            estimator = shared.fit(estimator, training.X, training.y, fit_params)
        except Exception as error:
            if search.raises:
                raise
            trial.fit_error = f"{type(error).__name__}: {error}"
        trial.fit_time = time.perf_counter() - start
        if trial.fit_error:
            continue
        trial.scores["test"] = held_out.score(estimator, trial.score_errors)
        trial.score_time = time.perf_counter() - start - trial.fit_time
        if not training.is_scored:
            trial.cut = shared.trained_on()
        if search.scores_training:
            trial.scores["train"] = training.score(estimator, trial.score_errors)
    fit_time = sum(trial.fit_time for trial in trials) / len(trials)
    for trial in trials:
        trial.fit_time = fit_time
    return trials


class _Side:
    """The rows on one side of a split. Each candidate is scored on the very same objects."""

    def __init__(self, search: Search, rows: Ints) -> None:
        self._search, self._rows = search, rows
        self._taken: dict[int, Any] = {}
        self._ranker_input: Any = None
        self.X = take_rows(search.X, rows)
        self.y = None if search.y is None else take_rows(search.y, rows)
        self.is_scored = False

    def take(self, params: Mapping[str, Any]) -> dict[str, Any]:
        n_rows = length_of(self._search.X) or 0
        for name, values in params.items():
            if id(values) not in self._taken and goes_with_rows(name, values, n_rows):
                self._taken[id(values)] = take_rows(values, self._rows)
        return {name: self._taken.get(id(values), values) for name, values in params.items()}

    def score(self, estimator: Any, errors: list[str]) -> dict[str, float]:
        self.is_scored = True
        scores: dict[str, float] = {}
        for name, scorer in self._search.scorers.items():
            try:
                arguments = (
                    self._as_ranker(estimator) if scorer.needs_only_ranker else (estimator, self.X)
                )
                target = () if self.y is None else (self.y,)
                score = scorer.call(*arguments, *target, **self.take(scorer.params))
            except Exception as error:
                if self._search.raises:
                    raise
                errors.append(f"{type(error).__name__}: {error}")
                continue
            named = score if isinstance(score, Mapping) else {name: score}
            scores |= {metric: float(value) for metric, value in named.items()}
        return scores

    def _as_ranker(self, estimator: Any) -> tuple[Any, Any]:
        if self._ranker_input is None:
            _, self._ranker_input = final_ranker(estimator, self.X)
        return final_ranker(estimator)[0], self._ranker_input
