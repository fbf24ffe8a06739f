import gzip
from pathlib import Path

import numpy as np
import pytest

RUN = """\
302 Q0 d3 1 -2.5 bm25
302 Q0 007 2 -1.5 bm25
301 Q0 d1 1 14.2 bm25
301 Q0 d2 2 13.7 bm25
301 Q0 d3 3 11.0 bm25
301 Q0 007 4 9.4 bm25
"""
GROUPS = "d1 large\nd2 large\nd3 small\n007 small\nunused other\n"
FAIR = """\
302 Q0 007 1 2 bm25
302 Q0 d3 2 1 bm25
301 Q0 d1 1 4 bm25
301 Q0 d3 2 3 bm25
301 Q0 d2 3 2 bm25
301 Q0 007 4 1 bm25
"""


@pytest.fixture
def rerank(run):
    def rerank(flags="", results=RUN, groups=GROUPS):
        Path("run").write_bytes(results.encode() if isinstance(results, str) else results)
        Path("groups").write_bytes(groups.encode())
        return run(f"rank run --trec-groups groups --deterministic {flags}")

    return rerank


@pytest.mark.parametrize(
    "results",
    [
        RUN,
        RUN.replace(" ", " \t").replace("\n", "\r\n\r\n"),
        "# a comment\n" + RUN,
        "#query Q0? document rank score tag\n# 301 Q0 007 1 99 old\n" + RUN,
        RUN.replace("bm25", "bm25 k1=0.9 2"),
        RUN.encode("utf-16"),
        gzip.compress(RUN.encode(), mtime=0),
    ],
    ids=range(7),
)
def test_a_run_is_ordered_by_score_and_written_with_falling_scores(results, rerank):
    assert rerank(results=results)[:2] == (0, FAIR)


@pytest.mark.parametrize(
    ("flags", "groups"),
    [
        ("", GROUPS.replace(" ", "\t")),
        ("", GROUPS.replace(" ", ",").replace("large", "very large")),
        ("", "\ufeffdocid;size\n" + GROUPS.replace(" ", ";") + "d1;large\n"),
        ("--id doc --group size", "size,doc,x\nlarge,d1\nlarge,d2\nsmall,d3\nsmall,007\n,d9\n"),
        ("--id doc --group size", "doc size\n" + GROUPS),
    ],
)
def test_forms_of_the_file_of_groups(flags, groups, rerank):
    assert rerank(flags, groups=groups)[:2] == (0, FAIR)


def test_a_run_as_a_table_and_back(rerank, run):
    assert rerank("--format csv").column("original_rank") == list("121234")
    assert rerank("--run-tag fair").out == FAIR.replace("bm25", "fair")
    table = "q,doc,score,size\n1,a,3,large\n1,b,2,large\n1,c,1,small\n1,d,0,small\n"
    command = "rank in.csv --query q --id doc --group size --deterministic --format trec"
    assert run(command, table).out.startswith("1 Q0 a 1 4 fairpost\n1 Q0 c 2 3 fairpost\n")
    error = run(command, table.replace(",c,", ",c 1,")).error
    assert "line 4: a TREC run cannot hold the space in 'c 1'" in error
    assert "needs the columns --query and --id" in run(command.replace("--id doc", "")).error


@pytest.mark.parametrize(
    ("flags", "results", "groups", "message"),
    [
        ("", "", GROUPS, "run is empty"),
        ("", RUN + "301 Q0 d5 5", GROUPS, "run, line 7: found 4 fields"),
        ("", RUN.replace("11.0", "nan"), GROUPS, "run, line 5, column 5 ('score'): 'nan'"),
        ("", RUN.replace("d2", "d1"), GROUPS, "'d1' is already on line 3"),
        ("", RUN, GROUPS.replace("007", "7"), "line 2, column 3 ('document'): '007' has no group"),
        ("", RUN, "x y\n", "Lines without one: 6 of 6"),
        ("", RUN, GROUPS + "d1 small\n", "groups, line 6, column 1: 'd1' is in group 'small' here"),
        ("", RUN, GROUPS.replace("large", "very large"), "groups, line 1: there is more here"),
        ("", RUN, GROUPS.replace("d2 large", "d2"), "groups, line 2, column 2: the cell is empty"),
        ("", RUN.replace("d2", "d 2"), GROUPS, "run, line 4: found 7 fields"),
        ("", RUN.replace("d2", "my doc"), GROUPS, "run, line 4: found 7 fields"),
        ("", "301 d1 14.2\n301 d2 13.7\n", GROUPS, "'14.2' is not a rank"),
        ("", RUN + "#metoo Q0 d1 1 x bm25", GROUPS, "run, line 7, column 5 ('score')"),
        ("--group size", RUN, GROUPS, "both --id and --group"),
        ("--query q", RUN, GROUPS, "fixed columns"),
        ("-o groups", RUN, GROUPS, "overwrite the input"),
    ],
    ids=range(16),
)
def test_a_fault_is_named(flags, results, groups, message, rerank):
    assert message in rerank(flags, results, groups).error


def test_a_query_may_start_with_a_hash(rerank):
    assert rerank(results=RUN.replace("302", "#metoo")).out == FAIR.replace("302", "#metoo")


def test_three_fields_are_query_document_and_rank(rerank):
    ranked = "302\td3\t2\n302\t007\t1\n301\td1\t1\n301\td2\t2\n301\td3\t3\n301\t007\t4\n"
    assert rerank(results=ranked).out == FAIR.replace("bm25", "fairpost")
    assert "taken as the rank, though it falls" in rerank(results="1 d1 90\n1 d2 80\n").err


@pytest.mark.parametrize("sign", [",", ";", "|", ',"'])
def test_ids_may_hold_what_elsewhere_separates_cells(sign, rerank):
    def spelt(text):
        return text.replace(" d", f" Paris{sign}_d").replace("\nd", f"\nParis{sign}_d")

    assert rerank(results=spelt(RUN), groups=spelt("\n" + GROUPS)).out == spelt(FAIR)


@pytest.mark.parametrize(
    ("seed", "rule"),
    list(enumerate(["--alpha 0", "--quota 0=1/30", "--quota 0=1/30 --cap 1=9/10"])),
)
def test_with_no_binding_rule_no_measure_changes(seed, rule, rerank):
    ir_measures = pytest.importorskip("ir_measures")
    rng = np.random.default_rng(seed)
    documents = [f"{start}{number}" for start in ("d", "D", "", "é") for number in range(15)]
    lines, judged = [], {}
    for query in map(str, range(8)):
        judged[query] = dict(zip(documents, rng.integers(0, 3, 60).tolist(), strict=True))
        # trec_eval takes as ties also the scores that differ only in double precision.
        scores = rng.integers(-2, 3, 40) + rng.choice([0, 1e-9, 1e-3], 40)
        for rank, document in enumerate(rng.permutation(documents)[:40]):
            lines.append(f"{query} Q0 {document} {rank} {scores[rank]} tied\n")
    before = "".join(rng.permutation(lines))
    groups = "".join(f"{document} {rng.integers(3)}\n" for document in documents)
    after = rerank(rule, before, groups).out

    def measured(run):
        names = "AP", "nDCG", "nDCG@10", "P@5", "RR", "Rprec", "Bpref", "R@20"
        measures = list(map(ir_measures.parse_measure, names))
        return set(ir_measures.iter_calc(measures, judged, list(ir_measures.read_trec_run(run))))

    assert len(measured(before)) == 8 * 8
    assert measured(after) == measured(before)
    table = rerank("--alpha 0 --format csv", before, groups)
    assert table.column("document") == [line.split()[2] for line in before.splitlines()]


def test_a_point_in_a_run_is_a_decimal_point(rerank):
    results = "1 Q0 d1 1 3.250 x\n1 Q0 d2 2 21.125 x\n1 Q0 d3 3 980 x\n"
    result = rerank("--alpha 0", results)
    assert [line.split()[2] for line in result.out.splitlines()] == ["d3", "d2", "d1"]
    assert "warning" not in result.err


def test_a_document_in_no_group(rerank):
    groups = GROUPS.replace("d2 large\n", "")
    assert "pass --missing-groups ignore" in rerank("", groups=groups).error
    assert len(rerank("--missing-groups ignore", groups=groups).out.splitlines()) == 6
    assert "name its columns" in rerank("--missing-groups ignore", groups="x y\n").error
