"""How closely the prefixes of a ranking follow target shares of the groups."""

from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np
from scipy.special import rel_entr

from fairpost._utils._labels import label_array, list_labels
from fairpost._utils._typing import Bools, Floats, Ints
from fairpost._utils._validation import check_count, check_number
from fairpost.constraints import Constraint, Proportional, ShareBounds
from fairpost.metrics._ranked import Ranked, Ranking
from fairpost.metrics._sweep import expect_by_prefix

Target: TypeAlias = Mapping[Any, float] | None


def ndkl(
    ranking: Ranking, groups: Any = None, *, target: Target = None, top_k: int | None = None
) -> float:
    """Compute the normalised discounted KL divergence of Geyik et al. (2019).

    That is the mean, over the prefixes ``k`` and weighted by ``1 / log2(1 + k)``, of the
    Kullback-Leibler divergence in nats of the top ``k``'s group shares from the target shares.
    For a lottery it is the expectation over its rankings.

    Parameters
    ----------
    ranking : RankingDistribution or array-like of shape (n_items,) or (n_draws, n_items)
        A lottery, or 1-based ranks.
    groups : array-like of shape (n_items,) or (n_items, n_columns), default=None
        The group label of each row. None takes a distribution's groups.
    target : dict of label to float, default=None
        Shares that sum to 1, with one above 0 for every group in the list. They may name other
        groups too. None takes the groups' shares of the whole list.
    top_k : int, default=None
        Count only the prefixes up to this length.

    Returns
    -------
    ndkl : float
        At least 0; lower is closer to the target.

    Examples
    --------
    >>> round(ndkl([1, 2, 3, 4], list("MMFF")), 3), round(ndkl([1, 3, 2, 4], list("MMFF")), 3)
    (0.452, 0.282)
    """
    ranked = Ranked.of(ranking)
    labels, group = ranked.groups(groups)
    shares = _target_shares(target, labels, group)
    wanted = np.array([shares[label] for label in labels])

    def divergence(k: Ints, counts: Ints) -> Floats:
        return rel_entr(counts / k[:, None], wanted).sum(axis=1)

    depth = ranked.depth(top_k)
    by_prefix = expect_by_prefix(ranked.timetable, group, depth, divergence)
    return float(np.average(by_prefix, weights=ranked.discount(top_k)[:depth]))


def skew(
    ranking: Ranking,
    groups: Any = None,
    *,
    top_k: int,
    target: Target = None,
    smoothing: float = 0.0,
) -> dict[Hashable, float]:
    """Compute each group's skew, ``log(share of the top k / target share)``.

    The measure is from Geyik et al. (2019), and the logarithm is natural. For a lottery it is
    the expectation over its rankings.

    Parameters
    ----------
    ranking, groups
        As in :func:`ndkl`.
    top_k : int
        The length of the prefix.
    target : dict of label to float, default=None
        As in :func:`ndkl`.
    smoothing : float, default=0.0
        How many imaginary items, split by the target shares, to add to the prefix. With none,
        a group that can be missing from the prefix has a skew of ``-inf``.

    Returns
    -------
    skew : dict of label to float
        For each group in the list. Below 0, the group has less than its share.

    Examples
    --------
    >>> skew([1, 2, 3, 4, 5, 6], list("MMFMFF"), top_k=4)
    {'F': -0.693..., 'M': 0.405...}
    """
    labels, skews = _expected_skews(ranking, groups, top_k, target, smoothing)
    return dict(zip(labels, skews[:-1].tolist(), strict=True))


def min_skew(
    ranking: Ranking,
    groups: Any = None,
    *,
    top_k: int,
    target: Target = None,
    smoothing: float = 0.0,
) -> float:
    """Compute the lowest :func:`skew` of any group in the list.

    For a lottery it is the expectation, over its rankings, of the lowest skew in each.

    Parameters
    ----------
    ranking, groups, top_k, target, smoothing
        As in :func:`skew`.

    Returns
    -------
    min_skew : float
        0 where the prefix has just the target shares.

    Examples
    --------
    >>> round(min_skew([1, 2, 3, 4, 5, 6], list("MMFMFF"), top_k=4), 3)
    -0.693
    """
    return float(_expected_skews(ranking, groups, top_k, target, smoothing)[1][-1])


def infeasible_prefixes(
    ranking: Ranking,
    groups: Any = None,
    *,
    target: Target = None,
    constraints: Constraint | None = None,
    top_k: int | None = None,
) -> float:
    """Count the prefixes in which some group has fewer than ``floor(target share * k)``.

    This is the infeasible index of Geyik et al. (2019). For a lottery it is the expectation
    over its rankings.

    Parameters
    ----------
    ranking, groups, target
        As in :func:`ndkl`.
    constraints : Constraint, default=None
        In place of `target`: count the prefixes that break any of these bounds. They are taken
        as stated, and not eased where the list has too few items.
    top_k : int, default=None
        Count only the prefixes up to this length.

    Returns
    -------
    count : float

    Examples
    --------
    >>> infeasible_prefixes([1, 2, 3, 4], list("MMFF"))
    1.0
    >>> from fairpost.constraints import PrefixBounds
    >>> infeasible_prefixes([1, 2, 3, 4], list("MMFF"), constraints=PrefixBounds({"F": {1: 1}}))
    2.0
    """
    ranked = Ranked.of(ranking)
    labels, group = ranked.groups(groups)
    depth = ranked.depth(top_k)
    if constraints is None:
        shares = _target_shares(target, labels, group)
        rule = Proportional() if target is None else ShareBounds(lower=shares)
        lower, upper = rule.bounds(label_array(labels)[group], depth)
    elif target is None:
        lower, upper = ranked.bounds(constraints, labels, group, top_k)
    else:
        raise ValueError("Pass either target or constraints, not both.")

    none, no_cap = np.zeros(depth, dtype=np.intp), np.full(depth, depth)
    least = np.column_stack([lower.get(label, none) for label in labels])
    most = np.column_stack([upper.get(label, no_cap) for label in labels])
    hopeless = np.any([none, *(lower[label] for label in lower.keys() - labels)], axis=0)

    def is_broken(k: Ints, counts: Ints) -> Bools:
        return hopeless[k - 1] | ((counts < least[k - 1]) | (counts > most[k - 1])).any(axis=1)

    return float(expect_by_prefix(ranked.timetable, group, depth, is_broken).sum())


def _expected_skews(
    ranking: Ranking, groups: Any, top_k: int, target: Target, smoothing: float
) -> tuple[list[Hashable], Floats]:
    """Return the labels, and the expected skew of each followed by the expected lowest skew."""
    ranked = Ranked.of(ranking)
    labels, group = ranked.groups(groups)
    shares = _target_shares(target, labels, group)
    wanted = np.array([shares[label] for label in labels])
    check_number(smoothing, "smoothing")

    def skews(k: Ints, counts: Ints) -> Floats:
        with np.errstate(divide="ignore"):
            each = np.log((counts / wanted + smoothing) / (k[:, None] + smoothing))
        return np.column_stack([each, each.min(axis=1)])

    depth = ranked.depth(check_count(top_k, "top_k"))
    return labels, expect_by_prefix(ranked.timetable, group, depth, skews)[-1]


def _target_shares(target: Target, labels: list[Hashable], group: Ints) -> dict[Hashable, float]:
    if target is None:
        return dict(zip(labels, (np.bincount(group) / len(group)).tolist(), strict=True))
    if not isinstance(target, Mapping):
        raise ValueError(f"target must be a dict from group label to share, got {target!r:.60}.")
    shares = {label: check_number(target[label], f"target[{label!r}]", 1) for label in target}
    if missing := [label for label in labels if not shares.get(label)]:
        raise ValueError(
            f"target needs a share above 0 for every group in the list ({list_labels(labels)}), "
            f"but has none for {list_labels(missing)}."
        )
    if not np.isclose(total := sum(shares.values()), 1):
        raise ValueError(f"The target shares must sum to 1, but they sum to {total:g}.")
    return shares
