"""A file's ids and labels, shown so that they cannot pass for each other or steer a terminal."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

from fairpost import RankingDistribution
from fairpost._cli._group_names import label_text
from fairpost._cli._tables import as_seen
from fairpost._problem import Problem
from fairpost._utils._labels import abridge
from fairpost.constraints import label_in

# Control characters, line and paragraph ends, changes of direction, and halves of a character.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_SHOWN = 10


def printable(text: str) -> str:
    """Return text with what a terminal would obey written as an escape."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)


def item_ids(lottery: RankingDistribution) -> Sequence[Hashable]:
    """Return the ids in the file, or else the numbers from 1."""
    return lottery._ids or range(1, lottery.n_items + 1)


def shown_ids(lottery: RankingDistribution) -> list[str]:
    """Return the ids for a table. Those that look alike are spelled out."""
    alike = {label for labels in _look_alikes(lottery._ids or ()) for label in labels}
    return [ascii(i) if i in alike else printable(label_text(i)) for i in item_ids(lottery)]


def name_item(lottery: RankingDistribution, row: int) -> str:
    """Return what to call an item in a sentence."""
    return f"item {item_ids(lottery)[row]!r}" if 0 <= row < lottery.n_items else f"row {row}"


def alike_ids(lottery: RankingDistribution) -> str:
    """Return the ids that a reader could take for each other, or nothing if there are none."""
    return _listed(_look_alikes(lottery._ids or ()))


def alike_labels(problem: Problem) -> str:
    """Return the like among the names and labels of columns. A rule on one misses the other."""
    names = problem.names
    columns = [{label_in(name, label, names): 0 for label in problem.labels} for name in names]
    return _listed(alike for labels in [names, *columns] for alike in _look_alikes(labels))


def _look_alikes(labels: Iterable[Hashable]) -> list[list[Hashable]]:
    by_look = defaultdict(list)
    for label in labels:
        text = label_text(label)
        is_plain = text.isascii() and text.isalnum()
        by_look[text if is_plain else as_seen(printable(text))].append(label)
    return [alike for alike in by_look.values() if len(alike) > 1]


def _listed(sets: Iterable[list[Hashable]]) -> str:
    return abridge((f"[{abridge(map(ascii, alike), _SHOWN)}]" for alike in sets), _SHOWN)
