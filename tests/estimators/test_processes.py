"""A ranker beside other users of HiGHS, in forked processes, and behind a real web server."""

import json
import os
import runpy
import signal
import socket
import subprocess
import sys
from http.client import HTTPConnection
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
EXAMPLE = runpy.run_path(str(EXAMPLES / "serving.py"))
RESULTS = EXAMPLE["search_results"](100).to_dict("records")

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")

# Run in a process of its own, so that a hang ends and no earlier test has set HiGHS up.
BESIDE_HIGHS = """
import os, signal
import highspy, numpy as np
from fairpost import MaxminFairRanker
from fairpost.constraints import PerColumn, Seats

def ours():  # quotas so tight that they take an integer program, which is what could hang
    X = np.random.default_rng(1).integers(0, 3, (30, 5))
    rule = PerColumn(Seats(9, 3, 3))
    ranker = MaxminFairRanker(constraints=rule, group_col=range(5), top_k=9, value="selection")
    return ranker.set_params(on_infeasible="relax", random_state=0).fit_predict(X).tolist()

def theirs(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addVars(1, np.zeros(1), np.ones(1))
    assert highs.run() == highspy.HighsStatus.kOk

def in_a_fork(ranks):
    if (child := os.fork()) == 0:
        signal.alarm(60)
        os._exit(ours() != ranks)
    assert os.waitpid(child, 0)[1] == 0

theirs(1)
ranks = ours()
for threads in (1, 3, 1):
    theirs(threads)
    assert ours() == ranks
in_a_fork(ranks)
theirs(3)
in_a_fork(ranks)
"""


def test_forks_and_the_users_own_highs_work_in_any_order():
    subprocess.run([sys.executable, "-W", "ignore", "-c", BESIDE_HIGHS], check=True, timeout=180)


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    """Start the example under gunicorn, and return the function that asks it for a page."""
    path = tmp_path_factory.mktemp("shop") / "ranker.pickle"
    EXAMPLE["train"](path)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        options = ["--preload", "--workers", "2", "--bind", f"fd://{listener.fileno()}"]
        options += ["--max-requests", "3"]  # so that one user's pages come from several workers
        command = [sys.executable, "-m", "gunicorn", *options, f"serving:create_app({str(path)!r})"]
        home = {"HOME": str(path.parent), "XDG_RUNTIME_DIR": str(path.parent)}
        server = subprocess.Popen(
            command, cwd=EXAMPLES, env=os.environ | home, pass_fds=[listener.fileno()]
        )
        address = listener.getsockname()

    def ask(results, user=17, page=1):
        body = json.dumps({"user": user, "visit": 3, "page": page, "results": results})
        connection = HTTPConnection(*address, timeout=60)
        try:
            connection.request("POST", "/rank", body, {"Content-Type": "application/json"})
            response = connection.getresponse()
            assert response.status == 200
            return json.load(response)["items"]
        finally:
            connection.close()

    with server:
        yield ask
        server.send_signal(signal.SIGTERM)


def skus(items):
    return [item["sku"] for item in items]


def test_one_users_pages_have_no_repeat_and_no_gap(ask):
    # The search engine sends its results in another order each time.
    pages = [ask(RESULTS[7 * page :] + RESULTS[: 7 * page], page=page) for page in range(1, 6)]
    shown = [item for page in pages for item in page]
    assert [len(page) for page in pages] == [10, 10, 10, 5, 0]
    assert sorted(skus(shown)) == skus(RESULTS)
    assert [item["rank"] for item in shown] == list(range(1, 36))
    assert 0 < min(item["propensity"] for item in shown) < 1
    assert ask(RESULTS[::-1]) == pages[0]


def test_another_user_gets_another_order_under_the_same_rule(ask):
    house = {item["sku"] for item in RESULTS if item["brand"] == "House"}
    pages = [skus(ask(RESULTS, user)) for user in (17, 18)]
    assert pages[0] != pages[1]
    assert all(len(house.intersection(page)) >= 3 for page in pages)


def test_an_empty_list(ask):
    assert ask([]) == []


@pytest.mark.parametrize(
    "brands", [[None, "House", "Alder"], [None] * 3, ["Cedar", "ALDER", "Elm"]]
)
def test_null_and_new_brands(ask, brands):
    results = [item | {"brand": brands[row % 3]} for row, item in enumerate(RESULTS[:9])]
    assert sorted(skus(ask(results))) == skus(results)
