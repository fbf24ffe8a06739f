"""The two rankers."""

from fairpost._estimators._base import BaseFairRanker
from fairpost._estimators._lotteries import Lotteries
from fairpost._estimators._solving import fixed_lottery
from fairpost._ranking import fair_lottery, report_unfinished


class MaxminFairRanker(BaseFairRanker):
    """Rank each query by a draw from its maxmin-fair lottery over rankings that meet the bounds.

    The scores are a column of `X`, or the output of an upstream model. Every draw meets the
    group bounds, and what they cost is spread so that the worst-off item's expected value is as
    high as it can be, then the next one's, and so on.

    Parameters
    ----------
    estimator : estimator, default=None
        A ranker of LightGBM, XGBoost or CatBoost, a regressor, a classifier or a Pipeline, of which
        a clone is fitted. Wrap one that is already fitted in
        :class:`~sklearn.frozen.FrozenEstimator`; a trained ``Booster`` needs no wrapper. See
        :class:`UpstreamScorer` for how each kind of model scores.
    alpha : float or dict of label to float, default=None
        With `protected`, short for ``MinShare(alpha, protected)``.
    protected : label or list of labels, default=None
        The groups that `alpha` protects. None means all.
    constraints : Constraint, default=None
        The bounds, from :mod:`fairpost.constraints`. With `alpha` as well, both hold. With
        neither, they are ``Proportional()``.
    score_col : str, int or False, default=None
        The column of scores, where there is no `estimator`; higher is better. None means, in a
        frame, the column "score" or the only one left, and in an array, the first one left.
        If none is left, or with False, everyone is equal: a plain lottery under the bounds.
    group_col : str, int or list of them, default=None
        The column of group labels. Several mean their intersection, labelled by tuples, except
        to :class:`~fairpost.constraints.PerColumn`.
    query_col : str, int or list of them, default=None
        The column of query ids. Each query is ranked on its own. Without queries, `X` is one list.
    id_col : str, int or list of them, default=None
        The column of the items' ids, unique within each query. With them, a seed gives the same
        order however the rows arrive, and under ``ties="first"`` the lower id has more merit.
    feature_cols : str, int or list of them, default=None
        The columns that `estimator` sees, which may include a group column. None means those that
        a trained model names, or else all but the group, query and id columns.
    pos_label : label, default=None
        The class that ranks first, where `estimator` is a classifier. None means the second of
        two, with a warning if they are text, and takes more than two for numeric grades.
    value, merit, top_k, max_shift, ties, prefer, epsilon, on_infeasible, missing_groups
        As in :func:`maxmin_fair_distribution`.
    store_distributions : bool, default=True
        Whether `fit` solves the training queries and keeps their lotteries, which hold every row's
        score and group. False keeps only the model, the names of the columns and the distinct
        group labels, so that the ranker can be shipped.
    n_jobs : int, default=None
        How many joblib workers share the queries. It changes no result.
    random_state : int, str, Generator or RandomState, default=None
        None takes fresh entropy on every call, as serving needs. With an integer or a text, a
        query's draw depends only on that and on its id, so every call *repeats the same draw*.
    verbose : int, default=0
        Above 0, show a progress bar while solving.

    Attributes
    ----------
    distributions_ : dict of query id to RankingDistribution
        The lottery of each fitted query. The key is None without queries. It is empty under
        ``store_distributions=False``.
    distribution_ : RankingDistribution
        The lottery, where there is only one.
    estimator_ : estimator or None
        The fitted upstream model.
    n_features_in_ : int
        The number of columns of `X`.
    feature_names_in_ : ndarray of shape (n_columns,)
        Their names, if they are all strings.

    See Also
    --------
    DeterministicFairRanker : The best single ranking for the worst-off item.
    maxmin_fair_distribution : The same lottery for one list, as a function.

    Notes
    -----
    Every call ranks under the parameters as they are then, so after ``set_params(alpha=...)``
    the fitted queries are solved again. Only ``fit`` changes `distributions_` and `estimator_`.

    Examples
    --------
    >>> import pandas as pd
    >>> X = pd.DataFrame({"score": [9, 8, 7, 6, 5, 4], "sex": list("MMMMFF")})
    >>> ranker = MaxminFairRanker(alpha=0.5, protected="F", group_col="sex").fit(X)
    >>> ranker.predict(X, random_state=0)
    array([1, 2, 6, 4, 3, 5])
    >>> ranker.set_output(transform="pandas").transform(X).round(2)
       expected_rank  expected_value
    0           1.75           -0.75
    1           2.75           -0.75
    2           3.75           -0.75
    3           4.75           -0.75
    4           3.50            1.50
    5           4.50            1.50
    """

    _solve_list = staticmethod(fair_lottery)

    def _report(self, lotteries: Lotteries) -> None:
        super()._report(lotteries)
        report_unfinished(lotteries, self.epsilon)


class DeterministicFairRanker(BaseFairRanker):
    """Rank each query by the one ranking that meets the bounds and is best for the worst-off.

    This is what a lottery improves on. It has the parameters, attributes and methods
    of :class:`MaxminFairRanker`, so that either can stand in for the other. Each of its lotteries
    holds a single ranking, and `max_shift`, `prefer`, `epsilon` and `random_state` have no effect.

    See Also
    --------
    MaxminFairRanker : The lottery, and the description of every parameter.
    deterministic_ranks : The same ranking for one list, as a function.

    Examples
    --------
    >>> ranker = DeterministicFairRanker(alpha=0.5, protected="F")
    >>> ranker.fit_predict([9, 8, 7, 6, 5, 4], sensitive_features=list("MMMMFF"))
    array([1, 2, 4, 6, 3, 5])
    """

    _solve_list = staticmethod(fixed_lottery)
