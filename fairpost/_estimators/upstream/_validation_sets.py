"""Validation sets, for early stopping. One that is laid out like `X` is treated as `X` is."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from sklearn.utils.validation import has_fit_parameter

from fairpost._estimators.input import Header, Labels, Table, length_of, read_numbers, read_queries
from fairpost._estimators.upstream._align import ByQuery, for_model
from fairpost._estimators.upstream._features import Features
from fairpost._estimators.upstream._kinds import final_step, is_from, pipelines, query_argument
from fairpost._utils._labels import list_labels

_APART = {"eval_X": "eval_y", "X_val": "y_val"}  # LightGBM's, and scikit-learn's
# These hold an entry for each set.
_BY_QUERY = "sample_weight_eval_set"  # XGBoost's ranker weighs queries, and not rows
_BY_ROW = ("eval_sample_weight", "eval_init_score", "base_margin_eval_set", _BY_QUERY)
_QUERIES = ("eval_qid", "eval_group")
VALIDATION_ARGUMENTS = ("eval_set", *_APART, *_APART.values(), *_BY_ROW, *_QUERIES)

_CATBOOST_COLUMNS = ("cat_features", "text_features", "embedding_features")


@dataclass(frozen=True)
class Layout:
    """How the training rows reach the last step of a model whose other steps are fitted."""

    model: Any
    header: Header
    features: Features
    query_at: list[int]
    has_queries: bool

    def prepare(self, given: Mapping[str, Any], others: Mapping[str, Any]) -> dict[str, Any]:
        """Return the `VALIDATION_ARGUMENTS` for the last step, whose `others` are as they are."""
        name = next((name for name in ("eval_set", *_APART) if name in given), None)
        if name is None or (name in _APART and _APART[name] not in given):
            return dict(given)  # the model says what is amiss
        final = final_step(self.model)[1]
        argument, replaced = query_argument(final), {name, _APART.get(name), *_BY_ROW}
        if argument:
            replaced.update(_QUERIES)
        result = {key: value for key, value in given.items() if key not in replaced}
        sets, is_single = _unpack(name, given)
        for index, pair in enumerate(sets):
            if isinstance(pair, list | tuple):  # and not CatBoost's Pool, which is complete
                beside = {k: _entry(given, k, index) for k in (*_BY_ROW, *_QUERIES) if k in given}
                sets[index], beside = self._prepare_one(name, pair, beside, others)
                for key, entry in beside.items():
                    result.setdefault(key, []).append(entry)
        takes_pairs = has_fit_parameter(final, "eval_set")
        if name == "eval_set" or (takes_pairs and not has_fit_parameter(final, name)):
            stays_single = is_single and name == "eval_set" and not argument
            return result | {"eval_set": sets[0] if stays_single else sets}
        parts = sets[0] if is_single else zip(*sets, strict=True)
        return result | dict(zip((name, _APART[name]), parts, strict=True))

    def _prepare_one(
        self, name: str, pair: Any, beside: dict[str, Any], others: Mapping[str, Any]
    ) -> tuple[Any, dict[str, Any]]:
        """Return one set as the last step takes it, and its entry in each argument beside it."""
        final, (X, y) = final_step(self.model)[1], pair
        table = Table(X, allow_1d=True, allow_sparse=True)
        table.check_aligned(y, f"the y of {name}")
        features, y = self._features(name, table), for_model(y, f"The y of {name}")
        entries = {key: for_model(beside[key], key) for key in _BY_ROW if key in beside}
        if not (argument := query_argument(final)):
            return (features, y), entries
        read_numbers(y, f"The y of {name}")
        queries = self._queries(name, table, beside.get("eval_qid"), beside.get("eval_group"))
        by_query = ByQuery.of(queries)
        features, y, told = by_query.rows(features), by_query.rows(y), by_query.told_as(argument)
        entries = {key: by_query.rows(entry) for key, entry in entries.items()}
        if (weights := entries.get(_BY_QUERY)) is not None:
            entries[_BY_QUERY] = by_query.query_weights(_BY_QUERY, weights)
        if not is_from(final, "catboost"):
            return (features, y), entries | {f"eval_{argument}": told}
        # A Pool is CatBoost's only way to take the queries of a validation set.
        columns = {key: others.get(key, final.get_params().get(key)) for key in _CATBOOST_COLUMNS}
        return import_module("catboost").Pool(features, y, group_id=told, **columns), entries

    def _features(self, name: str, table: Table) -> Any:
        """Return what the last step is to validate on. Its own features pass as they are."""
        wanted = self.features.positions
        steps = [step for pipeline in pipelines(self.model) for _, step in pipeline.steps[:-1]]
        found = self._find(wanted, table)
        features = table.given
        if found:
            features = Features(found, self.features.as_numbers).of(table, self.model)
        elif not steps and table.n_columns != len(wanted):
            columns = table.n_columns if table.names is None else list_labels(table.names)
            raise ValueError(
                f"{name} must have the columns of X, or only the model's {len(wanted)} features, "
                f"but its columns are: {columns}."
            )
        is_like_x = found and (
            table.n_columns > len(wanted) or self.header.n_columns == len(wanted)
        )
        if is_like_x or name in (getattr(self.model, "transform_input", None) or ()):
            for step in steps:
                features = step.transform(features) if hasattr(step, "transform") else features
        return features

    def _queries(self, name: str, table: Table, qid: Any, sizes: Any) -> Labels:
        if qid is None and sizes is not None:
            qid = np.arange(len(sizes)).repeat(np.asarray(sizes, dtype=np.intp))
        told = read_queries(table, [], qid, "eval_qid" if sizes is None else "eval_group, in all,")
        queries = read_queries(table, self._find(self.query_at, table), None, "qid") or told
        if queries is None and self.has_queries:
            raise ValueError(
                f"{name} has no query ids. Lay it out like X, with the query column, or pass "
                "eval_qid, a list that holds the ids of the rows of each validation set."
            )
        if queries and told and sorted(queries.sizes()) != sorted(told.sizes()):
            raise ValueError(
                f"eval_group or eval_qid disagrees with the query column of {name}. "
                "Leave it out: the queries are worked out from that column."
            )
        return queries or Labels.constant(None, table.n_rows)

    def _find(self, positions: list[int], table: Table) -> list[int]:
        """Return where some columns of `X` are in another table, if all of them are."""
        if self.header.names is None or table.names is None:
            return positions if table.n_columns == self.header.n_columns else []
        names = [self.header.names[position] for position in positions]
        return [table.names.index(name) for name in names] if {*names} <= {*table.names} else []


def _unpack(name: str, given: Mapping[str, Any]) -> tuple[list[Any], bool]:
    """Return the sets, and whether one was given by itself."""
    sets = given[name]
    if name in _APART:
        targets = given[_APART[name]]
        if not isinstance(sets, tuple):
            return [(sets, targets)], True
        if not isinstance(targets, tuple) or len(targets) != len(sets):
            raise ValueError(f"{name} is a tuple, so {_APART[name]} must be one of that length.")
        return list(zip(sets, targets, strict=True)), False
    is_pair = isinstance(sets, tuple) and len(sets) == 2 and not isinstance(sets[0], tuple)
    is_single = is_pair or not isinstance(sets, list | tuple)
    return [sets] if is_single else list(sets), is_single


def _entry(given: Mapping[str, Any], key: str, index: int) -> Any:
    entries = given[key]
    if isinstance(entries, Mapping):  # LightGBM takes them by index too
        return entries.get(index)
    entry = entries[index] if isinstance(entries, list | tuple) and index < len(entries) else 0
    if entry is not None and length_of(entry) is None:
        raise ValueError(f"{key} must be a list that holds an array for each validation set.")
    return entry
