"""The fairest lottery over true panels, where meeting the quotas on average promised too much.

This is column generation. A linear program mixes the panels at hand so that the least is missing
of what everyone is due, and its dual weights ask for a panel that would do better.
"""

from collections.abc import Callable

import numpy as np

from fairpost._solvers.seats._levels import Ceiling, Relaxation, denoised, rising_levels
from fairpost._solvers.seats._panels import Panels
from fairpost._solvers.seats._peel import Mix
from fairpost._solvers.seats._quotas import TOLERANCE, Quotas, add_slack, new_program
from fairpost._utils._runs import run_lengths, run_numbers, run_starts
from fairpost._utils._typing import Floats, Ints

_MOST_WORK = 3e5
_SCALE = 1e3  # of the gains, as the tolerances of an integer program are absolute


def close(
    quotas: Quotas, profile: Ints, merit: Floats, known: Ints, report: Callable[[float], None]
) -> Mix:
    """Return the maxmin-fair lottery, or the best over the panels found when the work runs out.

    People come by profile and then by falling merit. There must be a `known` panel.
    """
    master = _Master(quotas, profile, merit, report)
    for panel in known:
        master.add(panel)
    for _ in rising_levels(master.part, merit, quotas.seats, master.refute):
        pass
    return master.mix()


class _Master:
    """The program. Its rows are *parts* of profiles, and a last one sums the panels' chances.

    Panels that seat two of a profile or none cannot give one member more than another. So each
    merit is a part of its own, as far down as a panel could reach. A panel fills a profile's parts
    in order, and each may pass seats on to the next.
    """

    def __init__(
        self, quotas: Quotas, profile: Ints, merit: Floats, report: Callable[[float], None]
    ) -> None:
        ahead = np.arange(len(profile)) - run_starts(profile)[profile]
        starts = np.union1d(run_starts(profile), run_starts(merit))
        starts = starts[
            np.append(True, (ahead[starts[:-1]] < quotas.seats) | (ahead[starts[1:]] == 0))
        ]
        self.part, self.profile = run_numbers(starts, len(profile)), profile[starts]
        self.ahead, self.size = ahead[starts], run_lengths(starts, len(profile))
        self.relaxation, self.report = Relaxation(quotas), report
        parts = quotas.only(self.profile)
        self.search = Panels(Quotas(parts.group, parts.low, parts.high, self.size))
        self.panels: dict[bytes, Ints] = {}  # in the order of their columns

        n = len(starts)
        self.due, self.highs = np.zeros(n), new_program()
        self.highs.addRows(
            n + 1, np.append(self.due, 1), np.append(self.due + np.inf, 1), 0, [], [], []
        )
        add_slack(self.highs, np.arange(n), 1)
        for taker in np.flatnonzero(self.ahead).tolist():
            self.highs.addCol(0, 0, np.inf, 2, [taker - 1, taker], [-1, 1])

    def add(self, panel: Ints) -> bool:
        """Offer a panel to the program, and return whether it is new."""
        if (key := panel.tobytes()) in self.panels:
            return False
        self.panels[key] = panel
        column = np.append(self._fill(panel), 1)
        rows = np.flatnonzero(column)
        self.highs.addCol(0, 0, np.inf, len(rows), rows, column[rows])
        return True

    def refute(self, due: Floats) -> Ceiling | None:
        """Return a ceiling that the seats due to the parts exceed, unless a mix gives them."""
        if ceiling := self.relaxation.refute(np.bincount(self.profile, due)):
            return Ceiling(ceiling.weights[self.profile], ceiling.most)
        for row in np.flatnonzero(due != self.due).tolist():
            self.highs.changeRowBounds(row, due[row], np.inf)
        self.due = due
        allowed = self.search.work + (_MOST_WORK - self.search.work) / 6
        while True:
            self.highs.run()
            self.search.work += self.highs.getInfo().simplex_iteration_count * (
                1 + len(self.panels) / 100
            )
            self.report(self.search.work / _MOST_WORK)
            duals = np.array(self.highs.getSolution().row_dual)
            weights, most = denoised(duals[:-1]).clip(0), -duals[-1]
            if weights @ due <= most + TOLERANCE:
                return None
            if self.search.work > allowed or not self._add_better(weights, most):
                return Ceiling(weights, most)

    def mix(self) -> Mix:
        """Return the last solution."""
        self.highs.run()
        chances = np.array(self.highs.getSolution().col_value)[-len(self.panels) :]
        is_used = chances > 1e-12
        panels = np.array(list(self.panels.values()))
        return Mix(panels[is_used], chances[is_used] / chances[is_used].sum())

    def _fill(self, panel: Ints) -> Ints:
        return (panel[self.profile] - self.ahead).clip(0, self.size)

    def _add_better(self, weights: Floats, most: float) -> bool:
        seats = self.search.find(_SCALE * weights, _SCALE * (most + 10 * TOLERANCE))
        return seats is not None and self.add(np.bincount(self.profile, seats).astype(np.intp))
