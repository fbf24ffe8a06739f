"""
The paper's experiment
======================

This repeats the experiment of García-Soriano and Bonchi, "Maxmin-Fair Ranking" (KDD 2021). A
thousand men and a thousand women are ranked by exam marks, with at least ceil(alpha · k - 1) women
in every top k.

If the environment variable ``FAIRPOST_DATA`` names a folder that holds
``iit_jee_2009/top1000_male_top500_female.csv``, the marks are those of IIT-JEE 2009. Otherwise they
are generated, and the figures are not the paper's.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

from fairpost import deterministic_ranks, maxmin_fair_distribution, metrics
from fairpost.constraints import MinShare
from fairpost.oracles import ranking_oracle
from fairpost.plot import LorenzCurveDisplay, OracleCallsDisplay, WorstValueDisplay

N_EACH = 1000


def load_candidates() -> tuple[NDArray, NDArray, str]:
    """Return marks, genders, and where they are from."""
    if folder := os.environ.get("FAIRPOST_DATA"):
        path = Path(folder, "iit_jee_2009", "top1000_male_top500_female.csv")
        marks, genders = np.loadtxt(path, str, delimiter=",", skiprows=1, unpack=True)
        # The last 500 women's marks are unknown. Only the DCG depends on them, and not the order.
        marks = np.append(marks.astype(float), np.linspace(203, 178, 500))
        return marks, np.append(genders, ["F"] * 500), "IIT-JEE 2009"
    rng = np.random.default_rng(0)
    marks = np.append(rng.exponential(30, N_EACH) + 290, rng.exponential(35, N_EACH) + 190)
    return marks.round(), np.repeat(["M", "F"], N_EACH), "Generated marks"


marks, genders, source = load_candidates()
print(f"{source}: {len(marks)} candidates.\n")

# %%
# The table
# ---------
# A value is a number of places gained. With ``ties="first"`` the earlier row wins a tie, as in the
# paper. The two lotteries give everyone the same expected value, and differ in relevance.

print(f"{'alpha':<7}{'':<20}{'worst value':>12}{'spread':>9}{'Gini %':>8}{'DCG':>9}")
for alpha in 0.1, 0.2, 0.3:
    task = marks, genders, MinShare(alpha, "F")
    rankings = {
        "lottery, relevance": maxmin_fair_distribution(*task, ties="first"),
        "lottery, stability": maxmin_fair_distribution(*task, ties="first", prefer="stability"),
        "best single ranking": deterministic_ranks(*task, ties="first"),
    }
    for name, ranking in rankings.items():
        worst = metrics.worst_value(ranking, marks, ties="first")
        spread = metrics.spread(ranking, marks, ties="first")
        gini = metrics.gini(ranking, marks, ties="first")
        dcg = metrics.dcg(ranking, marks, log_base=np.e)
        std = metrics.dcg_std(ranking, marks, log_base=np.e)
        figures = f"{worst:12.2f}{spread:9.1f}{100 * gini:8.3f}{dcg:9.0f} +/- {std:.0f}"
        print(f"{alpha:<7}{name:<20}{figures}")

# %%
# The worst-off
# -------------
# The left panel shows the worst-off person's value as the rule gets stricter. The right panel shows
# that the lottery is at least as good for the k worst-off people together, whatever k is.

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
rule = MinShare(0.3, "F")
alphas = np.arange(11) / 20
WorstValueDisplay.from_scores(marks, genders, rule, param_range=alphas, ties="first", ax=left)
left.set_title(source)

lottery = maxmin_fair_distribution(marks, genders, rule, ties="first")
ranks = deterministic_ranks(marks, genders, rule, ties="first")
LorenzCurveDisplay.from_ranking(lottery, name="Maxmin-fair lottery", ax=right)
single = LorenzCurveDisplay.from_ranking(
    ranks, marks, ties="first", name="Best single ranking", ax=right
)
single.line_.set(color="0.4", linestyle="--")
right.legend()
right.set_title("alpha = 0.3")

# %%
# The general method
# ------------------
# The lotteries above need no oracle. The paper's general method does, and is far slower, so it gets
# only every twentieth candidate.

few = np.argsort(-marks, kind="stable")[::20]
oracle = ranking_oracle(marks[few], genders[few], rule, ties="first")
calls = OracleCallsDisplay.from_oracle(oracle, len(few), epsilons=[0, 0.03, 0.1, 0.2, 0.5, 1])
calls.ax_.set_title(f"{len(few)} candidates")
plt.show()
