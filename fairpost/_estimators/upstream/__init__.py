"""Fit a model of any kind, and read scores from it."""

from fairpost._estimators.upstream._align import goes_with_rows, take_rows
from fairpost._estimators.upstream._features import Features
from fairpost._estimators.upstream._fit import FIT_REQUESTS, fit_upstream
from fairpost._estimators.upstream._kinds import final_step, inherit_tags, pipelines
from fairpost._estimators.upstream._scores import as_gains, upstream_scores

__all__ = [
    "FIT_REQUESTS",
    "Features",
    "as_gains",
    "final_step",
    "fit_upstream",
    "goes_with_rows",
    "inherit_tags",
    "pipelines",
    "take_rows",
    "upstream_scores",
]
