"""The scikit-learn layer: columns, queries, upstream models and joblib, over the one-list core."""

from fairpost._estimators._oversights import report_cut
from fairpost._estimators._parameters import MODEL_PARAMETERS
from fairpost._estimators._rankers import BaseFairRanker, DeterministicFairRanker, MaxminFairRanker
from fairpost._estimators._relevance import read_non_negative, read_weights
from fairpost._estimators._scorer import UpstreamScorer
from fairpost._utils._state import make_public

__all__ = [
    "MODEL_PARAMETERS",
    "BaseFairRanker",
    "DeterministicFairRanker",
    "MaxminFairRanker",
    "UpstreamScorer",
    "read_non_negative",
    "read_weights",
    "report_cut",
]

make_public(globals(), "fairpost")
