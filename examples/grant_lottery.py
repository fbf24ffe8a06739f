"""Fund research proposals by lot from a fixed budget, with `fairpost.search`.

Every proposal here has passed review. They cost different sums, so the number of grants is not
fixed and no quota on seats can state the rule. An oracle can: it is a knapsack problem.
"""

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


def main() -> None:
    lottery = maxmin_fair_lottery(best_grants, len(COSTS))
    print("proposal         cost  chance")
    for (name, cost), chance in zip(COSTS.items(), lottery.expected_value, strict=True):
        print(f"{name:16}{cost:5}  {chance:6.1%}")
    ceiling = lottery.expected_value.min() + lottery.gap
    print(f"\nNo lottery has a least chance above {ceiling:.1%}. This one funds:")
    for chance, funded in zip(lottery.probabilities, lottery.solutions, strict=True):
        print(f"{chance:6.1%}  {', '.join(funded)} ({sum(map(COSTS.get, funded))})")


if __name__ == "__main__":
    main()
