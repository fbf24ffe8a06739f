"""A lottery close to expected seats that are out of reach, for pools too large to do better."""

from collections.abc import Callable

import numpy as np

from fairpost._solvers.seats._panels import Panels
from fairpost._solvers.seats._quotas import Mix, Quotas
from fairpost._utils._typing import Floats

_MOST_PANELS, _MOST_WORK = 2_000, 4e5
_LEEWAY = 0.02  # a shortfall counts half as much for a profile this far above the lowest


def balance(quotas: Quotas, target: Floats, value: Floats, report: Callable[[float], None]) -> Mix:
    """Return equally likely panels, perhaps none, each making up for what the earlier ones lack.

    Their mean tends to the least sum of the shortfalls' fourth powers. A profile's shortfall
    counts for less, the further its `value` at the target is above the lowest.
    """
    search, care = Panels(quotas), _LEEWAY / (value - value.min() + _LEEWAY)
    if (first := search.find(target / quotas.size)) is None:
        return Mix(np.zeros((0, len(target)), dtype=np.intp), np.zeros(0))
    # A linear gain would otherwise give a whole panel to the few profiles that are owed most.
    least, most = search.limits[:, : len(target)]
    least[:] = np.minimum(np.floor(target) - 1, first).clip(0)
    most[:] = np.maximum(np.ceil(target) + 1, first).clip(max=quotas.size)

    panels, owed = [first], 2 * target - first  # by the end of the next panel
    while (done := max(len(panels) / _MOST_PANELS, search.work / _MOST_WORK)) < 1:
        gain = care * (care * owed / quotas.size) ** 3
        gain *= 1e4 / (abs(gain).max() or 1)
        if (panel := search.find(gain, nodes=0)) is not None:
            panels.append(panel)
            owed += target - panel
        report(done)
    return Mix(np.array(panels), np.full(len(panels), 1 / len(panels)))
