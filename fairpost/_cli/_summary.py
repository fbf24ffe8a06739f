"""Lists and lotteries in a few plain sentences."""

from collections import Counter
from collections.abc import Hashable, Iterable

from fairpost._cli._messages import counted
from fairpost._cli._output import number_text
from fairpost._cli._rules import label_text
from fairpost._utils._typing import Floats

DEFAULT_RULE = "No rule was given, so every top k mirrors the whole list (--proportional)."

_GROUPS_SHOWN = 10


def describe_items(groups: Iterable[Hashable]) -> str:
    """Return the number of items and the size of each group, which shows up a mistyped label."""
    sizes = Counter(groups)
    shown = [f"{label_text(label)!r} {size:,}" for label, size in sizes.most_common(_GROUPS_SHOWN)]
    more = ", ..." if len(sizes) > _GROUPS_SHOWN else ""
    items = counted(sum(sizes.values()), "item")
    return f"{items} in {counted(len(sizes), 'group')} ({', '.join(shown)}{more})"


def describe_values(values: Floats) -> str:
    """Return what the bounds cost the worst-off, and give the best-off."""
    worst, best = number_text(values.min(), 6), number_text(values.max(), 6)
    if worst == best == "0":
        return "Every expected value is 0: the rules cost nobody anything."
    return f"Expected values run from {worst} for the worst-off to {best} for the best-off."
