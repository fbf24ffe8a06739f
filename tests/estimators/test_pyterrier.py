"""The lines that the docs give for PyTerrier. They need neither Java nor a download."""

import re
from pathlib import Path

import pandas as pd
import pytest

from fairpost import MaxminFairRanker
from fairpost.datasets import make_ranking

PAGE = Path(__file__).parents[2] / "docs" / "scikit-learn.md"


def test_pyterrier_sees_the_fair_order():
    pt = pytest.importorskip("pyterrier")
    (code,) = re.findall(r"```python\n(import pyterrier.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    X, _ = make_ranking(4, 30, bias=3, as_frame=True, random_state=0)
    names = {"X": X, "MaxminFairRanker": MaxminFairRanker, "rule": {"protected": 1, "top_k": 10}}
    exec(code, names)

    topics = pd.DataFrame({"qid": ["1", "3"], "query": ["one", "three"]})
    before = names["retriever"](topics)
    before["rank"] = before.groupby("qid")["score"].rank(ascending=False) - 1
    after = names["fair_retriever"](topics)
    assert sorted(after["docno"]) == sorted(before["docno"])
    assert after["rank"].tolist() == [*range(30)] * 2
    assert (after.groupby("qid")["score"].rank(ascending=False) - 1 == after["rank"]).all()
    protected = [run[run["rank"] < 10].groupby("qid")["group"].sum() for run in (before, after)]
    assert protected[0].max() < 2 <= protected[1].min()
    assert names["fair_retriever"].search("nothing is found", qid="99").empty
    assert not pt.java.started()
