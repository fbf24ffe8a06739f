"""What kind of model this is. No model's library is imported to tell."""

from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import has_fit_parameter

# XGBoost takes rising ids, LightGBM the queries' sizes, and CatBoost ids that are adjacent.
QUERY_ARGUMENTS = ("qid", "group", "group_id")


def query_argument(model: Any) -> str | None:
    """Return the argument of `fit` by which a ranker is told the queries."""
    return next((name for name in QUERY_ARGUMENTS if has_fit_parameter(model, name)), None)


def is_from(model: Any, library: str) -> bool:
    """Tell whether a model's class is a library's, or inherits from one that is."""
    return any(kind.__module__.partition(".")[0] == library for kind in type(model).__mro__)


def is_booster(model: Any) -> bool:
    """Tell whether this is the trained `Booster` of LightGBM or XGBoost, which has no `fit`."""
    is_native = is_from(model, "lightgbm") or is_from(model, "xgboost")
    return is_native and hasattr(model, "predict") and not hasattr(model, "fit")


def thawed(model: Any) -> Any:
    """Return the model inside a `FrozenEstimator`, or any other as it is."""
    return thawed(model.estimator) if isinstance(model, FrozenEstimator) else model


def final_step(model: Any) -> tuple[str, Any]:
    """Return the prefix of the innermost last step's parameters, and that step."""
    path = ""
    while isinstance(model, Pipeline):
        name, model = model.steps[-1]
        path += f"{name}__"
    return path, model


def pipelines(model: Any) -> list[Pipeline]:
    """Return the Pipelines on the way to the innermost last step, from the outside in."""
    return [model, *pipelines(model.steps[-1][1])] if isinstance(model, Pipeline) else []


def inherit_tags(tags: Tags, estimator: Any) -> Tags:
    """Return the tags of a wrapper, which accepts and needs what its `estimator` does."""
    if hasattr(estimator, "__sklearn_tags__") and not is_booster(thawed(estimator)):
        inner = get_tags(estimator)
        tags.input_tags.allow_nan = inner.input_tags.allow_nan
        tags.input_tags.sparse = inner.input_tags.sparse
        tags.input_tags.positive_only = inner.input_tags.positive_only
        tags.target_tags.required = inner.target_tags.required
    return tags
