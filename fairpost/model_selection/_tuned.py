"""A grid search that fits the model once for all the settings of the ranker."""

import time
from collections.abc import Iterable, Mapping
from itertools import product
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from joblib.parallel import get_active_backend
from sklearn import get_config
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, ParameterGrid, check_cv
from sklearn.utils.metadata_routing import process_routing
from sklearn.utils.metaestimators import available_if
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted
from tqdm import tqdm

from fairpost._estimators.input import Table
from fairpost._utils._labels import list_labels
from fairpost._utils._typing import Ints
from fairpost.metrics import final_ranker
from fairpost.model_selection._best_within import _BestWithin
from fairpost.model_selection._results import report, tabulate
from fairpost.model_selection._scoring import is_several, route, scorers_of
from fairpost.model_selection._sharing import by_model, ranker_of
from fairpost.model_selection._trials import Search, Trial, run_trials

if TYPE_CHECKING:
    from typing_extensions import Self


class TunedFairRankerCV(GridSearchCV):
    """Search a ranker's parameters, for little more than the cost of training its model.

    This has the parameters, attributes and results of
    :class:`~sklearn.model_selection.GridSearchCV`. It fits the model, and asks it for scores, once
    for each fold and each distinct setting of the model's own parameters. It solves no training
    query, and each held-out query once for all the scorers.

    Parameters
    ----------
    estimator : estimator
        A :class:`~fairpost.MaxminFairRanker` or a :class:`~fairpost.DeterministicFairRanker`, or
        a Pipeline that ends in one.
    param_grid : dict or list of dicts
        The values to try, such as ``{"alpha": [0.1, 0.2], "max_shift": [2, 5]}``.
    scoring : callable or dict of name to callable, default=None
        Scorers from :mod:`fairpost.metrics`, or your own. None is the ranker's `score`.
    n_jobs : int, default=None
        How many joblib workers share the fits of the model.
    refit : bool, str or callable, default=True
        How to choose the candidate that is fitted on all the data: by a metric's name, or by
        :func:`best_within`.
    cv : int, splitter or iterable, default=None
        Use :class:`QueryKFold`. An integer or None splits by rows, which can cut queries apart,
        and then there is a warning.
    verbose : int, default=0
        Above 0, show a progress bar.
    pre_dispatch, error_score, return_train_score
        As in :class:`~sklearn.model_selection.GridSearchCV`.

    Notes
    -----
    Candidates that share a model share its `fit_time` evenly. The training queries are not
    solved, so a warning about their bounds comes only when they are held out.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from fairpost import MaxminFairRanker
    >>> from fairpost.datasets import make_ranking
    >>> from fairpost.model_selection import QueryKFold, best_within
    >>> X, y = make_ranking(6, 40, as_frame=True, random_state=0)
    >>> ranker = MaxminFairRanker(Ridge(), protected=1, group_col="group", query_col="query")
    >>> search = TunedFairRankerCV(
    ...     ranker,
    ...     {"alpha": [0.0, 0.1, 0.2]},
    ...     refit=best_within(0.01),
    ...     cv=QueryKFold(3, query_col="query"),
    ... )
    >>> search.fit(X, y).best_params_
    {'alpha': 0.2}
    """

    def fit(self, X: Any, y: Any = None, **params: Any) -> "Self":
        """Score every candidate on every fold, and fit the chosen one on all the data.

        Parameters
        ----------
        X, y
            As in :meth:`fairpost.MaxminFairRanker.fit`.
        **params : dict
            Passed to the estimator's ``fit``, but for ``groups``, which is the splitter's.
            ``sample_weight``, ``sensitive_features`` and ``qid`` reach the scorers too.

        Returns
        -------
        self : object
        """
        ranker_of(self.estimator)
        raises = self.error_score == "raise"
        if not (raises or isinstance(self.error_score, Real)):
            raise ValueError(f"error_score must be 'raise' or a number, got {self.error_score!r}.")
        if y is not None:
            Table(X, allow_1d=True, allow_sparse=True).check_aligned(y, "y")
        fit_params, split_params, scorers = route(self, params)
        if is_several(self.scoring):
            self._main_metric(list(scorers), is_multimetric=True)
        candidates = list(ParameterGrid(self.param_grid))
        folds = list(check_cv(self.cv).split(X, y, **split_params))
        if not candidates or not folds:
            raise ValueError("There is nothing to search: param_grid or cv is empty.")

        search = Search(self.estimator, X, y, fit_params, scorers, raises, self.return_train_score)
        trials = self._run(search, candidates, folds)
        flat = [trial for row in trials for trial in row]
        # A single scorer may return a dict of metrics.
        scored = dict.fromkeys(name for trial in flat for name in trial.scores.get("test", ()))
        metrics = list(scorers if is_several(self.scoring) or not scored else scored)
        is_multimetric = is_several(self.scoring) or metrics != ["score"]
        main = self._main_metric(metrics, is_multimetric)
        sides = ("test", "train") if self.return_train_score else ("test",)
        error_score = np.nan if raises else self.error_score
        results = tabulate(candidates, trials, metrics, sides, error_score)
        report(flat, error_score, bool(self.refit) and np.isnan(results[f"mean_test_{main}"]).all())

        fitted: dict[str, Any] = {"cv_results_": results, "multimetric_": is_multimetric}
        calls = {name: scorer.call for name, scorer in scorers.items()}
        fitted["scorer_"] = calls if is_several(self.scoring) else calls["score"]
        if self.refit or not is_multimetric:
            fitted |= self._choose(results, main)
        if self.refit:
            fitted |= self._refit(fitted["best_params_"], search)
        for stale in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, stale)
        self.__dict__.update(fitted, n_splits_=len(folds), _main=main)
        return self

    @available_if(lambda self: bool(self.refit))
    def predict(self, X: Any, **keywords: Any) -> Ints:
        """Draw with `best_estimator_`, which gets any keywords, such as ``random_state``."""
        check_is_fitted(self, "best_estimator_")
        return self.best_estimator_.predict(X, **keywords)

    def score(self, X: Any, y: Any = None, **params: Any) -> float:
        """Score `best_estimator_` by the metric that `refit` keeps high.

        That is the one that `refit` names, or the `of` of :func:`best_within`. With any other
        callable it is the first.
        """
        final_ranker(self)
        if get_config()["enable_metadata_routing"]:
            params = process_routing(self, "score", **params).scorer.score
        scorer = scorers_of(self, params)[self._main if is_several(self.scoring) else "score"]
        arguments = (self.best_estimator_, X)
        if scorer.needs_only_ranker:
            arguments = final_ranker(*arguments)
        score = scorer.call(*arguments, *(() if y is None else (y,)), **scorer.params)
        return score[self._main] if isinstance(score, Mapping) else score

    @property
    def n_features_in_(self) -> int:
        """The number of columns of `X`, once the best candidate is fitted."""
        return super().n_features_in_

    def _run(
        self, search: Search, candidates: list[dict[str, Any]], folds: list[Any]
    ) -> list[list[Trial]]:
        """Return each candidate's trial on each fold."""
        tasks = list(product(by_model(self.estimator, candidates), folds))
        streams = self.verbose and get_active_backend()[0].supports_return_generator
        return_as = "generator" if streams else "list"
        parallel = Parallel(self.n_jobs, pre_dispatch=self.pre_dispatch, return_as=return_as)
        trials: list[list[Trial]] = [[] for _ in candidates]
        total = len(candidates) * len(folds)
        with tqdm(total=total, desc="Searching", unit=" trials", disable=not self.verbose) as bar:
            done: Iterable[list[Trial]] = parallel(
                delayed(run_trials)(search, [candidates[at] for at in indices], *fold)
                for indices, fold in tasks
            )
            for some, (indices, _) in zip(done, tasks, strict=True):
                for index, trial in zip(indices, some, strict=True):
                    trials[index].append(trial)
                bar.update(len(some))
        return trials

    def _main_metric(self, metrics: list[str], is_multimetric: bool) -> str:
        if isinstance(self.refit, _BestWithin):
            return self.refit.relevance_among(metrics)
        if not is_multimetric or callable(self.refit) or self.refit is False:
            return metrics[0]
        if self.refit not in metrics:
            raise ValueError(
                f"With several metrics, refit must be one of {list_labels(metrics)}, a callable "
                f"such as best_within(0.01), or False; got {self.refit!r}."
            )
        return self.refit

    def _choose(self, results: dict[str, Any], main: str) -> dict[str, Any]:
        best = (
            self.refit(results) if callable(self.refit) else results[f"rank_test_{main}"].argmin()
        )
        if not isinstance(best, int | np.integer) or not 0 <= best < len(results["params"]):
            raise ValueError(f"refit must return the index of a candidate, got {best!r}.")
        return {
            "best_index_": best,
            "best_params_": results["params"][best],
            "best_score_": results[f"mean_test_{main}"][best],
        }

    def _refit(self, params: dict[str, Any], search: Search) -> dict[str, Any]:
        start = time.perf_counter()
        best = clone(self.estimator).set_params(**clone(params, safe=False))
        best.fit(search.X, search.y, **search.fit_params)
        fitted = {"best_estimator_": best, "refit_time_": time.perf_counter() - start}
        if hasattr(best, "feature_names_in_"):
            fitted["feature_names_in_"] = best.feature_names_in_
        return fitted
