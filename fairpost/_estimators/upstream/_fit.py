"""Fit a clone of the model, as its library wants to be called."""

from copy import deepcopy
from functools import partial
from typing import Any

from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import get_routing_for_object

from fairpost._estimators.input import Header, Labels, Table, read_numbers
from fairpost._estimators.upstream._align import ByQuery, Unsplit, for_model, goes_with_rows
from fairpost._estimators.upstream._features import Features
from fairpost._estimators.upstream._kinds import (
    QUERY_ARGUMENTS,
    final_step,
    is_booster,
    is_from,
    pipelines,
    query_argument,
    thawed,
)
from fairpost._estimators.upstream._scores import check_output
from fairpost._estimators.upstream._validation_sets import VALIDATION_ARGUMENTS, Layout

# What `set_fit_request` can ask metadata routing for, on behalf of the model.
FIT_REQUESTS = {"sample_weight": None} | dict.fromkeys([*VALIDATION_ARGUMENTS, "callbacks"], False)
_SCORING_METHODS = ("predict_proba", "decision_function", "predict")


def fit_upstream(
    owner: Any, table: Table, keys: list[int], queries: Labels, y: Any, fit_params: dict[str, Any]
) -> tuple[Any, Features]:
    """Return the fitted model of a ranker or of an `UpstreamScorer`, and the columns that it sees.

    `keys` are the positions of the group, query and id columns.
    """
    model = owner.estimator
    if y is not None:
        table.check_aligned(y, "y")
    if is_trained := is_booster(thawed(model)):
        model = thawed(model)
    else:
        _check_trainable(model, y)
        if is_trained := isinstance(model, FrozenEstimator):
            model.fit(table.given, y)  # which only checks that it is fitted
    features = Features.choose(table, keys, owner.feature_cols, model)
    X = features.of(table, model)
    if not is_trained:
        header = Header.of(table)
        query_at = header.locate(owner.query_col, "query_col")
        layout = Layout(_unfitted(model), header, features, query_at, queries.distinct != [None])
        given = {k: v.values if isinstance(v, Unsplit) else v for k, v in fit_params.items()}
        fit = partial(_fit, layout, table, X, for_model(y, "y"), queries, given)
        if owner._cache is None:
            model = fit()
        else:
            by_row = {k: v for k, v in fit_params.items() if goes_with_rows(k, v, table.n_rows)}
            model = owner._cache.model((X, y, queries, by_row), fit)
    check_output(model, X, owner.pos_label)
    return model, features


def _unfitted(model: Any) -> Any:
    # CatBoost's get_params copies a list such as cat_features, which `clone` takes for a fault.
    return deepcopy(model) if is_from(final_step(model)[1], "catboost") else clone(model)


def _fit(
    layout: Layout, table: Table, X: Any, y: Any, queries: Labels, given: dict[str, Any]
) -> Any:
    """Fit the model of a layout on the features `X` of a table, and return it."""
    model = layout.model
    path, final = final_step(model)
    params: dict[str, Any] = {}
    validation: dict[str, Any] = {}
    for name, values in given.items():
        if name.removeprefix(path) in VALIDATION_ARGUMENTS:
            validation |= {} if values is None else {name.removeprefix(path): values}
        elif goes_with_rows(name, values, table.n_rows):
            table.check_aligned(values, name)
            params[name] = for_model(values, name)
        else:
            params[name] = values

    if not (argument := query_argument(final)) and not validation:
        model.fit(X, y, **params)
        return model
    if argument:
        if any(name.rpartition("__")[2] in QUERY_ARGUMENTS for name in params):
            raise ValueError("The model is told the queries by query_col or qid, and no other way.")
        read_numbers(y, "y")  # LightGBM would take a missing grade for 0
        by_query = ByQuery.of(queries)
        X, y = by_query.rows(X), by_query.rows(y)
        params = {name: by_query.argument(name, values) for name, values in params.items()}
    X, y, params = _fit_all_but_last(model, X, y, params)
    if argument:
        params[argument] = by_query.told_as(argument)
        if is_from(final, "xgboost") and params.get("sample_weight") is not None:
            params["sample_weight"] = by_query.query_weights(
                "sample_weight", params["sample_weight"]
            )
    final.fit(X, y, **params, **layout.prepare(validation, params))
    return model


class _StandIn(BaseEstimator):
    """Takes the place of a Pipeline's last step, and keeps what that would be fitted on."""

    def __init__(self, step: Any) -> None:
        self.step = step

    def fit(self, X: Any, y: Any = None, **params: Any) -> "_StandIn":
        self.call_ = X, y, params
        return self

    def get_metadata_routing(self) -> Any:
        return get_routing_for_object(self.step)


def _fit_all_but_last(
    model: Any, X: Any, y: Any, params: dict[str, Any]
) -> tuple[Any, Any, dict[str, Any]]:
    """Fit a Pipeline's transformers, and return the arguments that it has for its last step.

    A validation set can pass through the transformers only once they are fitted.
    """
    if not pipelines(model):
        return X, y, params
    innermost = pipelines(model)[-1]
    name, final = innermost.steps[-1]
    stand_in = _StandIn(final)
    innermost.steps = [*innermost.steps[:-1], (name, stand_in)]
    model.fit(X, y, **params)
    innermost.steps[-1] = name, final
    return stand_in.call_


def _check_trainable(estimator: Any, y: Any) -> None:
    if not hasattr(estimator, "fit") or not any(hasattr(estimator, m) for m in _SCORING_METHODS):
        raise ValueError(
            f"estimator must be a model with fit and predict methods, got {estimator!r:.80}."
        )
    _, final = final_step(estimator)
    if y is not None or isinstance(final, FrozenEstimator):
        return
    # Without this, LightGBM's ranker would learn nothing and not say so.
    has_tags = hasattr(final, "__sklearn_tags__")
    if query_argument(final) or (has_tags and get_tags(final).target_tags.required):
        raise ValueError(
            f"{type(final).__name__} requires y to be passed, but the target y is None. "
            "If the model is already fitted, wrap it in sklearn.frozen.FrozenEstimator."
        )
