"""A grid search that fits the model once for all the settings of the ranker."""

from collections.abc import Callable, Iterator, Mapping
from inspect import signature
from typing import TYPE_CHECKING, Any

import numpy as np
import sklearn
from joblib import effective_n_jobs
from sklearn.metrics import check_scoring
from sklearn.model_selection import GridSearchCV, ParameterGrid, check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.metaestimators import available_if
from sklearn.utils.parallel import Parallel
from sklearn.utils.validation import check_is_fitted

from fairpost._estimators import BaseFairRanker, report_cut
from fairpost._estimators.input import Header, InputTable, length_of, read_queries
from fairpost._estimators.upstream import Unsplit, final_step, goes_with_rows, layers
from fairpost._utils._containers import as_array, indexable, library_of
from fairpost._utils._state import Stored
from fairpost.metrics import final_ranker
from fairpost.model_selection._best_within import _BestWithin, check_scored, metrics_of
from fairpost.model_selection._split import QueryKFold
from fairpost.model_selection._trials import Fold, Trials

if TYPE_CHECKING:
    from typing_extensions import Self

_KEYWORDS = ("sensitive_features", "qid")


class TunedFairRankerCV(Stored, GridSearchCV):
    """Search a ranker's parameters, for little more than the cost of training its model.

    This is a :class:`~sklearn.model_selection.GridSearchCV` with a cache, and has its parameters,
    attributes, metadata routing and callbacks. It fits the model, and asks it for scores, once for
    each fold and each distinct setting of the model's own parameters. It solves no training query,
    and each held-out query once for all the scorers.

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
        How many joblib workers share the work.
    refit : bool, str or callable, default=True
        How to choose the candidate that is fitted on all the data: by a metric's name, or by
        :func:`best_within`.
    cv : int, splitter or iterable, default=None
        Use :class:`QueryKFold`. An integer or None splits by rows, which can cut queries apart,
        and then there is a warning.
    verbose, pre_dispatch, error_score, return_train_score
        As in :class:`~sklearn.model_selection.GridSearchCV`.

    Notes
    -----
    The model is the `estimator` of the ranker or of an :class:`~fairpost.UpstreamScorer`. The fits
    of a Pipeline's other steps are shared too. What candidates share stays in memory until the
    search ends, and those candidates share their `fit_time` evenly. The training queries are not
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

    cv: Any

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
        if not isinstance(ranker := final_step(self.estimator)[1], BaseFairRanker):
            raise TypeError(
                "TunedFairRankerCV needs a MaxminFairRanker or a DeterministicFairRanker, or a "
                f"Pipeline that ends in one, but got {type(ranker).__name__}."
            )
        if isinstance(self.cv, Iterator):  # the folds are gone through twice
            self.cv = list(self.cv)
        X, y = sklearn.utils.indexable(_splittable(X), _splittable(y))
        params = {name: _splittable(values) for name, values in params.items()}
        trials, before = self._plan_trials(X, y, params), self.__dict__
        # Nothing of an earlier fit is left if this one succeeds, and all of it if this one fails.
        self.__dict__ = {name: value for name, value in before.items() if not name.endswith("_")}
        self._trials = trials  # for the hooks below
        try:
            super().fit(X, y, **params)
        except BaseException:
            self.__dict__ = before
            raise
        if not _is_routing():  # the user's own scorers, without the wrappers of `_get_scorers`
            self.scorer_ = self._each_scorer(check_scoring)
        if callable(self.refit):  # for which scikit-learn cannot tell the metric
            main = self._main_metric(metrics_of(self.cv_results_))
            self.best_score_ = self.cv_results_[f"mean_test_{main}"][self.best_index_]
        return self

    @available_if(lambda self: bool(self.refit))
    def predict(self, X: Any, **keywords: Any) -> Any:
        """Draw with `best_estimator_`, which gets any keywords, such as ``random_state``."""
        check_is_fitted(self, "best_estimator_")
        return self.best_estimator_.predict(X, **keywords)

    def score(self, X: Any, y: Any = None, **params: Any) -> float:
        """Score `best_estimator_` by the metric that `refit` keeps high.

        That is the one that `refit` names, or the `of` of :func:`best_within`. With any other
        callable it is the first.
        """
        final_ranker(self)  # which says what is amiss if there is none
        main = self._main_metric(metrics_of(self.cv_results_))
        scorers = self._each_scorer(check_scoring if _is_routing() else _UnroutedScorer)
        scorer = scorers[main] if isinstance(scorers, dict) else scorers
        if _is_routing():
            process_routing(self, "score", **params)  # raises for a keyword that no scorer requests
            mapping = MethodMapping().add(caller="score", callee="score")
            router = MetadataRouter(type(self).__name__).add(method_mapping=mapping, main=scorer)
            params = router.route_params(caller="score", params=params).main.score
        score = scorer(self.best_estimator_, X, *(() if y is None else (y,)), **params)
        return score[main] if isinstance(score, Mapping) else score

    @property
    def n_features_in_(self) -> int:
        """The number of columns of `X`, once the best candidate is fitted."""
        return super().n_features_in_

    def _plan_trials(self, X: Any, y: Any, params: dict[str, Any]) -> Trials:
        """Check the search, split the rows, and for workers fit the models that they share.

        A hook would be too late: by then the search holds the joblib backend.
        """
        self._validate_params()
        self._get_scorers()  # so that a mistake in `scoring` or `refit` costs no model
        if isinstance(scorers := self._each_scorer(check_scoring), dict):
            self._main_metric(list(scorers))
        if y is not None:
            InputTable(X, allow_1d=True, allow_sparse=True).check_aligned(y, "y")
        routed = self._route(params, length_of(X))
        folds = list(check_cv(self.cv).split(X, y, **routed.splitter.split))
        _report_cut_queries(self.estimator, X, _keywords(routed.estimator.fit).get("qid"), folds)
        trials = Trials(self.estimator, list(ParameterGrid(self.param_grid)), folds, routed)
        if effective_n_jobs(self.n_jobs) > 1:
            parallel = Parallel(self.n_jobs, pre_dispatch=self.pre_dispatch, verbose=self.verbose)
            trials.fit_ahead(parallel, X, y)
        return trials

    def _route(self, params: dict[str, Any], n_rows: Any) -> Any:
        """Route as scikit-learn does. Where that is off, the rankers' own keywords go further."""
        routed = super()._get_routed_params_for_fit(params)
        if not _is_routing():
            routed.scorer.score.update(keywords := _keywords(params))
            if params.get("sample_weight") is not None:
                routed.scorer.score["sample_weight"] = params["sample_weight"]
            if isinstance(self.cv, QueryKFold):
                routed.splitter.split["qid"] = keywords.get("qid")
        for name, values in routed.estimator.fit.items():
            if length_of(values) == n_rows and not goes_with_rows(name, values, n_rows):
                routed.estimator.fit[name] = Unsplit(values)  # such as a validation set
        return routed

    # The hooks that `GridSearchCV.fit` calls, in their order.

    def _get_scorers(self) -> tuple[Any, Any]:
        scorers, refit_metric = super()._get_scorers()
        if not _is_routing():
            raises = self.error_score == "raise"
            scoring = self._each_scorer(_UnroutedScorer)
            scorers = check_scoring(self.estimator, scoring, raise_exc=raises)
        return scorers, refit_metric

    def _get_routed_params_for_fit(self, params: dict[str, Any]) -> Any:
        return self._trials.routed

    def _run_search(self, evaluate_candidates: Any, *, callback_ctx: Any = None) -> None:
        # The search itself is sent to the workers, and so must not hold every model.
        trials = self.__dict__.pop("_trials")

        def evaluate_trials(_candidates: Any, **options: Any) -> None:
            results = evaluate_candidates(trials.params, cv=trials, **options)
            trials.tidy(results)
            if self.refit:
                check_scored(results, self._main_metric(metrics_of(results)))

        context = {} if callback_ctx is None else {"callback_ctx": callback_ctx}  # from 1.9 on
        super()._run_search(evaluate_trials, **context)

    def _each_scorer(self, make: Callable[[Any, Any], Any]) -> Any:
        """Return ``make(estimator, scoring)``, or a dict of them where `scoring` lists several."""
        scoring = self.scoring
        if isinstance(scoring, list | tuple | set):
            scoring = {name: name for name in scoring}
        if isinstance(scoring, dict):
            return {name: make(self.estimator, each) for name, each in scoring.items()}
        return make(self.estimator, scoring)

    def _main_metric(self, metrics: list[str]) -> str:
        if isinstance(self.refit, _BestWithin):
            return self.refit.relevance_among(metrics)
        return self.refit if self.refit in metrics else metrics[0]


class _UnroutedScorer:
    """A scorer that, without metadata routing, is spared the shared keywords that it lacks."""

    def __init__(self, estimator: Any, scoring: Any) -> None:
        self.scorer = _score_ranker if scoring is None else check_scoring(estimator, scoring)
        takes = signature(BaseFairRanker.score if scoring is None else self.scorer).parameters
        self.declines = {*_KEYWORDS, "sample_weight"}.difference(takes)

    def __call__(self, estimator: Any, X: Any, *y: Any, **keywords: Any) -> Any:
        taken = {name: values for name, values in keywords.items() if name not in self.declines}
        return self.scorer(estimator, X, *y, **taken)

    def __repr__(self) -> str:
        return repr(self.scorer)

    def _accept_sample_weight(self) -> bool:
        """Answer a search that is given weights without metadata routing. It asks by this name."""
        return "sample_weight" not in self.declines


def _score_ranker(estimator: Any, X: Any, y: Any = None, **keywords: Any) -> float:
    """Return the ranker's own `score`, to which a Pipeline would not pass the keywords."""
    ranker, X = final_ranker(estimator, X)
    return ranker.score(X, y, **keywords)


def _is_routing() -> bool:
    return sklearn.get_config()["enable_metadata_routing"]


def _keywords(params: Mapping[str, Any]) -> dict[str, Any]:
    """Return the rankers' own keywords among those of `fit`, without the prefix of any step."""
    bare = {name.rpartition("__")[2]: values for name, values in params.items()}
    return {name: bare[name] for name in _KEYWORDS if name in bare}


def _splittable(values: Any) -> Any:
    """Return any container as one from which scikit-learn can take rows."""
    values = indexable(values)
    if library_of(values) == "pyarrow" and sklearn.__version__.startswith("1.6."):
        # That release cannot index Arrow at all.
        return values.to_pandas() if hasattr(values, "columns") else as_array(values)
    return values


def _report_cut_queries(estimator: Any, X: Any, qid: Any, folds: list[Fold]) -> None:
    """Warn of queries that have rows on both sides of a fold, if `X` or `qid` tells the queries."""
    first, ranker = layers(estimator, 0)[-1], final_step(estimator)[1]
    query_col = getattr(first, "query_col", ranker.query_col)
    if not hasattr(first, "query_col") and np.asarray(query_col).dtype.kind == "i":
        return  # these are positions in what an earlier step makes of X
    try:
        table = InputTable(X, allow_1d=True, allow_sparse=True)
        queries = read_queries(table, Header.of(table).locate(query_col, "query_col"), qid, "qid")
    except ValueError:
        return  # an earlier step makes the column, or else the trials will raise the same
    if queries:
        cut = (np.intersect1d(queries.codes[train], queries.codes[test]) for train, test in folds)
        report_cut([queries.distinct[code] for code in sorted(set().union(*cut))])
