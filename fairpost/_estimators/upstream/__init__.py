"""Fit a model of any kind, and read scores from it."""

from fairpost._estimators.upstream._cache import CacheMixin, ModelCache, StepCache
from fairpost._estimators.upstream._data import Features, Unsplit, goes_with_rows
from fairpost._estimators.upstream._fit import FIT_REQUESTS, fit_upstream
from fairpost._estimators.upstream._kinds import final_step, inherit_tags, layers
from fairpost._estimators.upstream._scores import as_gains, upstream_scores
