"""
A citizens' panel
=================

Volunteers are seldom a cross-section of the public, so quotas make some of them more likely to be
chosen than others. The maxmin-fair lottery raises the smallest chance as far as the quotas allow,
then the next smallest, and so on.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import PercentFormatter

from fairpost import InfeasibleConstraintsError, maxmin_fair_distribution
from fairpost.constraints import PerColumn, Seats

N_VOLUNTEERS, N_SEATS = 300, 24

rng = np.random.default_rng(0)
volunteers = {
    "sex": rng.choice(["woman", "man"], N_VOLUNTEERS, p=[0.4, 0.6]),
    "age": rng.choice(["under 35", "35 to 59", "60 or over"], N_VOLUNTEERS, p=[0.12, 0.38, 0.5]),
    "degree": rng.choice(["yes", "no"], N_VOLUNTEERS, p=[0.7, 0.3]),
    "address": rng.integers(600, size=N_VOLUNTEERS),
}

# %%
# The quotas
# ----------
# Each column has a rule of its own. A plain number holds for every label of its column, so the last
# rule allows one seat for each address. There are no scores, and ``None`` says so.

quotas = {
    "sex": Seats(N_SEATS, lower=12),
    "age": Seats(N_SEATS, lower={"under 35": 7, "35 to 59": 9, "60 or over": 6}),
    "degree": Seats(N_SEATS, lower={"yes": 8}, upper={"yes": 10}),
    "address": Seats(N_SEATS, upper=1),
}
options = {"value": "selection", "top_k": N_SEATS, "on_infeasible": "raise"}
lottery = maxmin_fair_distribution(None, volunteers, PerColumn(quotas), **options)
lottery.verify()

chances = lottery.top_k_chance()
print(f"The least chance is {chances.min():.1%}. Proven fairest for all: {lottery.is_exact}.")

# %%
# One draw
# --------

is_seated = lottery.sample(random_state=0)[0] <= N_SEATS
groups = {
    f"{column}: {label}": volunteers[column] == label
    for column in ("sex", "age", "degree")
    for label in np.unique(volunteers[column])
}
print(f"\n{'':18}volunteers  chances        seats in one draw")
for name, is_member in groups.items():
    spread = f"{chances[is_member].min():.1%} to {chances[is_member].max():.1%}"
    print(f"{name:18}{is_member.sum():10}  {spread:15}{is_seated[is_member].sum():17}")

_, ax = plt.subplots(figsize=(6.4, 4), layout="constrained")
rows = np.arange(len(groups))
for offset, name, among in (-0.2, "Volunteers", slice(None)), (0.2, "The panel", is_seated):
    shares = [is_member[among].mean() for is_member in groups.values()]
    ax.barh(rows + offset, shares, 0.38, label=name)
ax.set(yticks=rows, yticklabels=groups, xlabel="Share")
ax.xaxis.set_major_formatter(PercentFormatter(1))
ax.invert_yaxis()
ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
plt.show()

# %%
# Quotas that clash
# -----------------
# If all the young had degrees, 7 seats for them would clash with a cap of 6 on degrees.

degree = np.where(volunteers["age"] == "under 35", "yes", volunteers["degree"])
stricter = PerColumn(quotas | {"degree": Seats(N_SEATS, upper={"yes": 6})})
try:
    maxmin_fair_distribution(None, volunteers | {"degree": degree}, stricter, **options)
except InfeasibleConstraintsError as error:
    print(f"\nWith quotas that clash:\n{error}")
