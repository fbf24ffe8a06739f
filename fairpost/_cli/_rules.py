"""From flags to the library's constraints and options."""

from argparse import Namespace
from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from fairpost._cli._flag_values import Count, Share
from fairpost._cli._group_names import WHOLE, GroupNames, closest
from fairpost._cli._messages import warn
from fairpost._cli._quotas import Quota, read_quotas, seats_by_column
from fairpost.constraints import (
    AllOf,
    Binomial,
    Constraint,
    Groups,
    MinShare,
    PerColumn,
    PrefixBounds,
    Proportional,
    Seats,
    ShareBounds,
)

LABELLED = ("alpha", "lower_share", "upper_share", "proportional", "binomial", "quota", "cap")
_ON_SEATS = ("quotas", "at_most_one")
_NEEDS = {
    "protected": ("alpha", "binomial"),
    "two_sided": ("proportional",),
    "significance": ("binomial",),
    "no_adjust": ("binomial",),
    "quotas_encoding": ("quotas",),
} | dict.fromkeys(_ON_SEATS, ("seats", "top_k"))


def has_rule(args: Namespace) -> bool:
    """Return whether any rule was given. Raise for a flag that needs one that was not."""
    for name, owners in _NEEDS.items():
        if getattr(args, name) and not any(getattr(args, owner) for owner in owners):
            raise ValueError(f"{_flag(name)} needs {' or '.join(map(_flag, owners))}.")
    return any(getattr(args, name) for name in (*LABELLED, *_ON_SEATS))


def make_constraints(
    args: Namespace, groups: Groups, longest: int, quotas: list[Quota] | None = None
) -> Constraint:
    """Return the rules as one constraint, for lists of up to `longest` items of these groups.

    The `quotas` are given for a table. Without them the groups are a lottery file's, and the
    --quotas file is read here.
    """
    if (args.quotas or args.at_most_one) and (args.top_k or 0) > longest:
        raise ValueError(f"There are {args.top_k:,} seats, but only {longest:,} items for them.")
    if (args.seats or 0) > longest:
        warn(f"--seats {args.seats} selects everyone, as no list is longer than {longest}.")
    if not has_rule(args):
        return Proportional()
    plain = args.group
    if quotas is None:
        quotas = read_quotas(args)
        plain = plain or _other_columns(groups, [*args.at_most_one, *(q.column for q in quotas)])
    names = GroupNames(groups, plain)

    parts: dict[Hashable, dict[str, Constraint]] = defaultdict(dict)
    for column, name, rule in _Flags(args, names, longest).rules():
        parts[column][name] = rule
    for column, rule in seats_by_column(quotas, names, args.top_k).items():
        parts[column]["quotas"] = rule
    for text in args.at_most_one:
        parts[names.column(text, "--at-most-one")]["at_most_one"] = Seats(args.top_k, upper=1)
    whole = parts.pop(WHOLE, {})
    if parts:
        whole["columns"] = PerColumn({c: AllOf([*rules.items()]) for c, rules in parts.items()})
    return AllOf([*whole.items()])


def make_options(args: Namespace) -> dict[str, Any]:
    """Return the keywords of `maxmin_fair_distribution`."""
    if args.value == "selection" and not args.top_k:
        raise ValueError("--value selection needs --top-k, the number of items selected.")
    if args.no_score and args.ties == "first":
        raise ValueError("With --no-score everyone is equal, but --ties first would rank by row.")
    names = ("value", "top_k", "max_shift", "ties", "prefer", "epsilon", "on_infeasible")
    options = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    return options | {"merit": np.asarray if args.merit == "score" else None}


def announced_flags(args: Namespace, groups: Groups) -> list[str]:
    """Return the words with which `verify` holds a file of these groups to the flags given."""
    words = [] if has_rule(args) else ["--proportional"]

    def add(name: str, *values: object) -> None:
        for text in map(str, values):  # with a space, argparse would take -1=0.5 for a flag
            words.extend([f"{_flag(name)}={text}"] if text.startswith("-") else [_flag(name), text])

    if len(set(args.group)) < len(groups.names):
        add("group", *args.group)
    for name in (*LABELLED, "protected", "at_most_one"):
        add(name, *getattr(args, name) or ())
    words += [
        _flag(name) for name in ("two_sided", "no_adjust", "no_score") if vars(args).get(name)
    ]
    sizes = ["seats"] if args.seats else ["top_k", "value"]
    terms = [*sizes, "max_shift", "merit", "ties", "prefer"]
    for name in ("significance", "quotas", "quotas_encoding", *terms):
        if getattr(args, name) is not None:
            add(name, getattr(args, name))
    return words


def _other_columns(groups: Groups, taken: list[str]) -> list[str]:
    """Return what --group will have named: the columns that no other flag did, or else all."""
    others = set(groups.names).difference(*(closest(text, groups.names) for text in taken))
    return [str(name) for name in groups.names if name in others or not others]


class _Flags:
    """The rules that name groups, with each typed label matched to one in the data."""

    def __init__(self, args: Namespace, names: GroupNames, longest: int) -> None:
        self.args, self.names, self.longest = args, names, longest

    def rules(self) -> Iterator[tuple[Hashable, str, Constraint]]:
        """Yield each rule after the column that it is on, and a name."""
        args = self.args
        for column, share, protected in self._protections("alpha"):
            yield column, "alpha", MinShare(share, protected)
        lower, upper = self._shares("lower_share"), self._shares("upper_share")
        for column in lower | upper:
            yield column, "shares", ShareBounds(lower.get(column), upper.get(column))
        for column, share in self._shares("proportional").items():
            yield column, "proportional", Proportional(share, args.two_sided)
        for column, share, protected in self._protections("binomial"):
            rule = Binomial(share, protected, adjust=not args.no_adjust)
            rule.set_params(significance=args.significance or rule.significance)
            yield column, "binomial", rule
        least, most = self._counts("quota"), self._counts("cap")
        for column in least | most:
            yield column, "seats", PrefixBounds(least.get(column), most.get(column))

    def _shares(self, name: str, plain: list[Hashable] | None = None) -> dict[Hashable, Any]:
        """Return each column's share, or its shares by label. A bare share is on `plain`."""
        given: list[Share] = getattr(self.args, name) or []
        by_column: dict[Hashable, list[tuple[Hashable, float]]] = defaultdict(list)
        for text, share, _ in given:
            if text is None:
                for column in plain or [self.names.plain_column(_flag(name))]:
                    by_column[column].append((WHOLE, share))
            else:
                column, labels = self.names.find(text, _flag(name))
                by_column[column] += [(label, share) for label in labels]
        shares = {column: dict(pairs) for column, pairs in by_column.items()}
        for column, pairs in by_column.items():
            if len(pairs) > (1 if WHOLE in shares[column] else len(shares[column])):
                raise ValueError(
                    f"Give {_flag(name)} once for all groups, or once for each as LABEL=SHARE."
                )
        return {column: by_label.get(WHOLE, by_label) for column, by_label in shares.items()}

    def _protections(self, name: str) -> Iterator[tuple[Hashable, Any, list[Hashable] | None]]:
        """Yield each column with its shares and the groups that they protect."""
        protected: dict[Hashable, list[Hashable]] = defaultdict(list)
        for text in self.args.protected or ():
            column, labels = self.names.find(text, "--protected")
            protected[column] += labels
        shares = self._shares(name, list(protected))
        for column in (shares | protected) if shares else ():
            share = shares.get(column, {})
            if protected and isinstance(share, dict) and share.keys() != set(protected[column]):
                raise ValueError(f"{_flag(name)} and --protected name different groups.")
            yield column, share, protected.get(column)

    def _counts(self, name: str) -> dict[Hashable, dict[Hashable, dict[int, int]]]:
        """Return the counts by column, label and prefix."""
        given: list[Count] = getattr(self.args, name) or []
        counts: dict[Hashable, dict[Hashable, dict[int, int]]] = defaultdict(dict)
        for count in given:
            (text, seats, top), typed = count, f"{_flag(name)} {count}"
            if top > (self.args.top_k or top):
                limit = "--seats" if self.args.seats else "--top-k"
                raise ValueError(f"{typed} reaches past {limit} {self.args.top_k}.")
            if top > self.longest:
                warn(f"{typed} has no effect, as no list is longer than {self.longest}.")
            column, labels = self.names.find(text, _flag(name))
            for label in labels:
                if counts[column].setdefault(label, {}).setdefault(top, seats) != seats:
                    raise ValueError(
                        f"{typed} differs from an earlier {_flag(name)} on the top {top}."
                    )
        return counts


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
