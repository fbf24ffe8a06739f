"""The lists to rank: float arrays with the columns score, group and, for many lists, query."""

import csv
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

SCORE, GROUP, QUERY = range(3)

TWO_GROUPS = (0.75, 0.25)
FIVE_GROUPS = (0.3, 0.25, 0.2, 0.15, 0.1)
SIX_GROUPS = (0.3, 0.2, 0.15, 0.15, 0.1, 0.1)
STRONG_BIAS = 0.4

IIT_JEE = "iit_jee_2009/top1000_male_top500_female.csv"
LAW_SCHOOL = "law_school_lsac/law_data.csv"
W3C = "w3c_experts/w3c_experts.csv"
WOMEN = 1  # their group in iit_jee()


def generated(
    n_items: int,
    shares: Sequence[float] = TWO_GROUPS,
    bias: float = STRONG_BIAS,
    *,
    n_scores: int | None = None,
    seed: int = 0,
) -> NDArray:
    """Return one list, in random order, whose groups have just the given shares.

    Scores are uniform over a range of 1, and the first group's lie `bias` above the last's.
    With `n_scores`, they are rounded to that many distinct values.
    """
    rng = np.random.default_rng(seed)
    ends = np.rint(np.cumsum(shares) * n_items)
    groups = rng.permutation(ends.searchsorted(np.arange(n_items), side="right"))
    scores = rng.random(n_items) + np.linspace(bias, 0, len(shares))[groups]
    if n_scores is not None:
        scores = np.floor(scores / (1 + bias) * n_scores)
    return np.column_stack([scores, groups])


def generated_queries(n_queries: int, n_items: int) -> NDArray:
    """Return many different lists of two groups, one after another."""
    lists = np.vstack([generated(n_items, seed=query) for query in range(n_queries)])
    return np.column_stack([lists, np.arange(n_queries).repeat(n_items)])


def stacked(groups: Sequence[int]) -> NDArray:
    """Return a list whose groups, by falling score, are the given ones."""
    return np.column_stack([np.linspace(1, 0.1, len(groups)), groups])


def by_score(X: NDArray) -> NDArray:
    """Return the rows by falling score."""
    return X[np.argsort(-X[:, SCORE], kind="stable")]


def iit_jee() -> NDArray:
    """Return the 1,000 best men and 1,000 best women of IIT-JEE 2009."""
    known = [(float(row["mark"]), row["gender"] == "F") for row in _read(IIT_JEE)]
    # The last 500 women's marks are unknown, but lie below all of these.
    return np.array(known + [(mark, WOMEN) for mark in np.linspace(203, 178, 500)])


def law_school(attribute: str, n_items: int) -> NDArray:
    """Return the LSAT scores of the first `n_items` students, grouped by "sex" or "race"."""
    rows = _read(LAW_SCHOOL)[:n_items]
    _, groups = np.unique([row[attribute] for row in rows], return_inverse=True)
    return np.column_stack([[float(row["LSAT"]) for row in rows], groups])


def w3c_experts() -> NDArray:
    """Return the 200 or so candidates of each W3C expert search. Group 1 is women."""
    columns = ["query", "gender", *"abcde", "score"]
    rows = _read(W3C, columns)
    return np.array([[float(row[name]) for name in ("score", "gender", "query")] for row in rows])


def data_path(name: str) -> Path | None:
    """Return where a real data set is, or None if it is not at hand."""
    folder = os.environ.get("FAIRPOST_DATA")
    return Path(folder, name) if folder and Path(folder, name).exists() else None


def _read(name: str, columns: Sequence[str] | None = None) -> list[dict[str, str]]:
    path = data_path(name)
    if path is None:
        raise FileNotFoundError(f"FAIRPOST_DATA does not name a folder that holds {name}.")
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, columns))
