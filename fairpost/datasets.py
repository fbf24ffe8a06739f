"""Data to try rankers on, with nothing to download."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any, Literal

import numpy as np
from sklearn.utils import Bunch

from fairpost._utils._typing import Floats, Ints, Seed
from fairpost._utils._validation import as_generator, check_choice, check_count, check_number
from fairpost.constraints import PrefixBounds

__all__ = ["load_paper_example", "make_ranking"]


def make_ranking(
    n_queries: int = 20,
    n_items: int = 30,
    *,
    n_features: int = 5,
    group_shares: Sequence[float] = (0.6, 0.4),
    bias: float = 1.0,
    noise: float = 0.5,
    n_grades: int = 5,
    as_frame: bool | Literal["pandas", "polars"] = False,
    random_state: Seed = None,
) -> tuple[Any, Ints]:
    """Generate learning-to-rank data in which some groups score lower than others.

    Each item has a hidden quality, a linear function of its features. Its `score`, which stands
    for an existing ranker's, and its relevance are two separate noisy readings of that quality.

    Parameters
    ----------
    n_queries : int, default=20
        The number of lists.
    n_items : int, default=30
        The length of each list.
    n_features : int, default=5
        The number of features, besides the score.
    group_shares : sequence of float, default=(0.6, 0.4)
        The chance that an item is in group 0, 1, and so on. A short list may lack a group.
    bias : float, default=1.0
        How far the last group's mean score is below that of group 0, with any others evenly
        between. The unit is the standard deviation of quality within a group. The features and
        the relevance carry the same bias, so a model that is fitted to them learns it.
    noise : float, default=0.5
        The standard deviation of the noise in each reading.
    n_grades : int, default=5
        The number of relevance grades. Each is about half as common as the one below it.
    as_frame : bool or {"pandas", "polars"}, default=False
        Whether `X` is a data frame. True means pandas.
    random_state : int, Generator or RandomState, default=None
        An integer gives the same data on every call.

    Returns
    -------
    X : ndarray or data frame of shape (n_queries * n_items, 3 + n_features)
        The columns are ``query``, ``group``, ``score``, and the features ``x0``, ``x1``, and so
        on. The rows of a query are adjacent. For an array, pass ``query_col=0, group_col=1``.
    y : ndarray of shape (n_queries * n_items,)
        The relevance, from 0 to ``n_grades - 1``.

    Examples
    --------
    >>> X, y = make_ranking(3, 10, n_features=2, random_state=0)
    >>> X.shape, y.shape
    ((30, 5), (30,))
    >>> X, y = make_ranking(3, 10, n_features=2, as_frame=True, random_state=0)
    >>> list(X.columns)
    ['query', 'group', 'score', 'x0', 'x1']
    """
    n_rows = check_count(n_queries, "n_queries") * check_count(n_items, "n_items")
    shares = _check_shares(group_shares)
    handicap = np.linspace(0, check_number(bias, "bias"), len(shares))
    check_number(noise, "noise")
    rng = as_generator(random_state)

    direction = rng.uniform(0.2, 1, check_count(n_features, "n_features"))
    direction /= np.linalg.norm(direction)
    group = rng.choice(len(shares), n_rows, p=shares)
    features = rng.standard_normal((n_rows, n_features)) - np.outer(handicap[group], direction)
    score, relevance = features @ direction + noise * rng.standard_normal((2, n_rows))

    columns = {"query": np.arange(n_queries).repeat(n_items), "group": group, "score": score}
    columns |= {f"x{index}": feature for index, feature in enumerate(features.T)}
    return _as_table(columns, as_frame), _grade(relevance, check_count(n_grades, "n_grades"))


def load_paper_example() -> Bunch:
    """Return the eight people of the running example in García-Soriano and Bonchi (2021).

    Returns
    -------
    example : Bunch
        `names`, `scores` and `groups` are arrays of shape (8,), best score first. `constraints`
        asks for at least ``floor(k / 2)`` of each gender in every top ``k`` from ``k = 3``.

    Examples
    --------
    >>> from fairpost import deterministic_ranks
    >>> example = load_paper_example()
    >>> ranks = deterministic_ranks(example.scores, example.groups, example.constraints)
    >>> example.names[ranks.argsort()].tolist()
    ['u1', 'u2', 'u3', 'u6', 'u4', 'u7', 'u5', 'u8']
    """
    return Bunch(
        names=np.array([f"u{place}" for place in range(1, 9)]),
        scores=np.array([0.97, 0.93, 0.89, 0.81, 0.73, 0.72, 0.64, 0.62]),
        groups=np.array(list("MMFMMFFF")),
        constraints=PrefixBounds({gender: {k: k // 2 for k in range(3, 9)} for gender in "FM"}),
    )


def _check_shares(group_shares: Any) -> Floats:
    if np.ndim(group_shares) != 1:
        raise ValueError(f"group_shares must list one share for each group, got {group_shares!r}.")
    shares = np.array([check_number(share, "Each of group_shares", 1) for share in group_shares])
    if not np.isclose(shares.sum(), 1):
        raise ValueError(f"group_shares must sum to 1, but they sum to {shares.sum():g}.")
    return shares / shares.sum()


def _grade(relevance: Floats, n_grades: int) -> Ints:
    frequency = 0.5 ** np.arange(n_grades)
    thresholds = np.quantile(relevance, frequency.cumsum()[:-1] / frequency.sum())
    return thresholds.searchsorted(relevance)


def _as_table(columns: dict[str, Any], as_frame: bool | str) -> Any:
    if as_frame is False:
        return np.column_stack(list(columns.values()))
    library = "pandas" if as_frame is True else str(as_frame)
    check_choice(library, "as_frame, unless it is True or False,", ("pandas", "polars"))
    try:
        return import_module(library).DataFrame(columns)
    except ImportError as error:
        raise ImportError(
            f"as_frame={as_frame!r} needs {library}: run `pip install {library}`."
        ) from error
