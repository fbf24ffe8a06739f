"""Build a file's lottery again.

Many lotteries are equally fair, and they differ in who risks a long fall. A publisher could look
through them for one that suits a favourite. One who publishes what `publish` builds has not.
"""

from argparse import Namespace
from dataclasses import replace
from typing import get_args

import numpy as np
from scipy import sparse

from fairpost import RankingDistribution
from fairpost._cli._audit._names import name_item
from fairpost._cli._audit._terms import Terms
from fairpost._lottery_file import OWN
from fairpost._problem import Options, Problem
from fairpost._ranking import fair_lottery
from fairpost._utils._progress import progress_bar
from fairpost._utils._typing import Prefer

_SAME_CHANCE = 1e-7  # the last digits of a ticket differ between machines


def rebuild(
    lottery: RankingDistribution, made: Problem, terms: Terms, args: Namespace
) -> tuple[bool, str]:
    """Return whether `publish` builds this lottery from the problem `made`, and a sentence."""
    stated, recipe = lottery._problem, lottery._problem.recipe or {}
    problem = replace(
        made,
        worth=stated.worth,
        merit=stated.merit,
        top_k=stated.top_k,
        shuffles=terms.ties == "average",
    )
    prefer, epsilon = args.prefer or recipe.get("prefer"), recipe.get("epsilon", args.epsilon or 0)
    builder = "the library" if OWN in (terms.value, terms.merit) else "publish"
    others = []
    for choice in [prefer] if prefer else get_args(Prefer):
        flags = f"--prefer {choice}" + f" --epsilon {epsilon:.9g}" * (epsilon > 0)
        options = Options(
            top_k=stated.top_k, max_shift=stated.max_shift, prefer=choice, epsilon=epsilon
        )
        try:
            with progress_bar(lottery.n_items, None) as progress:
                built = fair_lottery(problem, options, progress)
        except ValueError as error:
            return False, f"On these terms, {builder} builds no lottery. {error}"
        if _is_same(lottery, built):
            return True, f"It is the lottery that {builder} builds on these terms, with {flags}."
        others.append(built)

    distance = abs(_chances(lottery) - _chances(others[0])).sum(axis=1)
    difference = (
        f"The chances of {name_item(lottery, int(distance.argmax()))} differ most."
        if distance.max() > _SAME_CHANCE
        else "Its timetable gives everyone the same chances, but its draws are others."
    )
    return False, (
        f"It is not the lottery that {builder} builds on these terms. {difference} "
        "Another release of fairpost, or of its libraries, could be the cause."
    )


def _is_same(one: RankingDistribution, other: RankingDistribution) -> bool:
    mine, theirs = one._timetable, other._timetable
    return (
        one._relists == other._relists
        and (one._problem.shuffles == other._problem.shuffles or not one._problem.recipe)
        and np.array_equal(mine[:2], theirs[:2])
        and np.allclose(mine.start, theirs.start, rtol=0, atol=_SAME_CHANCE)
    )


def _chances(lottery: RankingDistribution) -> sparse.csr_array:
    item, position, start, end = lottery._timetable
    return sparse.csr_array((end - start, (item, position)), shape=(lottery.n_items,) * 2)
