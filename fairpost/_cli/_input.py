"""What ``rank`` and ``publish`` start from: the rows, and the rules on their groups."""

from argparse import Namespace
from collections.abc import Iterable

import numpy as np

from fairpost._cli._group_names import GroupNames, readings
from fairpost._cli._listing import Listing, read_listing
from fairpost._cli._quotas import read_quotas
from fairpost._cli._rules import LABELLED, has_rule, make_constraints
from fairpost._cli._trec import read_run
from fairpost.constraints import Constraint, Groups


def read_input(args: Namespace, strict: bool = False) -> tuple[Listing, Groups, Constraint]:
    """Return the rows, their groups in every column that a rule is on, and the rules.

    Every COL in the rules of `args` becomes the header's name for it, which a lottery file knows
    too. `strict` stops at a row that may be no item, where otherwise there is a warning.
    """
    has_rule(args)  # a slip in the flags should not wait for a long table
    quotas = read_quotas(args)
    texts = _typed_labels(args)
    columns = [*args.group, *(quota.column for quota in quotas), *args.at_most_one]
    is_run = bool(getattr(args, "trec_groups", None))
    if not columns and (args.id or not is_run):
        columns = [text.partition(":")[0] for text in texts if ":" in text]
    columns = _distinct(columns)
    listing = read_run(args, columns) if is_run else read_listing(args, columns, strict)
    if not columns:  # a run's file of groups has only one, which needs no flag
        args.group = list(listing.groups.names)

    def named(typed: str) -> str:
        return listing.header_of(typed) or typed

    args.group, args.at_most_one = (
        _distinct(map(named, c)) for c in (args.group, args.at_most_one)
    )
    quotas = [quota._replace(column=named(quota.column)) for quota in quotas]
    names, respelled, more = GroupNames(listing.groups, args.group), {}, []
    for text in texts:
        found = [(column, label) for column, label in readings(text) if listing.header_of(column)]
        if found and not names.is_plain(text):
            respelled[text] = f"{named(found[0][0])}:{found[0][1]}"
            more += [found[0][0]] * (named(found[0][0]) not in names.columns)
    _respell(args, respelled)
    if more:
        listing = listing.regrouped(_distinct([*columns, *more]))

    groups = listing.groups
    if any(text not in respelled for text in texts) or _has_bare_share(args):
        groups = GroupNames(groups, args.group).with_intersection(groups)
    longest = len(listing) if listing.queries is None else np.bincount(listing.queries.codes).max()
    return listing, groups, make_constraints(args, groups, int(longest), quotas)


def _typed_labels(args: Namespace) -> list[str]:
    labels = [given.label for name in LABELLED for given in getattr(args, name) or ()]
    return [label for label in [*labels, *(args.protected or ())] if label is not None]


def _has_bare_share(args: Namespace) -> bool:
    return any(given.label is None for name in LABELLED for given in getattr(args, name) or ())


def _respell(args: Namespace, texts: dict[str, str]) -> None:
    for name in LABELLED:
        for index, given in enumerate(getattr(args, name) or ()):
            getattr(args, name)[index] = given._replace(label=texts.get(given.label, given.label))
    args.protected = args.protected and [texts.get(text, text) for text in args.protected]


def _distinct(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))
