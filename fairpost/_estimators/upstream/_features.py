"""The columns that a model sees."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fairpost._estimators.input import Header, Table
from fairpost._estimators.upstream._kinds import is_booster, is_from, thawed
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
        positions = (
            _as_trained(table, chosen, model) or chosen or cls.all_but(table, keys).positions
        )
        if table.names is not None or table.is_all(positions):
            return cls(positions)
        return cls(positions, _holds_numbers(table.select(positions)))

    @classmethod
    def all_but(cls, table: Table, keys: list[int]) -> "Features":
        """Return the columns that are neither groups nor queries."""
        if table.n_columns == len(keys):
            raise ValueError(
                f"X has no columns left for the estimator: its {table.n_columns} feature(s) are "
                "all groups or queries."
            )
        return cls([position for position in range(table.n_columns) if position not in keys])

    def of(self, table: Table, model: Any) -> Any:
        """Return these columns of a table, in a container that the model takes."""
        features = table.select(self.positions)
        if library_of(features) == "pyarrow" and is_from(thawed(model), "catboost"):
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


def _as_trained(table: Table, chosen: list[int], model: Any) -> list[int]:
    """Return the columns on which a model was trained, in its order, if they can be found by name.

    LightGBM goes by position alone, and so would score columns in another order without a word.
    """
    trained = thawed(model)
    if table.names is None or (trained is model and not is_booster(model)):
        return []
    names = [str(name) for name in table.names]
    if is_lightgbm := is_from(trained, "lightgbm"):
        wanted = getattr(trained, "booster_", trained).feature_name()
        names = [name.replace(" ", "_") for name in names]  # as LightGBM stores them
    else:
        attribute = "feature_names" if is_booster(trained) else "feature_names_in_"
        wanted = getattr(trained, attribute, None)
    if wanted is None or list(wanted) == [f"Column_{at}" for at in range(len(wanted))]:
        return []  # it was trained on an array
    position = {names[at]: at for at in chosen or range(len(names))}
    if not (missing := [name for name in wanted if name not in position]):
        return [position[name] for name in wanted]
    if is_lightgbm:
        warn(
            f"The model was trained on the columns {list_labels(missing)}, which are not among its "
            "features here, so it gets them by position. Rename them in X if that is right."
        )
    return []
