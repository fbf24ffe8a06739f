"""A score for each row, from whatever a fitted model answers."""

from importlib import import_module
from typing import Any

import numpy as np

from fairpost._estimators.input import Table, read_numbers
from fairpost._estimators.upstream._features import Features
from fairpost._estimators.upstream._kinds import is_booster, is_from
from fairpost._utils._labels import encode_labels, list_labels, plain
from fairpost._utils._typing import Floats
from fairpost._utils._warn import warn


def upstream_scores(model: Any, features: Features, table: Table, pos_label: Any) -> Floats:
    """Return a fitted model's score for each row."""
    name = f"{type(model).__name__}'s output"
    scores = read_numbers(_respond(model, features.of(table, model), pos_label), name)
    table.check_aligned(scores, name)
    return scores


def check_classes(model: Any, pos_label: Any) -> None:
    """Raise if a fitted model's classes give no order, and warn if only the alphabet does."""
    classes = _classes(model)
    if _first_class(classes, pos_label) is not None and pos_label is None:
        low, high = classes
        if isinstance(high, str | bytes):
            warn(
                f"Rows that look like the class {high!r} rank first, as it comes after {low!r} in "
                f"the alphabet. Set pos_label={low!r} to reverse that, or pos_label={high!r} to "
                "keep it."
            )


def as_gains(model: Any, pos_label: Any, y: Any) -> Any:
    """Return `y`, unless it holds classes that are no grades. Then only the first class gains."""
    classes = _classes(model)
    if y is None or (pos_label is None and _are_grades(classes)):
        return y
    labels, codes = encode_labels(y, "y")
    if (first := _first_class(classes, pos_label)) is None or not set(labels) <= set(classes):
        return y
    return np.array([label == classes[first] for label in labels], dtype=np.float64)[codes]


def _respond(model: Any, features: Any, pos_label: Any) -> Any:
    """Return a prediction, the chance of the class that ranks first, or the expected grade."""
    classes = _classes(model)
    first = _first_class(classes, pos_label)
    if is_booster(model):
        return _boost(model, features)
    if classes and hasattr(model, "predict_proba"):
        chances = np.asarray(model.predict_proba(features))
        return chances @ classes if first is None else chances[:, first]
    if first is None:
        return model.predict(features)
    if not hasattr(model, "decision_function"):
        return np.ravel(model.predict(features)) == classes[first]
    margins = np.asarray(model.decision_function(features))
    if len(classes) > 2:
        return margins[:, first]
    return margins if first else -margins  # it is the margin of the second class


def _boost(booster: Any, features: Any) -> Any:
    """Return a booster's prediction. Its classes, if it has several, are the grades 0, 1, ..."""
    if is_from(booster, "xgboost"):
        matrix = import_module("xgboost").DMatrix(features, enable_categorical=True)
        are_named = bool(matrix.feature_names and booster.feature_names)
        output = booster.predict(matrix, validate_features=are_named)
    else:
        output = booster.predict(features)
    return (
        output @ np.arange(output.shape[1]) if output.ndim == 2 and output.shape[1] > 1 else output
    )


def _classes(model: Any) -> list[Any]:
    """Return a classifier's classes. CatBoost gives its other models an empty array of them."""
    classes = getattr(model, "classes_", None)
    return [] if classes is None else [plain(label) for label in classes]


def _are_grades(classes: list[Any]) -> bool:
    return all(isinstance(label, int | float) for label in classes)


def _first_class(classes: list[Any], pos_label: Any) -> int | None:
    """Return the index of the class that ranks first, or None for grades and for no classes."""
    if pos_label is not None:
        if pos_label not in classes:
            known = f"The classes are {list_labels(classes)}" if classes else "The model has none"
            raise ValueError(f"pos_label={pos_label!r} is not a class. {known}.")
        return classes.index(pos_label)
    if len(classes) == 2:
        return 1
    if not _are_grades(classes):
        raise ValueError(
            f"The classes {list_labels(classes)} have no order to rank by. Name the one that ranks "
            "first as pos_label, or give y as numeric grades, higher for more relevant."
        )
    return None
