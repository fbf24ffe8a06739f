"""Choose a citizens' panel under quotas, giving every volunteer the best chance possible.

Volunteers are seldom a cross-section of the public, so quotas make some more likely to be chosen
than others. The maxmin-fair lottery raises the smallest chance as far as the quotas allow, then the
next smallest, and so on.
"""

import numpy as np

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
quotas = {
    "sex": Seats(N_SEATS, lower=12),
    "age": Seats(N_SEATS, lower={"under 35": 7, "35 to 59": 9, "60 or over": 6}),
    "degree": Seats(N_SEATS, lower={"yes": 8}, upper={"yes": 10}),
    "address": Seats(N_SEATS, upper=1),
}
options = {"value": "selection", "top_k": N_SEATS, "on_infeasible": "raise"}


def main() -> None:
    lottery = maxmin_fair_distribution(None, volunteers, PerColumn(quotas), **options)
    lottery.verify()
    chances = lottery.top_k_chance()
    print(f"The least chance is {chances.min():.1%}. Proven fairest for all: {lottery.is_exact}.\n")

    is_seated = lottery.sample(random_state=0)[0] <= N_SEATS
    print(f"{'':18}volunteers  chances        seats in one draw")
    for column in "sex", "age", "degree":
        for label in np.unique(volunteers[column]):
            has = volunteers[column] == label
            spread = f"{chances[has].min():.1%} to {chances[has].max():.1%}"
            print(f"{column:7}{label:11}{has.sum():10}  {spread:15}{is_seated[has].sum():17}")
    print(f"\nThat draw seats the volunteers {np.flatnonzero(is_seated).tolist()}.")

    # If all the young had degrees, 7 seats for them would clash with a cap of 6 on degrees.
    degree = np.where(volunteers["age"] == "under 35", "yes", volunteers["degree"])
    stricter = PerColumn(quotas | {"degree": Seats(N_SEATS, upper={"yes": 6})})
    try:
        maxmin_fair_distribution(None, volunteers | {"degree": degree}, stricter, **options)
    except InfeasibleConstraintsError as error:
        print(f"\nWith quotas that clash:\n{error}")


if __name__ == "__main__":
    main()
