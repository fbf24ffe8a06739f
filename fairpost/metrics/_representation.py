"""How closely the prefixes of a ranking follow target shares of the groups."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np
from scipy.special import rel_entr

from fairpost._problem import by_column, keys_in
from fairpost._utils._labels import list_labels, plain
from fairpost._utils._typing import Bools, Floats, Ints
from fairpost._utils._validation import check_count, check_number
from fairpost.constraints import Constraint, Counts, Groups, Proportional, ShareBounds
from fairpost.metrics._counts import chance_within, exact_or_estimated, expect_each, expect_lowest
from fairpost.metrics._ranked import Ranked, Ranking

Target: TypeAlias = Mapping[Any, float] | None


def ndkl(
    ranking: Ranking, groups: Any = None, *, target: Target = None, top_k: int | None = None
) -> float:
    """Compute the normalised discounted KL divergence of Geyik et al. (2019).

    That is the mean, over the prefixes ``k`` and weighted by ``1 / log2(1 + k)``, of the
    Kullback-Leibler divergence in nats of the top ``k``'s group shares from the target shares.
    For a lottery it is the expectation over its draws.

    Parameters
    ----------
    ranking : RankingDistribution or array-like of shape (n_items,) or (n_draws, n_items)
        A lottery, or 1-based ranks.
    groups : array-like of shape (n_items,) or (n_items, n_columns), default=None
        The group label of each row. None takes a distribution's groups, and the name or the
        position of one of its group columns takes that column alone.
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
    groups = ranked.groups(groups)
    wanted = np.array(list(_target_shares(target, groups).values()))
    depth, n_groups = ranked.depth(top_k), len(groups.labels)
    discount = ranked.discount(top_k)[:depth]

    def divergence(k: Ints, group: Ints, count: Ints) -> Floats:
        return rel_entr(count / k, wanted[group])

    def metric(ranked: Ranked) -> Floats:
        terms = expect_each(ranked, groups.codes, n_groups, range(1, depth + 1), divergence)
        return np.average(terms.sum(axis=1), weights=discount)

    return float(exact_or_estimated(ranked, metric, depth * n_groups))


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
    the expectation over its draws.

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
        For each group in the list or in `target`. Below 0, the group has less than its share.

    Examples
    --------
    >>> skew([1, 2, 3, 4, 5, 6], list("MMFMFF"), top_k=4)
    {'F': -0.693..., 'M': 0.405...}
    """
    ranked = Ranked.of(ranking)
    groups = ranked.groups(groups)
    labels, prefix, measure = _skew_measure(ranked, groups, top_k, target, smoothing)
    skews = exact_or_estimated(
        ranked,
        lambda ranked: expect_each(ranked, groups.codes, len(labels), prefix, measure)[0],
        prefix[0] * len(labels),
    )
    return dict(zip(labels, skews.tolist(), strict=True))


def min_skew(
    ranking: Ranking,
    groups: Any = None,
    *,
    top_k: int,
    target: Target = None,
    smoothing: float = 0.0,
) -> float:
    """Compute the lowest :func:`skew` of any group in the list or in `target`.

    For a lottery it is the expectation, over its draws, of the lowest skew in each.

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
    >>> min_skew([1, 2, 3, 4], list("MMMM"), top_k=4, target={"F": 0.5, "M": 0.5})
    -inf
    """
    ranked = Ranked.of(ranking)
    groups = ranked.groups(groups)
    labels, prefix, measure = _skew_measure(ranked, groups, top_k, target, smoothing)
    member = np.eye(len(groups.labels), len(labels), dtype=bool)
    lowest = exact_or_estimated(
        ranked,
        lambda ranked: expect_lowest(ranked, groups.codes, member, prefix, measure)[0],
        prefix[0] * len(labels),
    )
    return float(lowest)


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
    over its draws.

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
    groups, depth = ranked.groups(groups), ranked.depth(top_k)
    if constraints is None:
        shares = _target_shares(target, groups)
        rule = Proportional() if target is None else ShareBounds(lower=shares)
        lower, upper = rule.bounds(groups, depth)
    elif target is None:
        lower, upper = ranked.bounds(constraints, groups, top_k)
    else:
        raise ValueError("Pass either target or constraints, not both.")

    keys, kind, member = _bounded_kinds(groups, lower, upper)
    if not keys:
        return 0.0
    least = np.column_stack([lower.get(key, np.zeros(depth, dtype=np.intp)) for key in keys])
    most = np.column_stack([upper.get(key, np.full(depth, depth)) for key in keys])
    count = exact_or_estimated(
        ranked,
        lambda ranked: (1 - chance_within(ranked, kind, member, least, most)).sum(),
        least.size,
    )
    return float(count)


def _bounded_kinds(
    groups: Groups, lower: Counts, upper: Counts
) -> tuple[list[Hashable], Ints, Bools]:
    """Return the bounded groups, each row's kind as they see it, and the groups of each kind."""
    keys = {key: index for index, key in enumerate(lower | upper)}
    columns = by_column(lower, upper)
    index = np.full((len(groups.labels), len(columns) or 1), len(keys))
    for own, column in zip(index.T, columns, strict=False):
        own[:] = [keys.get(key, len(keys)) for key in keys_in(column, groups.labels, groups.names)]
    index, kind = np.unique(index, axis=0, return_inverse=True)
    member = np.zeros((len(index), len(keys) + 1), dtype=bool)
    np.put_along_axis(member, index, True, axis=1)
    return list(keys), kind.ravel()[groups.codes], member[:, :-1]


def _skew_measure(
    ranked: Ranked, groups: Groups, top_k: int, target: Target, smoothing: float
) -> tuple[list[Hashable], range, Callable[[Ints, Ints, Ints], Floats]]:
    """Return the groups that have a skew, the prefix, and the skew as a function of a count."""
    shares = _target_shares(target, groups)
    wanted = np.array(list(shares.values()))
    check_number(smoothing, "smoothing")

    def measure(k: Ints, group: Ints, count: Ints) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log((count / wanted[group] + smoothing) / (k + smoothing))

    depth = ranked.depth(check_count(top_k, "top_k"))
    return list(shares), range(depth, depth + 1), measure


def _target_shares(target: Target, groups: Groups) -> dict[Hashable, float]:
    """Return the shares above 0: those of the list's groups in order, and then any others."""
    labels = groups.labels
    if target is None:
        return dict(zip(labels, (np.bincount(groups.codes) / len(groups)).tolist(), strict=True))
    if not isinstance(target, Mapping):
        raise ValueError(f"target must be a dict from group label to share, got {target!r:.60}.")
    shares = {plain(g): check_number(target[g], f"target[{g!r}]", 1) for g in target}
    if missing := [label for label in labels if not shares.get(label)]:
        raise ValueError(
            f"target needs a share above 0 for every group in the list ({list_labels(labels)}), "
            f"but has none for {list_labels(missing)}."
        )
    if not np.isclose(total := sum(shares.values()), 1):
        raise ValueError(f"The target shares must sum to 1, but they sum to {total:g}.")
    return {label: shares[label] for label in [*labels, *shares] if shares[label]}
