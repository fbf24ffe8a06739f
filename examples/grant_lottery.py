"""
Grants from a fixed budget
==========================

Every proposal here has passed review, and the grants go by lot. They cost different sums, so the
number of grants is not fixed, and no quota on seats can state the rule. :mod:`fairpost.search`
needs only an *oracle*: a function that finds the best choice for given weights. Here that is a
knapsack problem.
"""

import matplotlib.pyplot as plt
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from fairpost.search import maxmin_fair_lottery

BUDGET = 500  # in thousands, like the costs
COSTS = {
    "telescope": 420,
    "cohort study": 260,
    "deep-sea survey": 190,
    "vaccine trial": 150,
    "glacier cores": 110,
    "archive": 70,
    "field guide": 40,
    "workshop": 15,
}


def best_grants(weights: NDArray) -> tuple[list[str], list[bool]]:
    """Return the proposals of greatest total weight within the budget, and who is among them."""
    best: dict[int, tuple[float, list[str]]] = {0: (0.0, [])}  # for each sum that can be spent
    for (name, cost), weight in zip(COSTS.items(), weights, strict=True):
        for spent, (total, funded) in list(best.items()):
            if spent + cost <= BUDGET:
                offer = total + weight, [*funded, name]
                best[spent + cost] = max(offer, best.get(spent + cost, offer))
    _, funded = max(best.values())
    return funded, [name in funded for name in COSTS]


# %%
# The lottery
# -----------
# The search makes the least chance as high as it can be, then the next, and so on.

lottery = maxmin_fair_lottery(best_grants, len(COSTS))
ceiling = lottery.expected_value.min() + lottery.gap
print(f"No lottery has a least chance above {ceiling:.1%}. This one funds:")
for chance, funded in zip(lottery.probabilities, lottery.solutions, strict=True):
    print(f"{chance:6.1%}  {', '.join(funded)} ({sum(map(COSTS.get, funded))})")

_, ax = plt.subplots(figsize=(6.4, 4), layout="constrained")
bars = ax.barh([f"{name} ({cost})" for name, cost in COSTS.items()], lottery.expected_value)
ax.bar_label(bars, fmt="{:.1%}", padding=3)
ax.set(xlabel="Chance of a grant", ylabel="Proposal (cost in thousands)")
ax.margins(x=0.15)
ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
ax.invert_yaxis()
plt.show()
