"""Find a valid panel of high gain: by a linear program, then by swaps, then by branching."""

import highspy
import numpy as np

from fairpost._solvers.seats._quotas import Quotas
from fairpost._utils._typing import Floats, Ints
from fairpost.exceptions import InfeasibleConstraintsError

MOST_NODES = 200  # for one integer program
_MOST_SWAPS = 40
_MOST_JOINERS = 2_000  # to choose among in one swap
_OPTIMAL = highspy.HighsModelStatus.kOptimal


class Panels:
    """The panels within bounds that the caller may change between searches.

    Attributes
    ----------
    low, high : ndarray
        The least and the most seats of each profile, and after those of each group.
    """

    def __init__(self, quotas: Quotas) -> None:
        self.quotas, self.n_profiles = quotas, len(quotas.size)
        self.low = np.concatenate([0 * quotas.size, quotas.low])
        self.high = np.concatenate([quotas.size, quotas.high])
        self.is_hopeless = False  # whether the last quick search proved that there is no panel
        self._highs, self._rng = quotas.program(), np.random.default_rng(0)
        self._rows = quotas.low, quotas.high
        self._column = np.zeros(len(quotas.low), dtype=np.intp)
        self._column[quotas.group] = np.arange(len(quotas.group))[:, None]

    def counts(self, panel: Ints | Floats) -> Floats:
        """Return the seats of each profile, and after those of each group."""
        return np.concatenate([panel, self.quotas.member @ panel])

    def find(self, gain: Floats, above: float = -np.inf, nodes: int = MOST_NODES) -> Ints | None:
        """Return a panel whose total gain is `above` a threshold, or None if none is found."""
        panel = self.quickly(gain, above)
        return self.by_branching(gain, above, nodes) if panel is None else panel

    def quickly(self, gain: Floats, above: float = -np.inf) -> Ints | None:
        """Round the best fractional panel, and mend it. With two columns it is whole already."""
        self._update(gain)
        self._highs.run()
        self.is_hopeless = self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
        if self._highs.getModelStatus() != _OPTIMAL:
            return None
        solution = self._highs.getSolution()
        best = np.array(solution.col_value)
        if gain @ best <= above:
            self.is_hopeless = True
            return None
        panel = np.floor(best + 1e-6).astype(np.intp)
        panel[np.argsort(panel - best, kind="stable")[: self.quotas.seats - panel.sum()]] += 1
        is_valid = self._mend(panel, -np.array(solution.col_dual))
        return panel if is_valid and gain @ panel > above else None

    def by_branching(self, gain: Floats, above: float, nodes: int) -> Ints | None:
        """Follow a `quickly` that failed with the integer program."""
        if self.is_hopeless:
            return None
        highs, n = highspy.Highs(), self.n_profiles
        highs.setOptionValue("output_flag", False)
        highs.passModel(self._highs.getLp())
        highs.changeColsIntegrality(n, np.arange(n), np.ones(n, dtype=np.uint8))
        options = {"mip_max_nodes": nodes, "mip_rel_gap": 0.0, "objective_bound": -float(above)}
        for name, value in (options | {"mip_max_improving_sols": 1}).items():
            highs.setOptionValue(name, value)
        highs.run()
        panel = np.rint(highs.getSolution().col_value).astype(np.intp)
        if len(panel) != n or gain @ panel <= above:
            return None
        counts = self.counts(panel)
        return panel if ((self.low <= counts) & (counts <= self.high)).all() else None

    def _update(self, gain: Floats) -> None:
        n, every = self.n_profiles, np.arange(self.n_profiles)
        self._highs.changeColsCost(n, every, -gain)
        self._highs.changeColsBounds(n, every, self.low[:n], self.high[:n])
        low, high = self.low[n:].copy(), self.high[n:].copy()
        for row in np.flatnonzero((low != self._rows[0]) | (high != self._rows[1])).tolist():
            self._highs.changeRowBounds(row, low[row], high[row])
        self._rows = low, high

    def _mend(self, panel: Ints, gain: Floats) -> bool:
        """Swap one seat at a time, each the swap that does most for the quotas, until they hold."""
        n, group = self.n_profiles, self.quotas.group
        low, high = self._rows
        count = self.quotas.member @ panel
        # Gain only decides between swaps that do as much for the quotas.
        liking = 0.2 * gain / (abs(gain) + np.median(abs(gain)) + 1e-12)
        for _ in range(_MOST_SWAPS):
            if not ((count < low) | (count > high)).any():
                return True
            leavers, joiners = (
                np.flatnonzero(panel > self.low[:n]),
                np.flatnonzero(panel < self.high[:n]),
            )
            if not (len(leavers) and len(joiners)):
                break
            # What one seat more, or one fewer, adds to the seats by which a quota is missed.
            up, down = (count >= high) - 1.0 * (count < low), (count <= low) - 1.0 * (count > high)
            jitter = liking + 0.1 * self._rng.random(n)
            leave = down[group[:, leavers]].sum(axis=0) + jitter[leavers]
            join = up[group[:, joiners]].sum(axis=0) - jitter[joiners]
            if len(joiners) > _MOST_JOINERS:
                keep = np.argpartition(join, _MOST_JOINERS)[:_MOST_JOINERS]
                joiners, join = joiners[keep], join[keep]
            # In a group that the two share, nothing changes.
            shared = np.flatnonzero((up + down) * count)
            holds = group[self._column[shared]] == shared[:, None]
            left = np.vstack([-(up + down)[shared, None] * holds[:, leavers], leave, 0 * leave + 1])
            right = np.empty((len(shared) + 2, len(joiners)), dtype=np.float32)
            right[:-2], right[-2], right[-1] = holds[:, joiners], 1, join
            cost = left.T.astype(np.float32) @ right
            _, i, j = np.intersect1d(leavers, joiners, assume_unique=True, return_indices=True)
            cost[i, j] = np.inf
            i, j = np.unravel_index(cost.argmin(), cost.shape)
            for profile, change in (leavers[i], -1), (joiners[j], 1):
                panel[profile] += change
                count[group[:, profile]] += change
                liking[profile] = 0.3 * change  # so that the next swap does not undo this one
            count[1] = 0
        return False


def any_panel(quotas: Quotas, gain: Floats) -> Ints:
    """Return a valid panel, of high gain if that comes cheap, or raise."""
    if (panel := Panels(quotas).find(gain, nodes=50 * MOST_NODES)) is None:
        raise InfeasibleConstraintsError(
            f"The search for {quotas.seats} seats that meet all the quotas reached its limit, "
            "and there may be none. Widen some of the quotas, or drop a column."
        )
    return panel
