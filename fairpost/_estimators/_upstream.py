"""Fit a model of any kind, and read scores from it."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags, indexable
from sklearn.utils.validation import has_fit_parameter

from fairpost._estimators.input import Labels, Table, read_numbers
from fairpost._utils._labels import list_labels
from fairpost._utils._typing import Floats, Ints

_SCORING_METHODS = ("predict_proba", "decision_function", "predict")
_QUERY_ARGUMENTS = ("qid", "group")  # XGBoost takes sorted ids, and LightGBM the queries' sizes


def fit_upstream(
    estimator: Any, table: Table, keys: list[int], y: Any, queries: Labels | None, **fit_params: Any
) -> Any:
    """Return a clone fitted on all columns but the `keys`. A ranker is told the queries too."""
    _check_trainable(estimator, y)
    if y is not None:
        table.check_aligned(y, "y")
    model = clone(estimator)
    features = table.without(keys)
    path, final = _final_step(model)
    if keyword := _query_argument(final):
        if any(name.split("__")[-1] in _QUERY_ARGUMENTS for name in fit_params):
            raise ValueError("The model is told the queries by query_col or qid, and no other way.")
        codes = np.zeros(table.n_rows, dtype=np.intp) if queries is None else queries.codes
        order = codes.argsort(kind="stable")  # rankers want the rows of a query adjacent
        features, y = _reorder(features, order), _reorder(y, order)
        fit_params = {name: _reorder(value, order) for name, value in fit_params.items()}
        if path and get_config()["enable_metadata_routing"]:
            final.set_fit_request(**{keyword: True})
            path = ""
        fit_params[path + keyword] = codes[order] if keyword == "qid" else np.bincount(codes)
    model.fit(features, y, **fit_params)
    return model


def upstream_scores(model: Any, table: Table, keys: list[int]) -> Floats:
    """Return a fitted model's score for each row."""
    name = f"{type(model).__name__}'s output"
    scores = read_numbers(_respond(model, table.without(keys)), name)
    table.check_aligned(scores, name)
    return scores


def inherit_tags(tags: Tags, estimator: Any) -> Tags:
    """Return the tags of a wrapper, which accepts and needs what its `estimator` does."""
    if hasattr(estimator, "__sklearn_tags__"):
        inner = get_tags(estimator)
        tags.input_tags.allow_nan = inner.input_tags.allow_nan
        tags.input_tags.sparse = inner.input_tags.sparse
        tags.input_tags.positive_only = inner.input_tags.positive_only
        tags.target_tags.required = inner.target_tags.required
    return tags


def _check_trainable(estimator: Any, y: Any) -> None:
    if not hasattr(estimator, "fit") or not any(hasattr(estimator, m) for m in _SCORING_METHODS):
        raise ValueError(
            f"estimator must be a model with fit and predict methods, got {estimator!r:.80}."
        )
    _, final = _final_step(estimator)
    if y is not None or isinstance(final, FrozenEstimator) or not isinstance(final, BaseEstimator):
        return
    # Without this, LightGBM's ranker would learn nothing and not say so.
    if _query_argument(final) or get_tags(final).target_tags.required:
        raise ValueError(
            f"{type(final).__name__} requires y to be passed, but the target y is None. "
            "If the model is already fitted, wrap it in sklearn.frozen.FrozenEstimator."
        )


def _query_argument(model: Any) -> str | None:
    """Return the argument of `fit` by which a ranker is told the queries."""
    return next((name for name in _QUERY_ARGUMENTS if has_fit_parameter(model, name)), None)


def _respond(model: Any, features: Any) -> Any:
    """Return a prediction, the chance of the second of two classes, or the expected grade."""
    classes = getattr(model, "classes_", None)
    if classes is None:
        return model.predict(features)
    classes = np.asarray(classes)
    if len(classes) > 2 and classes.dtype.kind not in "iuf":
        raise ValueError(
            f"The classes {list_labels(classes.tolist())} have no order to rank by. "
            "Give y as numeric grades, higher for more relevant."
        )
    if hasattr(model, "predict_proba"):
        chances = np.asarray(model.predict_proba(features))
        return chances @ classes if len(classes) > 2 else chances[:, -1]
    if len(classes) == 2 and hasattr(model, "decision_function"):
        return model.decision_function(features)
    return model.predict(features)


def _final_step(model: Any) -> tuple[str, Any]:
    """Return the prefix of the innermost last step's parameters, and that step."""
    path = ""
    while isinstance(model, Pipeline):
        name, model = model.steps[-1]
        path += f"{name}__"
    return path, model


def _reorder(values: Any, order: Ints) -> Any:
    """Return `values` in a new order of rows, unless it is no sequence of one entry per row."""
    if isinstance(values, list | tuple):
        return [values[row] for row in order] if len(values) == len(order) else values
    if getattr(values, "shape", ())[:1] != order.shape:
        return values
    table = nw.from_native(values, allow_series=True, pass_through=True)
    if isinstance(table, nw.DataFrame | nw.Series):
        return table[order].to_native()
    return indexable(values)[0][order]
