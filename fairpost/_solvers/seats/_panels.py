"""Find a valid panel of high gain: by a linear program, then by swaps, then by branching."""

import highspy
import numpy as np

from fairpost._solvers.seats._quotas import Quotas
from fairpost._solvers.seats._swaps import mend
from fairpost._utils._highs import make_highs
from fairpost._utils._typing import Floats, Ints
from fairpost.exceptions import InfeasibleConstraintsError

_MOST_NODES = 500  # of one integer program
_MOST_NODES_FOR_ANY = 20_000  # ... when nothing can be done without its answer
_SHORTLIST = 400  # profiles, beside three for each seat


class Panels:
    """The panels within limits that the caller may change between searches.

    Attributes
    ----------
    limits : ndarray of shape (2, n_profiles + n_groups)
        The least and the most seats of each profile, and after those of each group.
    work : float
        What the searches have cost so far, in steps of the simplex method on a small program.
        Limits on this, and not on the clock, give the same lottery on every run.
    """

    def __init__(self, quotas: Quotas) -> None:
        self.quotas, self.work = quotas, 0.0
        self._rows = np.array([quotas.low, quotas.high])
        self.limits = np.hstack([[0 * quotas.size, quotas.size], self._rows])
        self._highs, self._rng = quotas.program(), np.random.default_rng(0)
        self._prices = np.zeros(len(quotas.low))  # on the groups, in the last linear program

    def counts(self, panel: Ints | Floats) -> Floats:
        """Return the seats of each profile, and after those of each group."""
        return np.concatenate([panel, self.quotas.member @ panel])

    def find(self, gain: Floats, above: float = -np.inf, nodes: int = _MOST_NODES) -> Ints | None:
        """Return a panel whose total gain is `above` a threshold, or None if none is found.

        With two columns of groups, the linear program's answer is a panel already.
        """
        self._limit(self.limits)
        self._highs.changeColsCost(len(gain), np.arange(len(gain)), -gain)
        self._highs.run()
        step = 1 + len(gain) / 300
        self.work += step * (10 + self._highs.getInfo().simplex_iteration_count)
        solution = self._highs.getSolution()
        best = np.array(solution.col_value)
        if (
            self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal
            or gain @ best <= above
        ):
            return None

        self._prices = np.array(solution.row_dual)
        # One seat away from the best fractional panel costs its dual value, which may be too much.
        loss, spare = np.concatenate([solution.col_dual, self._prices]), gain @ best - above
        limits = np.where([loss < -spare, loss > spare], self.limits[::-1], self.limits)
        panel = np.floor(best + 1e-6).astype(np.intp)
        panel[np.lexsort((-gain, (panel - best).round(6)))[: self.quotas.seats - panel.sum()]] += 1
        self.work += step * 5 * mend(self.quotas, panel, limits, gain, self._rng)
        if nodes and not self._is_good(panel, gain, above):
            panel = self._branch(limits, above, nodes)
        return panel if self._is_good(panel, gain, above) else None

    def find_in_shortlist(self, gain: Floats) -> Ints | None:
        """Look among the profiles that were the best buys last time, if there are many others."""
        n, member = len(gain), self.quotas.member
        (least, most), (low, high) = np.hsplit(self.limits, [n])
        length = _SHORTLIST + 3 * self.quotas.seats
        if np.count_nonzero(most) < 1.5 * length:
            return None
        net = np.select([most == 0, least > 0], [-np.inf, np.inf], gain + self._prices @ member)
        listed = np.sort(np.argpartition(-net, length)[:length])
        is_kept = (low > 0) | (member[:, listed] @ most[listed] > high)
        is_kept[:2] = True
        group = np.where(is_kept, is_kept.cumsum() - 1, 1)[self.quotas.group[:, listed]]
        short = Panels(Quotas(group, low[is_kept], high[is_kept], self.quotas.size[listed]))
        short.limits[:, :length] = self.limits[:, listed]
        seats = short.find(gain[listed], nodes=0)
        self.work += short.work
        if seats is None:
            return None
        self._prices, panel = 0 * self._prices, np.zeros(n, dtype=np.intp)
        self._prices[is_kept], panel[listed] = short._prices, seats
        return panel

    def _is_good(self, panel: Ints, gain: Floats, above: float) -> bool:
        low, high = self.limits
        counts = self.counts(panel)
        return bool(((low <= counts) & (counts <= high)).all() and gain @ panel > above)

    def _branch(self, limits: Floats, above: float, nodes: int) -> Ints:
        """Return the first panel that the integer program finds, or else no seats."""
        self._limit(limits)
        n = len(self.quotas.size)
        highs = make_highs(
            mip_max_nodes=nodes, mip_max_improving_sols=1, objective_bound=-float(above)
        )
        highs.passModel(self._highs.getLp())
        highs.changeColsIntegrality(n, np.arange(n), np.ones(n, dtype=np.uint8))
        highs.run()
        n_free = np.count_nonzero(limits[0, :n] < limits[1, :n])
        self.work += (1 + n_free / 100) * (200 + 3 * highs.getInfo().simplex_iteration_count)
        solution = highs.getSolution()
        return np.rint(solution.col_value if solution.value_valid else np.zeros(n)).astype(np.intp)

    def _limit(self, limits: Floats) -> None:
        n = len(self.quotas.size)
        self._highs.changeColsBounds(n, np.arange(n), *limits[:, :n])
        for row in np.flatnonzero((limits[:, n:] != self._rows).any(axis=0)).tolist():
            self._highs.changeRowBounds(row, *limits[:, n + row])
        self._rows = limits[:, n:].copy()


def any_panel(quotas: Quotas, gain: Floats) -> Ints:
    """Return a valid panel, of high gain if that comes cheap, or raise."""
    if (panel := Panels(quotas).find(gain, nodes=_MOST_NODES_FOR_ANY)) is None:
        raise InfeasibleConstraintsError(
            f"The search for {quotas.seats} seats that meet all the quotas reached its limit, "
            "and there may be none. Widen some of the quotas, or drop a column."
        )
    return panel
