"""The fairest mix of a few patterns. Under one pattern, a valid ranking is a plain matching."""

import numpy as np
from scipy.optimize import isotonic_regression

from fairpost._solvers._birkhoff import decompose_counts
from fairpost._solvers.grid import Grid
from fairpost._solvers.relaxation._relaxed import CellProgram
from fairpost._timetable import Timetable
from fairpost._utils._program import SECOND
from fairpost._utils._typing import Ints, Progress

_LEAST_SHARE = 1e-8


class Matchings(CellProgram):
    """Each pattern has cells of its own, and a share of the tickets.

    The first is the pattern of the grid's own ranking, and has the share that those of the `others`
    leave. It starts with its lowest level lifted, to `worst`.
    """

    def __init__(self, grid: Grid, others: list[Ints], progress: Progress) -> None:
        owner, n_owned = grid.profile[grid.starts], grid.n_bounded
        rankings = np.array(grid.with_distinct_patterns(others))
        patterns, parts = [grid.pattern_of(ranking) for ranking in rankings], None
        if len(patterns) == 1 and 4 * grid.checkpoints.depth > 3 * len(grid.rows):
            # Little is lost if the few positions past the last bound keep their profiles too.
            owner = parts = _falling_runs(grid)
            n_owned = len(grid.widths)
        super().__init__(grid, 20 * SECOND, progress, parts)

        # A *place* is a band, or what one owner has of it.
        def places(owners: Ints, bands: Ints) -> Ints:
            return bands * (owner.max() + 1) + owners * (bands < n_owned)

        classes, bands = grid.cells
        place = places(owner[classes], bands)
        start = places(owner[grid.class_of], grid.band_of[grid.start])
        unowned = start[grid.band_of[grid.start] >= n_owned]
        cells, rows, totals = [], [], []
        for index, pattern in enumerate(patterns):
            held = np.append(places(*pattern.nonzero()).repeat(pattern[pattern > 0]), unowned)
            held, room = np.unique(held if index else start, return_counts=True)
            at = held.searchsorted(place).clip(max=len(held) - 1)
            cells.append((held[at] == place).nonzero()[0])
            totals.append(np.append(grid.sizes, room))
            own = self.add_equations(totals[-1] * (index == 0))
            rows.append(own[np.c_[classes, len(owner) + at][cells[-1]]])
            if index:
                first = len(owner) + np.arange(len(totals[0]))
                self.add_columns(np.append(first, own)[None], np.append(totals[0], -totals[-1]))

        pattern = np.arange(len(patterns)).repeat([len(own) for own in cells])
        order = classes[cell := np.concatenate(cells)].argsort(kind="stable")
        self.pattern, classes, bands = pattern[order], classes[cell[order]], bands[cell[order]]
        # Each pattern starts with the cells of one ranking.
        shape = len(patterns), len(owner), len(grid.widths)
        seats = np.arange(len(patterns))[:, None], grid.class_of, grid.band_of[rankings]
        used = np.ravel_multi_index(seats, shape)
        is_start = np.isin(np.ravel_multi_index((self.pattern, classes, bands), shape), used)
        self.set_cells(classes, bands, np.concatenate(rows)[order], is_start)
        self.lift()
        self.worst = float(self.levels.min())

    def timetable(self) -> Timetable:
        """Return the last solution as a timetable of the grid's items."""
        grid, counts = self.grid, self.counts()
        if not counts.any():
            return Timetable.fixed(np.arange(len(grid.rows)), grid.start)
        shares = np.bincount(self.pattern, counts) / len(grid.rows)
        played, parts = (shares > _LEAST_SHARE).nonzero()[0], []
        for pattern in played:
            cells = ((self.pattern == pattern) & (counts > 0)).nonzero()[0]
            # Places are numbered by band, so they take the positions in turn.
            place = self.rows[cells, 1] - self.rows[cells, 1].min()
            parts.append(
                decompose_counts(self.classes[cells], place, counts[cells] / shares[pattern])
            )
        return Timetable.blend(parts, shares[played] / shares[played].sum())


def _falling_runs(grid: Grid) -> Ints:
    """Return a number for each run of a profile in which its values fall.

    Worth can pass only down a profile, so no run has any to spare that the next could use.
    """
    profile = grid.profile[grid.starts]
    order = np.lexsort((grid.tie[grid.starts], profile))
    ramp = profile[order] * (np.ptp(grid.start_value) + 1)  # keeps the profiles apart
    ramp += np.arange(len(order)) * 1e-10  # ... and runs of one value
    edges = isotonic_regression(grid.start_value[order] + ramp, weights=grid.sizes[order]).blocks
    run = np.empty_like(order)
    run[order] = np.arange(len(edges) - 1).repeat(np.diff(edges))
    return run
