"""The fairest lottery over true panels, where meeting the quotas on average promised too much.

This is column generation. A linear program mixes the panels at hand so that the least is missing
of what everyone is due, and its dual weights ask for a panel that would do better.
"""

from collections.abc import Callable
from contextlib import suppress

import highspy
import numpy as np

from fairpost._solvers.seats._levels import Ceiling, Relaxation, denoised, rising_levels
from fairpost._solvers.seats._panels import Panels
from fairpost._solvers.seats._quotas import TOLERANCE, Mix, Quotas, add_slack, new_program, sum_by
from fairpost._utils._runs import run_lengths, run_numbers, run_starts
from fairpost._utils._typing import Floats, Ints

_MOST_WORK = 3e5
_SCALE = 1e3  # of the gains, as the tolerances of an integer program are absolute


def close(
    quotas: Quotas, profile: Ints, merit: Floats, known: Ints, report: Callable[[float], None]
) -> tuple[Mix, bool]:
    """Return the fairest lottery found, and whether the search for panels ran its course.

    People come by profile and then by falling merit. There must be a `known` panel.
    """
    master = _Master(quotas, profile, merit, report)
    for panel in known:
        master.add(panel)
    with suppress(_OutOfWorkError):
        list(rising_levels(master.part, merit, quotas.seats, master.refute))
    panels = np.array(list(master.panels.values()))[: len(master.chances)]
    is_used = master.chances > 1e-12
    chances = master.chances[is_used]
    return Mix(panels[is_used], chances / chances.sum()), master.is_thorough


class _OutOfWorkError(Exception):
    """The program has grown too large to settle the remaining levels."""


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
        self.chances = np.ones(
            1
        )  # of the first panels, in the last mix that gave everyone their due
        self.is_thorough = True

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
        if ceiling := self.relaxation.refute(sum_by(self.profile, due)):
            return Ceiling(ceiling.weights[self.profile], ceiling.most)
        for row in np.flatnonzero(due != self.due).tolist():
            self.highs.changeRowBounds(row, due[row], np.inf)
        self.due = due
        # No one level may use up the work that later levels need.
        allowed = self.search.work + (_MOST_WORK - self.search.work) / 6
        while True:
            solution = self._solve()
            weights, most = (
                denoised(np.array(solution.row_dual[:-1])).clip(0),
                -solution.row_dual[-1],
            )
            if weights @ due <= most + TOLERANCE:
                self.chances = np.array(solution.col_value[-len(self.panels) :])
                return None
            self.is_thorough &= self.search.work < allowed
            if self.search.work >= allowed or not self._add_better(weights, most):
                return Ceiling(weights, most)

    def _solve(self) -> highspy.HighsSolution:
        step = 1 + self.highs.getNumNz() / 2_000
        spare = max(2 * _MOST_WORK - self.search.work, 0)
        self.highs.setOptionValue("simplex_iteration_limit", int(spare / step))
        self.highs.run()
        self.search.work += step * (5 + self.highs.getInfo().simplex_iteration_count)
        self.report(self.search.work / _MOST_WORK / 2)
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self.is_thorough = False
            raise _OutOfWorkError
        return self.highs.getSolution()

    def _fill(self, panel: Ints) -> Ints:
        return (panel[self.profile] - self.ahead).clip(0, self.size)

    def _add_better(self, weights: Floats, most: float) -> bool:
        seats = self.search.find(_SCALE * weights, _SCALE * (most + 10 * TOLERANCE))
        return seats is not None and self.add(sum_by(self.profile, seats).astype(np.intp))
