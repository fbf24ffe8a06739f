"""The flags for the rules, and for the terms on which a lottery is fair."""

from argparse import ArgumentParser, Namespace
from functools import partial

from fairpost._cli import _flag_values as values
from fairpost._cli._parser import AddFlag, section

_RULES = """
A rule bounds how many of a group every top k may hold. All that are given hold together. A SHARE
is 0.3, 30% or 1/3. Write LABEL=SHARE, and repeat the flag, to give groups their own shares. With
several --group columns, a LABEL is like F+rural. For a rule on one column by itself, write
COL:LABEL, as in sex:F, or COL:* for each of its labels.
"""


def add_rules(parser: ArgumentParser, about: str) -> AddFlag:
    """Add the flags that make the bounds."""
    add = section(parser, "rules", _RULES + about)
    add_share = partial(add, type=values.share, action="append", metavar="SHARE")
    add_seats = partial(add, type=values.seats, action="append", metavar="LABEL=N/K")
    add_share("--alpha", help="at least ceil(SHARE * k - 1) of each protected group")
    add(
        "--protected",
        metavar="LABEL",
        action="append",
        help="a group that --alpha and --binomial protect; repeat it for more (default: all)",
    )
    add_share("--lower-share", help="at least floor(SHARE * k)")
    add_share("--upper-share", help="at most ceil(SHARE * k)")
    add_share(
        "--proportional",
        nargs="?",
        const=values.Share(None, 1.0, "1"),
        help="at least floor(SHARE * s * k), where s is the group's share of the list and SHARE "
        "is 1 unless given",
    )
    add("--two-sided", action="store_true", help="with --proportional: at most ceil(s * k / SHARE)")
    add_share("--binomial", help="the FA*IR test: not significantly fewer than SHARE")
    add(
        "--significance",
        type=values.significance,
        metavar="P",
        help="the significance of --binomial (default: 0.1)",
    )
    add("--no-adjust", action="store_true", help="do not adjust --binomial for testing every k")
    add_seats("--quota", help="at least N of the group in the top K")
    add_seats("--cap", help="at most N of the group in the top K")
    add(
        "--quotas",
        metavar="TABLE",
        help="the seats of each group, in the columns feature, value, min and max (or category, "
        "name, min and max). A feature is a column of groups",
    )
    add("--quotas-encoding", type=values.encoding, metavar="NAME", help="that table's encoding")
    add(
        "--at-most-one",
        metavar="COL",
        action="append",
        default=[],
        help="at most one seat for each value of this column, such as an address or a brand",
    )
    add("--top-k", type=values.count, metavar="K", help="apply the rules only down to rank K")
    add("--seats", type=values.count, metavar="K", help="select K: --top-k K --value selection")
    return add


def add_lottery(parser: ArgumentParser) -> AddFlag:
    """Add the flags that say which lottery to build."""
    add = section(parser, "lottery", "An item's value is the worth of its rank less its merit.")
    _add_terms(add, has_defaults=True)
    _add_choice(
        add,
        "--on-infeasible",
        ("warn", "raise", "relax"),
        "if a list has too few items for a rule: ease it and warn, stop, or ease it silently",
    )
    add(
        "--verbose",
        action="store_true",
        default=None,
        help="show progress (default: only on a terminal, when the work is long)",
    )
    return add


def add_terms(parser: ArgumentParser) -> None:
    """Add the flags that hold a lottery file to what was announced."""
    add = add_rules(parser, "Give the announced rules to check that the file's bounds are theirs.")
    add(
        "--group",
        metavar="COL",
        action="append",
        default=[],
        help="the file's column that a LABEL without COL: is of (default: all its columns)",
    )
    about = "Each that is given must be the file's. The others are printed as the file's own."
    add = section(parser, "announced terms", about)
    _add_terms(add, has_defaults=False)
    add("--no-score", action="store_true", help="everyone is equal")


def fold_seats(args: Namespace, parser: ArgumentParser) -> None:
    """Set the two flags that --seats stands for."""
    meant = {"top_k": args.seats, "value": "selection"}
    if any(name in args.given and getattr(args, name) != meant[name] for name in meant):
        parser.error(
            f"--seats {args.seats} means --top-k {args.seats} --value selection, "
            "so those cannot be set to anything else"
        )
    vars(args).update(meant)


def _add_terms(add: AddFlag, has_defaults: bool) -> None:
    add(
        "--max-shift",
        type=values.whole,
        metavar="N",
        help="no draw moves anyone more than N places from their rank in the best single ranking",
    )
    add_choice = partial(_add_choice, add, has_default=has_defaults)
    add_choice(
        "--value",
        ("rank", "log", "dcg", "selection"),
        "the worth of rank i of n: n - i, log(n / i), 1 / log2(1 + i), or 1 inside --top-k",
    )
    add_choice("--merit", ("place", "score"), "the worth of its place in score order, or its score")
    add_choice("--ties", ("average", "first"), "equal scores share merit, or the first has more")
    add_choice("--prefer", ("relevance", "stability"), "keep the best on top, or all falls short")
    add(
        "--epsilon",
        type=values.amount,
        default=0.0 if has_defaults else None,
        metavar="E",
        help="the worst value may be up to E below the best possible"
        + (" (default: 0)" if has_defaults else ""),
    )


def _add_choice(
    add: AddFlag, flag: str, choices: tuple[str, ...], about: str, has_default: bool = True
) -> None:
    if has_default:
        add(flag, choices=choices, default=choices[0], help=f"{about} (default: {choices[0]})")
    else:
        add(flag, choices=choices, help=about)
