"""Who pays for a group rule: under one fixed ranking, and under the lottery.

The list is a triage of the 442 patients in scikit-learn's bundled diabetes data (Efron, Hastie,
Johnstone and Tibshirani, 2004), by predicted progression. The data codes sex as 1 or 2.
"""

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression

from fairpost import DeterministicFairRanker, MaxminFairRanker

X, progression = load_diabetes(return_X_y=True, scaled=False)
sex, features = X[:, 1].astype(int), np.delete(X, 1, axis=1)
risk = LinearRegression().fit(features, progression).predict(features)

rule = {"alpha": 0.5, "protected": 1}
fixed = DeterministicFairRanker(**rule).fit(risk, sensitive_features=sex)
lottery = MaxminFairRanker(**rule, max_shift=40).fit(risk, sensitive_features=sex)
unlimited = MaxminFairRanker(**rule).fit(risk, sensitive_features=sex)

by_risk = (-risk).argsort().argsort() + 1
results = [ranker.distribution_ for ranker in (fixed, lottery, unlimited)]
table = {
    "": ["fixed ranking", "max_shift=40", "no limit"],
    "Most places that anyone expects to lose": [f"{-r.expected_value.min():.0f}" for r in results],
    "Patients who expect to lose over 20": [(r.expected_value < -20.001).sum() for r in results],
    "Furthest fall in any single draw": [(r.worst_rank - by_risk).max() for r in results],
}
print(f"{len(risk)} patients by risk. Every top k must be half sex 1, give or take one patient.\n")
for label, cells in table.items():
    print(f"{label:<40}", *(f"{cell:>14}" for cell in cells))

print("\nThe first eight patients, as row/sex:")
orders = {"by risk": np.argsort(-risk)}
for seed in (1, 2, 3):
    ranks = lottery.predict(risk, sensitive_features=sex, random_state=seed)
    orders[f"draw {seed}"] = ranks.argsort()
for name, order in orders.items():
    print(f"  {name:<8}", *(f"{row:>4}/{sex[row]}" for row in order[:8]))
