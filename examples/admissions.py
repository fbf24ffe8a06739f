"""Fill 40 seats under quotas, by a lottery that shares out what the quotas cost.

The applicants are generated. A fixed list takes the whole cost of a quota from the few who stood
just above the cut. A lottery spreads it, and how far is a choice: this compares three.

    python examples/admissions.py [FOLDER_FOR_THE_PICTURE]
"""

import argparse
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

from fairpost import RankingDistribution, deterministic_ranks, maxmin_fair_distribution
from fairpost.constraints import Seats
from fairpost.datasets import make_ranking
from fairpost.inspection import ranking_report

SEATS = 40
RESERVED = {"town": 10, "rural": 8}
QUOTAS = Seats(SEATS, lower=RESERVED)
MAX_SHIFT = 18  # three times the number of seats that the quotas move
REGIONS = ["city", "town", "rural"]


def make_applicants() -> tuple[NDArray, NDArray]:
    """Return the marks and the regions of 200 applicants, best first."""
    X, _ = make_ranking(1, 200, group_shares=[0.55, 0.25, 0.2], bias=1.2, random_state=0)
    X = X[np.argsort(-X[:, 2])]
    return 60 + 10 * X[:, 2], np.take(REGIONS, X[:, 1].astype(int))


def solve(marks: NDArray, regions: NDArray, **options: object) -> RankingDistribution:
    return maxmin_fair_distribution(
        marks, regions, QUOTAS, value="selection", top_k=SEATS, **options
    )


def draw_figure(marks: NDArray, regions: NDArray, chances: dict[str, NDArray]) -> plt.Figure:
    figure, axes = plt.subplots(
        2, 2, sharex=True, sharey=True, figsize=(9, 6), layout="constrained"
    )
    for ax, (policy, chance) in zip(axes.flat, chances.items(), strict=True):
        for region in REGIONS:
            ax.plot(marks[regions == region], chance[regions == region], ".-", label=region)
        ax.axvline(marks[SEATS - 1], color="0.4", linestyle=":", label="cut without quotas")
        ax.set_title(policy)
    axes[0, 0].legend()
    figure.supxlabel("Mark")
    figure.supylabel("Chance of a seat")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description="Fill seats under quotas by a lottery.")
    parser.add_argument("folder", nargs="?", type=Path, help="default: a temporary one")
    folder = parser.parse_args().folder or Path(tempfile.mkdtemp(prefix="fairpost-"))
    folder.mkdir(parents=True, exist_ok=True)

    marks, regions = make_applicants()
    for region, seats in RESERVED.items():
        by_mark = np.count_nonzero(regions[:SEATS] == region)
        print(f"{region}: {seats} seats are reserved, and marks alone would give it {by_mark}.")

    lottery = solve(marks, regions, max_shift=MAX_SHIFT)
    fixed = deterministic_ranks(marks, regions, QUOTAS, value="selection", top_k=SEATS)
    # Within a region, each mark adds 10 points to the chance of a seat.
    graded = solve(marks, regions, merit=lambda mark: mark / 10)
    chances = {
        "A fixed list": (fixed <= SEATS).astype(float),
        f"A lottery with max_shift={MAX_SHIFT}": lottery.top_k_chance(),
        "A lottery with no limit": solve(marks, regions).top_k_chance(),
        "A lottery with merit from marks": graded.top_k_chance(),
    }
    print(f"\n{'Chance of a seat':<33}best mark  least above the cut  lowest mark with any")
    for policy, chance in chances.items():
        least, lowest = chance[:SEATS].min(), marks[chance > 0].min()
        print(f"{policy:<32}{chance[0]:10.0%}{least:21.0%}{lowest:22.1f}")

    lottery.verify()
    print(f"\nWith max_shift={MAX_SHIFT}. A value is the change in the chance of a seat.")
    print(ranking_report(lottery))

    # A real draw takes its ticket from a source that nobody can steer.
    admitted = regions[lottery.at(0.2024) <= SEATS].tolist()
    print("Ticket 0.2024 admits", {region: admitted.count(region) for region in REGIONS})

    draw_figure(marks, regions, chances).savefig(folder / "admissions.png")
    print(f"The figure is in {folder / 'admissions.png'}")


if __name__ == "__main__":
    main()
