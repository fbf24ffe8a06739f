"""What each setting of `prefer` costs on IIT-JEE, in relevance and in the furthest fall."""

from functools import partial

import numpy as np

from benchmarks import inputs, markdown
from benchmarks.checks import check_draw, check_gap
from benchmarks.inputs import GROUP, SCORE
from benchmarks.isolation import Failure
from benchmarks.runner import Runner
from benchmarks.workloads import fit_ranker
from fairpost import deterministic_ranks, metrics
from fairpost.constraints import MinShare
from fairpost.inspection import ranking_report

# By alpha: minV(MF), DCG(det) and DCG(MF), as García-Soriano and Bonchi (KDD 2021) print them.
_PAPER = {
    0.1: (-26.82, 85_123, 84_847),
    0.2: (-96.44, 85_008, 84_444),
    0.3: (-185.7, 84_807, 84_062),
}
_TARGET_ALPHA = 0.3
_MOST_FALL = 370
_TIMEOUT = 60


def run(runner: Runner) -> str:
    if not inputs.data_path(inputs.IIT_JEE):
        return "Skipped: no data."
    header = ["alpha", "Ranking", "Worst value", "DCG lost", "Furthest fall", "Target", "Result"]
    rows = []
    for alpha in _PAPER:
        job = partial(_rows, alpha)
        result = runner.attempt(f"prefer, alpha {alpha}", job, _TIMEOUT)
        found = [[f"**failed**: {result.reason}"]] if isinstance(result, Failure) else result
        rows += [[str(alpha), *row] for row in found]
    return markdown.table(header, rows)


def _rows(alpha: float) -> list[list[str]]:
    X, rule = inputs.iit_jee(), MinShare(alpha, inputs.WOMEN)
    dcg = partial(metrics.dcg, gains=X[:, SCORE], log_base=np.e)
    baseline_dcg = dcg(deterministic_ranks(X[:, SCORE], X[:, GROUP], rule, ties="first"))
    paper_worst, paper_baseline_dcg, paper_dcg = _PAPER[alpha]
    paper_loss = paper_baseline_dcg - paper_dcg
    rows = [["the paper's lottery, as printed", *_cells(paper_worst, paper_loss, "not reported")]]
    for prefer in "relevance", "stability":
        ranker = fit_ranker(X, rule, ties="first", prefer=prefer)
        check_gap(ranker.distribution_, 0)
        check_draw(ranker.predict(X), X, rule)
        report, loss = ranking_report(ranker), baseline_dcg - dcg(ranker.distribution_)
        cells = _cells(report.worst_value, loss, report.furthest_fall)
        if alpha == _TARGET_ALPHA:
            cells += _against_target(prefer, loss, paper_loss, report.furthest_fall)
        rows.append([f'`prefer="{prefer}"`', *cells])
    (record,) = report.to_records()
    baseline = _cells(record["baseline_worst_value"], 0, record["baseline_furthest_fall"])
    return [*rows, ["the best single ranking", *baseline]]


def _cells(worst_value: float, loss: float, fall: int | str) -> list[str]:
    return [f"{worst_value:.2f}", f"{loss:.0f}", str(fall)]


def _against_target(prefer: str, loss: float, paper_loss: float, fall: int) -> list[str]:
    if prefer == "relevance":
        return ["under a third of the paper's loss", markdown.verdict(loss < paper_loss / 3)]
    return [f"a fall of at most {_MOST_FALL}", markdown.verdict(fall <= _MOST_FALL)]
