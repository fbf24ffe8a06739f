"""
Parquet files on a Dask cluster
===============================

This ranks a folder of Parquet files that is larger than a worker's memory, and whose queries are
scattered over all the files. The function ``rank`` is the recipe. Run as a script, the example
writes a small folder and ranks it on a local cluster.
"""

# sphinx_gallery_thumbnail_path = "images/dask-steps.png"
from pathlib import Path
from tempfile import TemporaryDirectory

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.distributed import Client
from sklearn.base import BaseEstimator
from sklearn.linear_model import Ridge

from fairpost import MaxminFairRanker

KEYS = ["query", "item", "group"]  # every other column is a feature
COLUMNS = {"query": "int64", "item": "int64", "group": "int64", "score": "float64"}


def rank(table: dd.DataFrame, model: BaseEstimator, ranker: MaxminFairRanker) -> dd.DataFrame:
    """Return each item's keys, score and rank, from a fitted model and a fitted ranker."""
    # Scoring comes first, so that the features never cross the network.
    scored = table.map_partitions(score_partition, model, meta=COLUMNS)
    whole_queries = scored.shuffle(on="query")
    return whole_queries.map_partitions(rank_partition, ranker, meta=COLUMNS | {"rank": "int64"})


def score_partition(rows: pd.DataFrame, model: BaseEstimator) -> pd.DataFrame:
    scores = model.predict(rows.drop(columns=KEYS)) if len(rows) else np.empty(0)
    return rows[KEYS].assign(score=scores)


def rank_partition(rows: pd.DataFrame, ranker: MaxminFairRanker) -> pd.DataFrame:
    return rows.assign(rank=ranker.predict(rows))


def fit(sample: pd.DataFrame, relevance: np.ndarray) -> tuple[Ridge, MaxminFairRanker]:
    """Fit on rows that hold every group, so that a partition is free to lack one."""
    model = Ridge().fit(sample.drop(columns=KEYS), relevance)
    ranker = MaxminFairRanker(
        alpha=0.3,
        protected=1,
        group_col="group",
        query_col="query",
        id_col="item",  # a shuffle leaves rows in any order, which must not change the draw
        on_infeasible="relax",  # a warning would stay in a worker's log
        random_state=0,
    )
    return model, ranker.fit(score_partition(sample, model))


def make_file(number: int, n_rows: int, n_features: int, n_queries: int) -> pd.DataFrame:
    """Return the rows of one file. Every query is scattered over all the files."""
    rng = np.random.default_rng(number)
    item = number * n_rows + np.arange(n_rows)
    group = rng.binomial(1, 0.4, n_rows)
    features = rng.standard_normal((n_rows, n_features)) - group[:, None]
    frame = pd.DataFrame(features).add_prefix("x")
    return frame.assign(query=item % n_queries, item=item, group=group)


def main() -> None:
    files = [make_file(number, n_rows=1000, n_features=10, n_queries=100) for number in range(6)]
    model, ranker = fit(files[0], relevance=files[0]["x0"].to_numpy())
    with (
        TemporaryDirectory() as folder,
        Client(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ),
    ):
        source, target = Path(folder, "candidates"), Path(folder, "ranked")
        source.mkdir()
        for number, rows in enumerate(files):
            rows.to_parquet(source / f"{number}.parquet")

        rank(dd.read_parquet(source), model, ranker).to_parquet(target, write_index=False)

        top = pd.read_parquet(target, filters=[("query", "==", 0), ("rank", "<=", 10)])
    print(f"The top 10 of query 0:\n\n{top.sort_values('rank').round(2).to_string(index=False)}")


if __name__ == "__main__":
    main()
