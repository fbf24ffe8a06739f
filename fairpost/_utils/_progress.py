"""A bar on standard error that shows how much of the work is done."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from fairpost._utils._typing import Progress, no_progress

_PATIENCE = 2.0  # seconds


@contextmanager
def progress_bar(n_items: int, verbose: int | None) -> Iterator[Progress]:
    """Yield the function that moves the bar. Called with 0, it moves only the clock.

    With `verbose` None, the bar appears only on a terminal, and only once the work proves long.
    """
    if not (n_items and sys.stderr and (sys.stderr.isatty() if verbose is None else verbose)):
        yield no_progress
        return
    from tqdm import tqdm  # slow to import, and seldom wanted

    delay = 0 if verbose else _PATIENCE
    with tqdm(
        total=n_items, desc="Ranking", unit=" items", miniters=0, delay=delay, leave=not delay
    ) as bar:
        yield bar.update
