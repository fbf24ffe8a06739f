"""Everything that the two rankers share."""

import pickle
from collections.abc import Hashable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import joblib
import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from fairpost._distribution import RankingDistribution
from fairpost._estimators._columns import Header, check_input_features
from fairpost._estimators._lists import Lists
from fairpost._estimators._reading import Labels, read_labels, read_numbers, read_queries
from fairpost._estimators._relevance import mean_ndcg
from fairpost._estimators._seeds import query_generators
from fairpost._estimators._solving import Batch, Lotteries, solve_all
from fairpost._estimators._table import Table
from fairpost._estimators._upstream import fit_upstream, inherit_tags, upstream_scores
from fairpost._problem import Options, Problem
from fairpost._problem._value import Merit, Value
from fairpost._ranking import report_easings
from fairpost._utils._labels import list_labels
from fairpost._utils._typing import Floats, Ints, OnInfeasible, Prefer, Progress, Seed, Ties
from fairpost._utils._validation import as_generator, check_count
from fairpost._utils._warn import warn
from fairpost.constraints import AllOf, Constraint, MinShare, Proportional

if TYPE_CHECKING:
    from typing_extensions import Self

_KEYWORDS = {"sensitive_features": True, "qid": True}
_OUTPUT_COLUMNS = ("expected_rank", "expected_value")


@dataclass(frozen=True)
class _Fitted:
    """What `fit` saw, against which later calls are checked."""

    header: Header
    labels: list[Hashable]  # empty if there were no groups
    has_queries: bool
    settings: object  # equal only for settings that give the same lotteries


class BaseFairRanker(TransformerMixin, BaseEstimator):
    """A ranker of many queries. A subclass says how one list is solved."""

    __metadata_request__fit: ClassVar = _KEYWORDS | {"sample_weight": None}
    __metadata_request__predict: ClassVar = _KEYWORDS | {"random_state": True}
    __metadata_request__transform: ClassVar = _KEYWORDS
    __metadata_request__score: ClassVar = _KEYWORDS

    def __init__(
        self,
        estimator: Any = None,
        *,
        alpha: Any = None,
        protected: Any = None,
        constraints: Constraint | None = None,
        score_col: str | int | None = None,
        group_col: Any = None,
        query_col: Any = None,
        value: Value = "rank",
        merit: Merit = None,
        top_k: int | None = None,
        ties: Ties = "average",
        prefer: Prefer = "relevance",
        epsilon: float = 0.0,
        on_infeasible: OnInfeasible = "warn",
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.alpha = alpha
        self.protected = protected
        self.constraints = constraints
        self.score_col = score_col
        self.group_col = group_col
        self.query_col = query_col
        self.value = value
        self.merit = merit
        self.top_k = top_k
        self.ties = ties
        self.prefer = prefer
        self.epsilon = epsilon
        self.on_infeasible = on_infeasible
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        sensitive_features: Any = None,
        qid: Any = None,
        **fit_params: Any,
    ) -> "Self":
        """Fit the upstream model, if there is one, and solve every query.

        Parameters
        ----------
        X : array-like or data frame of shape (n_rows, n_columns)
            One row for each item; the rows of a query need not be adjacent. With
            `sensitive_features`, a 1-D array of scores will do.
        y : array-like of shape (n_rows,), default=None
            The relevance, on which `estimator` is fitted. Ignored without one.
        sensitive_features : array-like of shape (n_rows,) or (n_rows, n_attributes), default=None
            Each row's group, in place of `group_col`. Later calls then need it too.
        qid : array-like of shape (n_rows,), default=None
            Each row's query, in place of `query_col`. Later calls then need it too.
        **fit_params : dict
            Passed to the ``fit`` of `estimator`: ``sample_weight``, for example.

        Returns
        -------
        self : object
        """
        self._fit(X, y, sensitive_features, qid, fit_params)
        return self

    def predict(
        self, X: Any, *, sensitive_features: Any = None, qid: Any = None, random_state: Seed = None
    ) -> Ints:
        """Draw one ranking for each query, independently.

        A fitted query whose scores and groups are unchanged is not solved again.

        Parameters
        ----------
        X, sensitive_features, qid
            As in :meth:`fit`.
        random_state : int, Generator or RandomState, default=None
            Takes the place of the ranker's own for this call.

        Returns
        -------
        ranks : ndarray of shape (n_rows,)
            Where each row is placed within its query; 1 is the top.
        """
        return self._draw(*self._solve(X, sensitive_features, qid), 1, random_state)[0]

    def sample(
        self,
        X: Any,
        n_samples: int = 1,
        *,
        sensitive_features: Any = None,
        qid: Any = None,
        random_state: Seed = None,
        method: Literal["iid", "stratified"] = "iid",
    ) -> Ints:
        """Draw several rankings for each query.

        Parameters
        ----------
        X, sensitive_features, qid
            As in :meth:`fit`.
        n_samples : int, default=1
            How many rankings to draw.
        random_state : int, Generator or RandomState, default=None
            Takes the place of the ranker's own for this call.
        method : {"iid", "stratified"}, default="iid"
            As in :meth:`RankingDistribution.sample`.

        Returns
        -------
        ranks : ndarray of shape (n_samples, n_rows)
        """
        check_count(n_samples, "n_samples")
        return self._draw(*self._solve(X, sensitive_features, qid), n_samples, random_state, method)

    def transform(self, X: Any, *, sensitive_features: Any = None, qid: Any = None) -> Floats:
        """Return each row's expected rank and expected value. Nothing is drawn.

        Parameters
        ----------
        X, sensitive_features, qid
            As in :meth:`fit`.

        Returns
        -------
        expectations : ndarray of shape (n_rows, 2)
            The columns ``expected_rank`` and ``expected_value``; ``set_output`` makes it a frame.
        """
        return _expectations(*self._solve(X, sensitive_features, qid))

    def predict_distribution(
        self, X: Any, *, sensitive_features: Any = None, qid: Any = None
    ) -> dict[Hashable, RankingDistribution]:
        """Return the lottery of each query.

        Parameters
        ----------
        X, sensitive_features, qid
            As in :meth:`fit`.

        Returns
        -------
        distributions : dict of query id to RankingDistribution
            In the order of the ids; the key is None without queries. The items of a lottery are
            its query's rows, in the order that they have in `X`.
        """
        return self._solve(X, sensitive_features, qid)[1]

    def score(
        self,
        X: Any,
        y: Any = None,
        *,
        sensitive_features: Any = None,
        qid: Any = None,
        sample_weight: Any = None,
    ) -> float:
        """Return the exact expected NDCG, at `top_k` if that is set, as a mean over the queries.

        Gains are linear and the discount is ``1 / log2(1 + rank)``, as in
        :func:`sklearn.metrics.ndcg_score`. A query with no gain at all scores 0.

        Parameters
        ----------
        X, sensitive_features, qid
            As in :meth:`fit`.
        y : array-like of shape (n_rows,), default=None
            The gains, none negative. None uses the scores; where a query has negative ones, they
            are all shifted so that its lowest is 0.
        sample_weight : array-like of shape (n_rows,), default=None
            A query weighs as much as its rows do on average.

        Returns
        -------
        ndcg : float
        """
        return mean_ndcg(*self._solve(X, sensitive_features, qid), y, sample_weight)

    def fit_predict(
        self,
        X: Any,
        y: Any = None,
        *,
        sensitive_features: Any = None,
        qid: Any = None,
        random_state: Seed = None,
        **fit_params: Any,
    ) -> Ints:
        """Call :meth:`fit`, and return what :meth:`predict` does for the same rows."""
        lists = self._fit(X, y, sensitive_features, qid, fit_params)
        return self._draw(lists, self.distributions_, 1, random_state)[0]

    def fit_transform(
        self,
        X: Any,
        y: Any = None,
        *,
        sensitive_features: Any = None,
        qid: Any = None,
        **fit_params: Any,
    ) -> Floats:
        """Call :meth:`fit`, and return what :meth:`transform` does for the same rows."""
        lists = self._fit(X, y, sensitive_features, qid, fit_params)
        return _expectations(lists, self.distributions_)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[Any]:
        """Return the names of the columns of :meth:`transform`."""
        check_is_fitted(self)
        check_input_features(self, input_features)
        return np.array(_OUTPUT_COLUMNS, dtype=object)

    @property
    def distribution_(self) -> RankingDistribution:
        """The lottery of the only fitted query."""
        check_is_fitted(self)
        if len(self.distributions_) > 1:
            raise AttributeError(
                f"distribution_ is for one query, but there are {len(self.distributions_)} "
                f"({list_labels(self.distributions_, most=3)}). Use distributions_[query]."
            )
        return next(iter(self.distributions_.values()))

    def __sklearn_tags__(self) -> Tags:
        return inherit_tags(super().__sklearn_tags__(), self.estimator)

    @staticmethod
    def _solve_list(problem: Problem, options: Options, progress: Progress) -> RankingDistribution:
        """Return the lottery of one list. This may run in a worker."""
        raise NotImplementedError

    def _report(self, lotteries: Lotteries) -> None:
        """Warn, once for all the queries of a call."""
        problems = {query: lottery._problem for query, lottery in lotteries.items()}
        report_easings(problems, self.on_infeasible)

    def _fit(
        self, X: Any, y: Any, sensitive_features: Any, qid: Any, fit_params: dict[str, Any]
    ) -> Lists:
        self._check_parameters(fit_params)
        table = self._table(X, sensitive_features)
        header = Header.of(table)
        keys, groups, queries = self._read_keys(table, header, sensitive_features, qid)
        model = None
        if self.estimator is not None:
            model = fit_upstream(self.estimator, table, keys, y, queries, **fit_params)
        lists = Lists.of(table, self._read_scores(table, header, keys, model), groups, queries)
        lotteries = self._lotteries(lists, lists.groups.distinct, reused={})
        if groups is None:
            warn(
                "There is nothing to enforce: without group_col or sensitive_features, the rows "
                "are ranked by score alone.",
            )

        # Nothing is stored until nothing can fail.
        labels = [] if groups is None else groups.distinct
        self._fitted = _Fitted(header, labels, queries is not None, self._settings())
        self.estimator_ = model
        self.distributions_ = lotteries
        header.record(self)
        return lists

    def _solve(self, X: Any, sensitive_features: Any, qid: Any) -> tuple[Lists, Lotteries]:
        """Return the lists of a call after `fit`, and their lotteries."""
        check_is_fitted(self, "distributions_")
        if (self.estimator is None) != (self.estimator_ is None):
            raise NotFittedError("estimator was set or removed after fit. Call fit again.")
        fitted = self._fitted
        if fitted.labels:
            _require(self.group_col, sensitive_features, "group_col", "sensitive_features")
        if fitted.has_queries:
            _require(self.query_col, qid, "query_col", "qid")
        table = self._table(X, sensitive_features)
        fitted.header.check_same(table, self)
        keys, groups, queries = self._read_keys(table, fitted.header, sensitive_features, qid)
        scores = self._read_scores(table, fitted.header, keys, self.estimator_)
        lists = Lists.of(table, scores, groups, queries)
        reused = lists.unchanged(self.distributions_)
        if reused and self._settings() != fitted.settings:
            reused = {}
        return lists, self._lotteries(lists, lists.known_labels(fitted.labels), reused)

    def _lotteries(self, lists: Lists, labels: list[Hashable], reused: Lotteries) -> Lotteries:
        queries = list(lists.queries(skip=reused))
        work = Batch(queries, self._solve_list, self._rule(), self._options(), labels)
        solved = reused | solve_all(work, self.n_jobs, self.verbose)
        lotteries = {query: solved[query] for query in lists.rows}
        self._report(lotteries)
        return lotteries

    def _draw(
        self,
        lists: Lists,
        lotteries: Lotteries,
        n_samples: int,
        random_state: Seed,
        method: Literal["iid", "stratified"] = "iid",
    ) -> Ints:
        seed = self.random_state if random_state is None else random_state
        ranks = np.empty((n_samples, len(lists.scores)), dtype=np.intp)
        for query, rng in query_generators(seed, lotteries):
            drawn = lotteries[query].sample(n_samples, random_state=rng, method=method)
            ranks[:, lists.rows[query]] = drawn
        return ranks

    def _table(self, X: Any, sensitive_features: Any) -> Table:
        allow_1d = sensitive_features is not None
        return Table(X, allow_1d=allow_1d, allow_sparse=self.estimator is not None)

    def _read_keys(
        self, table: Table, header: Header, sensitive_features: Any, qid: Any
    ) -> tuple[list[int], Labels | None, Labels | None]:
        """Return the positions of the group and query columns, the groups and the queries."""
        group_at, query_at = header.locate_keys(self.group_col, self.query_col)
        groups = read_labels(table, group_at, sensitive_features, "sensitive_features")
        if groups is None and (self.alpha is not None or self.constraints is not None):
            raise ValueError(
                "There are constraints, but no groups to apply them to. "
                "Set group_col, or pass sensitive_features."
            )
        return group_at + query_at, groups, read_queries(table, query_at, qid, "qid")

    def _read_scores(self, table: Table, header: Header, keys: list[int], model: Any) -> Floats:
        if model is not None:
            return upstream_scores(model, table, keys)
        position = header.locate_scores(self.score_col, keys)
        return read_numbers(table.column(position), table.describe(position))

    def _check_parameters(self, fit_params: dict[str, Any]) -> None:
        """Raise for what is wrong whatever the data, before a model is fitted in vain."""
        self._rule()
        self._options()
        if not isinstance(self.random_state, np.random.RandomState):
            as_generator(self.random_state)
        if self.estimator is not None and self.score_col is not None:
            raise ValueError("Scores come from estimator or from score_col. Set only one of them.")
        if self.estimator is None and fit_params:
            raise TypeError(
                f"fit got {list_labels(fit_params)}, but there is no estimator to pass that to. "
                "Groups are passed as sensitive_features, and queries as qid."
            )

    def _rule(self) -> Constraint:
        """Return `alpha`, `protected` and `constraints` as one constraint."""
        if self.alpha is None:
            if self.protected is not None:
                raise ValueError(
                    f"protected={self.protected!r} needs alpha, the share that it is guaranteed."
                )
            return Proportional() if self.constraints is None else self.constraints
        share = MinShare(self.alpha, self.protected)
        if self.constraints is None:
            return share
        return AllOf([("alpha", share), ("given", self.constraints)])

    def _options(self) -> Options:
        return Options(
            **{f.name: vars(self)[f.name] for f in fields(Options) if f.name in vars(self)}
        )

    def _settings(self) -> object:
        """Return a snapshot that tells whether the fitted lotteries still answer the parameters."""
        rule = (self.alpha, self.protected, self.constraints)
        try:
            return self._options(), joblib.hash(rule)
        except (pickle.PicklingError, AttributeError, TypeError):
            return self._options(), repr(rule), self.constraints


def _require(column: Any, values: Any, parameter: str, keyword: str) -> None:
    if column is None and values is None:
        raise ValueError(
            f"The ranker was fitted with {keyword}, so this call needs {keyword} too. Pipelines "
            f"and searches can drop keywords; a column named by {parameter} always gets through."
        )


def _expectations(lists: Lists, lotteries: Lotteries) -> Floats:
    result = np.empty((len(lists.scores), len(_OUTPUT_COLUMNS)))
    for query, rows in lists.rows.items():
        result[rows, 0] = lotteries[query].expected_rank
        result[rows, 1] = lotteries[query].expected_value
    return result
