"""The columns that a model sees."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator

from fairpost._estimators.input import Header, Table
from fairpost._estimators.upstream._kinds import is_booster, is_from, layers, members
from fairpost._utils._containers import library_of
from fairpost._utils._labels import list_labels
from fairpost._utils._warn import warn


@dataclass(frozen=True)
class Features:
    """The columns that `fit` gave the model. Every later batch gives it the same, in one dtype."""

    positions: list[int]
    as_numbers: bool | None = None  # whether an array of objects or text is cast; None is if it can

    @classmethod
    def choose(cls, table: Table, keys: list[int], feature_cols: Any, model: Any) -> "Features":
        """Return `feature_cols`, those that a trained model names, or else all but the `keys`."""
        chosen = Header.of(table).locate(feature_cols, "feature_cols")
        if len(set(chosen)) < len(chosen):
            raise ValueError(f"feature_cols={feature_cols!r:.80} names a column twice.")
        reader = _trained_reader(model)
        positions = _by_name(table, chosen, reader) or chosen or cls.all_but(table, keys).positions
        if (n_trained := _unchecked_width(reader)) not in (None, len(positions)):
            raise ValueError(
                f"The model was trained on {n_trained} columns, but X has {len(positions)} for it. "
                "List them as feature_cols, in the order of its training."
            )
        if table.names is not None or table.is_all(positions):
            return cls(positions)
        return cls(positions, _holds_numbers(table.select(positions)))

    @classmethod
    def all_but(cls, table: Table, keys: list[int]) -> "Features":
        """Return the columns that are not groups, queries or ids."""
        if table.n_columns == len(keys):
            raise ValueError(
                f"X has no columns left for the estimator: its {table.n_columns} feature(s) are "
                "all groups, queries or ids."
            )
        return cls([position for position in range(table.n_columns) if position not in keys])

    def of(self, table: Table, model: Any) -> Any:
        """Return these columns of a table, in a container that the model takes."""
        features = table.select(self.positions)
        if library_of(features) == "pyarrow" and is_from(layers(model, 0)[-1], "catboost"):
            return features.to_pandas()
        is_cut_from_array = table.names is None and not table.is_all(self.positions)
        if not is_cut_from_array or features.dtype.kind not in "OUS" or self.as_numbers is False:
            return features
        try:  # undo the dtype that a column of labels forced on the numbers
            return features.astype(np.float64)
        except (TypeError, ValueError) as error:
            if self.as_numbers:
                raise ValueError(f"The features of X were numbers in fit, but: {error}") from None
            return features


def _holds_numbers(features: Any) -> bool:
    """Tell whether an array is of numbers. Among objects, "10" is text, as "X1" would be."""
    if features.dtype.kind not in "OUS":
        return True
    if features.dtype == object and any(issubclass(t, str) for t in set(map(type, features.flat))):
        return False
    try:
        features.astype(np.float64)
    except (TypeError, ValueError):
        return False
    return True


def _trained_reader(model: Any) -> Any:
    """Return the part of a model that reads the columns, or None if `fit` is yet to train it."""
    *wrappers, reader = layers(model, 0)
    is_frozen = any(isinstance(wrapper, FrozenEstimator) for wrapper in wrappers)
    return reader if is_frozen or is_booster(reader) else None


def _trained_names(reader: Any) -> list[str]:
    """Return the names of the columns that a model was trained on; none if those had none."""
    if is_from(reader, "lightgbm"):
        names = getattr(reader, "booster_", reader).feature_name()
    elif is_from(reader, "catboost"):
        names = reader.feature_names_
    else:
        names = getattr(
            reader, "feature_names" if is_booster(reader) else "feature_names_in_", None
        )
    names = [] if names is None else list(names)
    stand_in = "{}" if is_from(reader, "catboost") else "Column_{}"  # the latter is LightGBM's
    return [] if names == [stand_in.format(at) for at in range(len(names))] else names


def _unchecked_width(reader: Any) -> int | None:
    """Return the number of columns that a model was trained on, where it would take another.

    XGBoost takes the columns that it lacks for missing values, and CatBoost ignores extra ones.
    """
    if is_from(reader, "xgboost"):
        return reader.num_features() if is_booster(reader) else reader.n_features_in_
    return len(reader.feature_names_) if is_from(reader, "catboost") else None


def _by_name(table: Table, chosen: list[int], reader: Any) -> list[int]:
    """Return the columns on which a model was trained, in its order, if they can be found by name.

    LightGBM goes by position alone, and so would score columns in another order without a word.
    """
    if table.names is None or not (wanted := _trained_names(reader)):
        return []
    has_lightgbm = any(is_from(member, "lightgbm") for member in members(reader))

    def spell(name: Any) -> str:
        return str(name).replace(" ", "_") if has_lightgbm else str(name)  # as LightGBM stores it

    found: dict[str, list[int]] = {spell(name): [] for name in wanted}
    for at in chosen or range(table.n_columns):
        found.get(spell(table.names[at]), []).append(at)
    if alike := next((each for each in found.values() if len(each) > 1), None):
        raise ValueError(
            f"To the model, the columns {list_labels(table.names[at] for at in alike)} have the "
            "same name. List those that it was trained on as feature_cols."
        )
    if not (missing := [name for name, each in found.items() if not each]):
        return [found[spell(name)][0] for name in wanted]
    if has_lightgbm:  # any other library raises by itself
        warn(
            f"The model was trained on the columns {list_labels(missing)}, which are not among its "
            "features here, so it gets them by position. Rename them in X if that is right."
        )
    return []
