"""From flags to the library's constraints and options."""

from argparse import Namespace
from collections.abc import Collection, Hashable
from typing import Any

import numpy as np

from fairpost._cli._flag_values import Seats, Share
from fairpost._cli._messages import warn
from fairpost._cli._tables import loosely
from fairpost._utils._labels import list_labels
from fairpost.constraints import (
    AllOf,
    Binomial,
    Constraint,
    MinShare,
    PrefixBounds,
    Proportional,
    ShareBounds,
)

_RULES = ("alpha", "lower_share", "upper_share", "proportional", "binomial", "quota", "cap")
_NEEDS = {
    "protected": ("alpha", "binomial"),
    "two_sided": ("proportional",),
    "significance": ("binomial",),
    "no_adjust": ("binomial",),
}


def has_rule(args: Namespace) -> bool:
    """Return whether any rule was given. Raise for a flag that modifies one that was not."""
    for name, owners in _NEEDS.items():
        if getattr(args, name) and not any(getattr(args, owner) for owner in owners):
            raise ValueError(f"{_flag(name)} needs {' or '.join(map(_flag, owners))}.")
    return any(getattr(args, name) for name in _RULES)


def make_constraints(args: Namespace, labels: Collection[Hashable], longest: int) -> Constraint:
    """Return the rules as one constraint, for lists of up to `longest` items of these groups."""
    if not has_rule(args):
        return Proportional()
    flags = _Flags(args, labels, longest)
    parts: dict[str, Constraint] = {}
    if args.alpha:
        parts["alpha"] = MinShare(flags.shares("alpha"), flags.protected("alpha"))
    if args.lower_share or args.upper_share:
        parts["shares"] = ShareBounds(flags.shares("lower_share"), flags.shares("upper_share"))
    if args.proportional:
        parts["proportional"] = Proportional(flags.shares("proportional"), args.two_sided)
    if args.binomial:
        binomial = Binomial(flags.shares("binomial"), flags.protected("binomial"))
        parts["binomial"] = binomial.set_params(
            significance=args.significance or binomial.significance, adjust=not args.no_adjust
        )
    if args.quota or args.cap:
        parts["seats"] = PrefixBounds(flags.seats("quota"), flags.seats("cap"))
    return AllOf(list(parts.items()))


def make_options(args: Namespace) -> dict[str, Any]:
    """Return the keywords of `maxmin_fair_distribution`."""
    if args.value == "selection" and not args.top_k:
        raise ValueError("--value selection needs --top-k, the number of items selected.")
    names = ("value", "top_k", "ties", "prefer", "epsilon", "on_infeasible")
    merit = np.asarray if args.merit == "score" else None
    return {name: getattr(args, name) for name in names} | {"merit": merit}


def label_text(label: Hashable) -> str:
    """Return a label as it is typed after a flag and shown in a table."""
    return "+".join(map(label_text, label)) if isinstance(label, tuple) else str(label)


class _Flags:
    """The values of the rules' flags, with each typed label matched to one in the data."""

    def __init__(self, args: Namespace, labels: Collection[Hashable], longest: int) -> None:
        self.args, self.labels, self.longest = args, labels, longest

    def shares(self, name: str) -> Any:
        given: list[Share] = getattr(self.args, name) or []
        if len(given) == 1 and given[0].label is None:
            return given[0].share
        shares = {self._find(text, name): share for text, share in given if text is not None}
        if len(shares) < len(given):
            raise ValueError(
                f"Give {_flag(name)} once for all groups, or once for each as LABEL=SHARE."
            )
        return shares or None

    def protected(self, name: str) -> list[Hashable] | None:
        if not self.args.protected:
            return None
        protected = [self._find(text, "protected") for text in self.args.protected]
        shares = self.shares(name)
        if isinstance(shares, dict) and shares.keys() != set(protected):
            raise ValueError(f"{_flag(name)} and --protected name different groups.")
        return protected

    def seats(self, name: str) -> dict[Hashable, dict[int, int]] | None:
        given: list[Seats] = getattr(self.args, name) or []
        by_label: dict[Hashable, dict[int, int]] = {}
        for text, seats, top in given:
            typed = f"{_flag(name)} {text}={seats}/{top}"
            if top > (self.args.top_k or top):
                raise ValueError(f"{typed} reaches past --top-k {self.args.top_k}.")
            if top > self.longest:
                warn(f"{typed} has no effect, as no list is longer than {self.longest}.")
            if by_label.setdefault(self._find(text, name), {}).setdefault(top, seats) != seats:
                raise ValueError(f"{typed} differs from an earlier {_flag(name)} on the top {top}.")
        return by_label or None

    def _find(self, text: str, name: str) -> Hashable:
        for spelling in (str, loosely):
            found = [
                label for label in self.labels if spelling(label_text(label)) == spelling(text)
            ]
            if len(found) == 1:
                return found[0]
        raise ValueError(
            f"{_flag(name)} names {text!r}, which is {'more than one' if found else 'not a'} "
            f"group. The groups are {list_labels(sorted(map(label_text, self.labels)))}."
        )


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
