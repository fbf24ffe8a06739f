"""fairpost and its peers, behind one signature.

Each takes the rows by falling score, and a share for each group: every top k is to hold at least
``floor(share * k)`` of that group. It returns the rows' indices in their new order, a lottery, or
a matrix of item-by-position chances. Peers are optional, so they are imported where they are used.
"""

import logging
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from benchmarks.inputs import GROUP, SCORE
from benchmarks.meters import median_time
from benchmarks.workloads import fit_ranker
from fairpost import RankingDistribution, deterministic_ranks
from fairpost.constraints import ShareBounds

Shares: TypeAlias = Sequence[float]
Answer: TypeAlias = NDArray | RankingDistribution


@dataclass(frozen=True)
class Tool:
    """One way to rank under lower shares."""

    name: str
    package: str
    module: str
    rank: Callable[[NDArray, Shares], Answer]
    most_groups: float = np.inf

    @property
    def is_installed(self) -> bool:
        """Whether the tool's package can be found."""
        return find_spec(self.module.partition(".")[0]) is not None

    def time(self, X: NDArray, shares: Shares, repeats: int) -> tuple[float, Answer]:
        """Return the median seconds, imports aside, and the answer. Run it in its own process."""
        logging.disable(logging.WARNING)
        warnings.simplefilter("ignore")
        import_module(self.module)
        return median_time(partial(self.rank, X, shares), repeats)


def share_bounds(shares: Shares) -> ShareBounds:
    """Return the bounds that every tool is asked to meet."""
    return ShareBounds(lower=dict(enumerate(shares)))


def _lottery(X: NDArray, shares: Shares) -> RankingDistribution:
    ranker = fit_ranker(X, share_bounds(shares))
    ranker.predict(X)
    return ranker.distribution_


def _single_ranking(X: NDArray, shares: Shares) -> NDArray:
    return deterministic_ranks(X[:, SCORE], X[:, GROUP], share_bounds(shares)).argsort()


def _reranking(algorithm: str, X: NDArray, shares: Shares) -> NDArray:
    import reranking

    # Its documented input, a list, is refused by pandas 3.
    groups = X[:, GROUP].astype(int)
    return np.array(reranking.rerank(groups, dict(enumerate(shares)), algorithm=algorithm))


def _fair_rank_tune(X: NDArray, shares: Shares) -> NDArray:
    import pandas as pd
    from FairRankTune.Rankers import DETCONSTSORT

    items, scores = pd.DataFrame(np.arange(len(X))), pd.DataFrame(X[:, SCORE])
    groups = dict(enumerate(X[:, GROUP].astype(int).tolist()))
    order, _, _ = DETCONSTSORT(items, groups, scores, dict(enumerate(shares)), len(X))
    return order[0].to_numpy()


def _aif360(rerank_type: str, X: NDArray, shares: Shares) -> NDArray:
    import pandas as pd
    from aif360.algorithms.postprocessing import DeterministicReranking
    from aif360.datasets import RegressionDataset

    # The data set rescales every column to [0, 1], and then rejects group codes that have moved.
    frame = pd.DataFrame({"group": X[:, GROUP] / X[:, GROUP].max(), "score": X[:, SCORE]})
    dataset = RegressionDataset(frame, "score", ["group"], [[0]])
    groups = [{"group": code} for code in np.unique(dataset.protected_attributes).tolist()]
    reranker = DeterministicReranking(groups[:1], groups[1:])
    ranked = reranker.fit_predict(dataset, len(X), list(shares), rerank_type)
    return np.array(ranked.instance_names, dtype=int)


def _fairsearchcore(X: NDArray, shares: Shares) -> NDArray:
    from fairsearchcore.models import FairScoreDoc
    from fairsearchcore.re_ranker import fair_top_k

    # It bounds one group, so it gets the one that scores lower, with the shared bound as its table.
    protected = int(np.argmin([X[X[:, GROUP] == group, SCORE].mean() for group in (0, 1)]))
    docs = [FairScoreDoc(row, score, group == protected) for row, (score, group) in enumerate(X)]
    sides = ([doc for doc in docs if doc.is_protected == side] for side in (True, False))
    table = np.floor(shares[protected] * np.arange(1, len(X) + 1)).tolist()
    return np.array([doc.id for doc in fair_top_k(len(X), *sides, table)])


def _cvxpy_leximin(X: NDArray, shares: Shares) -> NDArray:
    import cvxpy as cp
    from cvxpy_leximin import Leximin, Problem

    places = np.arange(len(X))
    chances = cp.Variable((len(X), len(X)), nonneg=True)
    rules = [chances.sum(axis=0) == 1, chances.sum(axis=1) == 1]
    lower, _ = share_bounds(shares).bounds(X[:, GROUP])
    for group, least in lower.items():
        rules.append(cp.cumsum((X[:, GROUP] == group).astype(float) @ chances) >= least)
    values = [place - chances[place] @ places for place in places]
    Problem(Leximin(values), rules).solve(solver=cp.HIGHS)
    return chances.value


_AIF360 = "aif360.algorithms.postprocessing"

FAIRPOST = (
    Tool("fairpost, lottery", "fairpost", "fairpost", _lottery),
    Tool("fairpost, best single ranking", "fairpost", "fairpost", _single_ranking),
)
DET_GREEDY, _DET_CONST_SORT = (
    Tool(f"reranking `{algorithm}`", "reranking", "reranking", partial(_reranking, algorithm))
    for algorithm in ("det_greedy", "det_const_sort")
)
HEURISTICS = (
    DET_GREEDY,
    _DET_CONST_SORT,
    Tool("FairRankTune `DETCONSTSORT`", "FairRankTune", "FairRankTune", _fair_rank_tune),
    Tool("AIF360 `Greedy`", "aif360", _AIF360, partial(_aif360, "Greedy")),
    Tool("AIF360 `Constrained`", "aif360", _AIF360, partial(_aif360, "Constrained")),
    Tool("fairsearchcore `fair_top_k`", "fairsearchcore", "fairsearchcore", _fairsearchcore, 2),
)
LEXIMIN = Tool("cvxpy-leximin", "cvxpy-leximin", "cvxpy_leximin", _cvxpy_leximin)
PEERS = (*HEURISTICS, LEXIMIN)
