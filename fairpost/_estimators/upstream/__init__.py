"""Fit a model of any kind, and read scores from it."""

from fairpost._estimators.upstream._cache import CacheMixin, ModelCache
from fairpost._estimators.upstream._data import Features, Unsplit, goes_with_rows
from fairpost._estimators.upstream._fit import FIT_REQUESTS, fit_upstream
from fairpost._estimators.upstream._kinds import final_step, inherit_tags, layers
from fairpost._estimators.upstream._scores import as_gains, upstream_scores

__all__ = [
    "FIT_REQUESTS",
    "CacheMixin",
    "Features",
    "ModelCache",
    "Unsplit",
    "as_gains",
    "final_step",
    "fit_upstream",
    "goes_with_rows",
    "inherit_tags",
    "layers",
    "upstream_scores",
]
