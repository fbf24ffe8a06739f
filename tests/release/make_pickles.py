"""Pickle what a user would store, with what each object answered. Run this on a release."""

import pickle
import sys
from pathlib import Path

import numpy as np

from fairpost import DeterministicFairRanker, MaxminFairRanker, maxmin_fair_distribution
from fairpost.constraints import AllOf, MinShare, Proportional, ShareBounds

SCORES = [9, 8, 7.5, 7, 6, 5, 4, 3, 2, 1]
X = np.array([SCORES, [0, 0, 0, 0, 1, 0, 2, 1, 2, 1]], dtype=float).T
QUERIES = np.r_[np.c_[X, np.zeros(10)], np.c_[X[::-1], np.ones(10)]]
TICKETS = np.linspace(0, 1, 16, endpoint=False)


def lotteries():
    eased = ShareBounds(lower={"F": 0.5})
    return {
        "ties": maxmin_fair_distribution([3, 3, 3, 2, 2, 1], list("MMMMFF"), MinShare(0.5, "F")),
        "eased": maxmin_fair_distribution(SCORES, list("MMMMMMMMFF"), eased, on_infeasible="relax"),
        "two-sided": maxmin_fair_distribution(SCORES, X[:, 1], Proportional(two_sided=True)),
    }


def rankers():
    rule = AllOf([("share", MinShare(0.4, 1))])
    return {
        "maxmin": (MaxminFairRanker(alpha=0.4, protected=1, group_col=1).fit(X), X),
        "deterministic": (DeterministicFairRanker(constraints=rule, group_col=1).fit(X), X),
        "queries": (MaxminFairRanker(group_col=1, query_col=2).fit(QUERIES), QUERIES),
    }


if __name__ == "__main__":
    stored = {
        name: (lottery, [lottery.at(ticket).tolist() for ticket in TICKETS])
        for name, lottery in lotteries().items()
    }
    Path(sys.argv[1], "lotteries.pickle").write_bytes(pickle.dumps(stored, protocol=4))
    stored = {
        name: (ranker, rows, ranker.predict(rows, random_state=0), ranker.transform(rows))
        for name, (ranker, rows) in rankers().items()
    }
    Path(sys.argv[1], "rankers.pickle").write_bytes(pickle.dumps(stored, protocol=4))
