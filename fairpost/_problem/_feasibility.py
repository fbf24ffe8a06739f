"""Bounds as windows of positions, and what happens to bounds that cannot be met."""

import heapq
from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from typing import Literal, NamedTuple, NoReturn

import numpy as np

from fairpost._utils._labels import abridge, list_labels
from fairpost._utils._typing import Floats, Ints
from fairpost.constraints import Bounds, Counts
from fairpost.exceptions import InfeasibleConstraintsError


class Easing(NamedTuple):
    """A bound that one list has too few items to meet."""

    group: Hashable
    side: Literal["lower", "upper"]
    prefix: int  # the shortest prefix whose bound is eased
    asked: int  # the bound on that prefix, before ...
    granted: int  # ... and after
    clash: str = ""  # if it gave way to bounds on other columns: which, and the whole change

    def __str__(self) -> str:
        if self.clash:
            return self.clash
        if self.side == "lower":
            return (
                f"the top {self.prefix} must hold at least {self.asked} of group {self.group!r}, "
                f"but the list has only {self.granted}"
            )
        return (
            f"the top {self.prefix} may hold at most {self.asked} of group {self.group!r}, "
            "but there are too few others to fill it"
        )


def describe_easings(easings: Sequence[Easing]) -> str:
    """Return what one list lacks, as a clause. Easings with one cause share their words."""
    return " and ".join(dict.fromkeys(map(str, easings)))


def releases(upper: Ints | None, size: int) -> Ints:
    """Return the first position, 0-based, at which a group's 1st, 2nd, ... member may stand."""
    if upper is None:
        return np.zeros(size, dtype=np.intp)
    # A cap on one prefix caps every shorter prefix too.
    return np.minimum.accumulate(upper[::-1])[::-1].searchsorted(np.arange(size), "right")


def deadlines(lower: Ints | None, size: int, n_items: int) -> Ints:
    """Return the last position, 0-based, at which a group's 1st, 2nd, ... member may stand."""
    deadline = np.full(size, n_items - 1)
    if lower is not None:
        due = np.arange(min(size, lower.max()))
        deadline[due] = np.maximum.accumulate(lower).searchsorted(due, "right")
    return deadline


def check_consistent(lower: Counts, upper: Counts) -> None:
    """Raise if the bounds contradict each other, however many items of any group there were."""
    if not lower:
        return
    lower = {label: _never_falling(counts) for label, counts in lower.items()}
    total = reduce(np.add, lower.values())
    excess = total > np.arange(1, len(total) + 1)
    if excess.any():
        index = excess.argmax()
        terms = abridge(f"{n[index]} of {label!r}" for label, n in lower.items() if n[index])
        raise InfeasibleConstraintsError(
            f"The lower bounds ask for {total[index]} items in the top {index + 1} ({terms}). "
            f"The least change that would do there is to ask for {total[index] - index - 1} fewer."
        )
    if lower.keys() & upper.keys():
        _check_windows(lower, upper, len(total))


def _never_falling(counts: Ints) -> Ints:
    """Return what lower counts imply. Many groups may share them, so they are seldom copied."""
    return np.maximum.accumulate(counts) if (counts[1:] < counts[:-1]).any() else counts


def _check_windows(lower: Counts, upper: Counts, length: int) -> None:
    """Seat the items that the lower bounds ask for, earliest deadline first, or raise."""
    labels = list(lower)
    windows: list[tuple[int, int, int]] = []
    for code, label in enumerate(labels):
        size = int(lower[label][-1])
        first, last = releases(upper.get(label), size), deadlines(lower[label], size, length)
        if (first > last).any():
            member = (first > last).argmax()
            shorter, longer = last[member] + 1, first[member]
            least = lower[label][shorter - 1]
            raise InfeasibleConstraintsError(
                f"The bounds on group {label!r} contradict each other: at least {least} in the top "
                f"{shorter}, but at most {member} in the top {longer}. The least change that would "
                f"do there is to ease one of the two by {least - member}."
            )
        windows += zip(first.tolist(), last.tolist(), [code] * size, strict=True)

    coming = sorted(windows, reverse=True)
    waiting: list[tuple[int, int]] = []
    for position in range(length + 1):
        while coming and coming[-1][0] <= position:
            heapq.heappush(waiting, coming.pop()[1:])
        if waiting and waiting[0][0] < position:
            _refuse_crowd([window for window in windows if window[1] < position], position, labels)
        if waiting:
            heapq.heappop(waiting)


def _refuse_crowd(due: list[tuple[int, int, int]], prefix: int, labels: list[Hashable]) -> NoReturn:
    """Name the positions at the end of a prefix that more items need than they can hold."""
    release, _, code = np.array(sorted(due, reverse=True)).T
    excess = np.arange(1, len(due) + 1) - (prefix - release)
    crowd = excess.argmax() + 1
    raise InfeasibleConstraintsError(
        f"The bounds contradict each other: the lower bounds on the top {prefix} (groups "
        f"{list_labels(labels[c] for c in np.unique(code[:crowd]))}) need positions that the upper "
        f"bounds forbid. They put {crowd} items after position {release[crowd - 1]}, and the least "
        f"change that would do there is to ask for {excess.max()} fewer."
    )


def ease(
    lower: Counts, upper: Counts, scores: Mapping[Hashable, Floats]
) -> tuple[Bounds, tuple[Easing, ...]]:
    """Return consistent bounds eased as little as one list needs, and what was eased.

    `scores` holds each group's scores, best first. The two sides are eased separately: a clash
    that takes both of them involves only items that the lower bounds ask for, and
    `check_consistent` has ruled that out.
    """
    eased_lower = dict(lower)
    for label, counts in lower.items():
        if counts.max() > (size := len(scores.get(label, ()))):
            eased_lower[label] = np.minimum(counts, size)
    eased_upper = upper | _raise_caps(upper, scores)
    easings = (*changes(lower, eased_lower, "lower"), *changes(upper, eased_upper, "upper"))
    return (eased_lower, eased_upper), easings


def _raise_caps(upper: Counts, scores: Mapping[Hashable, Floats]) -> Counts:
    """Raise each cap that leaves too few items to fill its prefix, by just what is missing.

    Going up from the longest prefix, groups over their caps give up members for as long as
    enough items remain: first those whom the caps admit latest, and of those the worst scored.
    """
    if not upper:
        return {}
    release = {label: releases(upper.get(label), len(s)) for label, s in scores.items()}
    sorted_releases = np.sort(np.concatenate(list(release.values())))
    remaining = len(sorted_releases)
    if (sorted_releases <= np.arange(remaining)).all():
        return {}

    caps = {label: upper[label].tolist() for label in scores if label in upper}
    held = {label: len(scores[label]) for label in caps}
    for index in reversed(range(len(next(iter(caps.values()))))):
        over = [label for label, cap in caps.items() if held[label] > cap[index]]
        while over and remaining > index + 1:
            label = max(over, key=lambda g: (release[g][held[g] - 1], -scores[g][held[g] - 1]))
            held[label], remaining = held[label] - 1, remaining - 1
            if held[label] == caps[label][index]:
                over.remove(label)
        for label in over:
            caps[label][index] = held[label]
    return {label: np.array(cap) for label, cap in caps.items()}


def changes(asked: Counts, granted: Counts, side: Literal["lower", "upper"]) -> list[Easing]:
    changes = []
    for label, counts in asked.items():
        if counts is not granted[label] and (differs := counts != granted[label]).any():
            at = int(differs.argmax())
            changes.append(Easing(label, side, at + 1, int(counts[at]), int(granted[label][at])))
    return changes
