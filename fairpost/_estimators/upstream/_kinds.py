"""What kind of model this is, and what is inside it. No model's library is imported to tell."""

from collections.abc import Iterator
from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags


def is_from(model: Any, library: str, name: str | None = None) -> bool:
    """Tell whether a model is an instance of a library's class: of any, or of the one named."""
    return any(
        kind.__module__.partition(".")[0] == library and name in (None, kind.__name__)
        for kind in type(model).__mro__
    )


def is_booster(model: Any) -> bool:
    """Tell whether this is the trained `Booster` of LightGBM or XGBoost, which has no `fit`."""
    return is_from(model, "lightgbm", "Booster") or is_from(model, "xgboost", "Booster")


def thawed(model: Any) -> Any:
    """Return the model inside a `FrozenEstimator`, or any other as it is."""
    return thawed(model.estimator) if isinstance(model, FrozenEstimator) else model


def layers(model: Any, step: int) -> list[Any]:
    """Return a model, and what is inside each `FrozenEstimator`, fitted search and Pipeline.

    With `step` 0 the list ends in what reads the columns, and with -1 in what gives the output.
    """
    if isinstance(model, FrozenEstimator):
        inner = model.estimator
    elif isinstance(model, Pipeline):
        active = [each for _, each in model.steps if each not in (None, "passthrough")]
        inner = active[step] if active else None
    else:
        inner = getattr(model, "best_estimator_", None)
    return [model] if inner is None else [model, *layers(inner, step)]


def nested_models(model: Any) -> Iterator[Any]:
    """Yield a model and the values of all its parameters, such as the models of an ensemble."""
    model = thawed(model)
    yield model
    for value in model.get_params().values() if hasattr(model, "get_params") else ():
        yield from nested_models(value) if isinstance(value, FrozenEstimator) else [value]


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
