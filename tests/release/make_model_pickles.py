"""Pickle rankers with models, and the tools of a search. Run this on a release."""

import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from fairpost import MaxminFairRanker, UpstreamScorer, metrics
from fairpost.model_selection import QueryKFold, best_within
from tests.release.linear import Linear

FRAME = pd.DataFrame(
    {
        "query": list("aaaaaabbbbbb"),
        "x0": np.arange(12.0) % 7,
        "sex": list("MMFMFMFFMMMF"),
        "x1": np.arange(12.0) ** 2 % 5,
    }
)
Y = np.array([0, 0, 1, 2, 1, 3, 2, 0, 1, 2, 1, 0])
RESULTS = {"mean_test_ndcg": [0.9, 0.89, 0.7], "mean_test_ndkl": [-0.3, -0.2, -0.1]}


def rankers():
    rule = {"alpha": 0.5, "protected": "F", "random_state": 0}
    names, positions = {"group_col": "sex", "query_col": "query"}, {"group_col": 2, "query_col": 0}
    steps = UpstreamScorer(Linear(), **names), MaxminFairRanker(**rule, **names)
    return {
        "frame": MaxminFairRanker(Linear(), **rule, **names).fit(FRAME, Y),
        "array": MaxminFairRanker(Linear(), **rule, **positions).fit(FRAME.to_numpy(), Y),
        "pipeline": make_pipeline(*steps).fit(FRAME, Y),
    }


def rows_for(name):
    return FRAME.to_numpy() if name == "array" else FRAME


if __name__ == "__main__":
    fitted = rankers()
    scorers = [metrics.ndcg_scorer, metrics.make_ranking_scorer(metrics.ndkl, top_k=3)]
    stored = {
        "rankers": {
            name: (each, each.predict(rows_for(name)).tolist(), each.score(rows_for(name), Y))
            for name, each in fitted.items()
        },
        "scorers": [(scorer, scorer(fitted["frame"], FRAME, Y)) for scorer in scorers],
        "refit": best_within(0.02, of="ndcg", by="ndkl"),
        "cv": QueryKFold(2, query_col="query"),
    }
    Path(sys.argv[1], "models.pickle").write_bytes(pickle.dumps(stored, protocol=4))
