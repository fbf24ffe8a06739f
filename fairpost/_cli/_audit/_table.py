"""What a file records of the table that it was made from."""

from typing import Any

import numpy as np

from fairpost import RankingDistribution
from fairpost._cli._audit._names import item_ids
from fairpost._cli._messages import counted
from fairpost._utils._labels import abridge, list_labels
from fairpost._utils._typing import Floats
from fairpost.exceptions import VerificationError

_SHOWN = 10


def check_table(lottery: RankingDistribution) -> list[str]:
    """Return the record in sentences. Raise where the scores contradict it."""
    record, scores, lines = _record(lottery), lottery.scores, []
    last = np.isin(np.arange(len(scores)), record.get("ranked_last", []))
    if columns := record.get("score_columns"):
        marks = np.array([values for _, values in score_columns(lottery)]).T
        signed = marks * [-1 if column["lower_is_better"] else 1 for column in columns]
        _, standing = np.unique(
            np.where(np.isnan(marks), -np.inf, signed), axis=0, return_inverse=True
        )
        if (scores != standing.ravel() + 1).any():
            raise VerificationError("The file's scores are not the standings by its score columns.")
        is_true = np.isnan(marks[last]).any(axis=1).all()
        names = [f"{c['name']!r}{' (lower is better)' * c['lower_is_better']}" for c in columns]
        lines.append(f"The scores are standings by {', then '.join(names)}.")
    else:
        is_true = (scores[last] == scores.min()).all() and (
            not last.any() or (scores[~last] > scores.min()).all()
        )
        if record.get("negated"):
            lines.append("The file says that lower marks are better, and holds their negatives.")
    if not is_true:
        raise VerificationError("The items that the file says lack a score are not ranked last.")

    if last.any():
        ids = list_labels((item_ids(lottery)[row] for row in record["ranked_last"]), _SHOWN)
        lines.append(
            f"The file says that {counted(int(last.sum()), 'item')} lacked a score, and so came "
            f"last in score order: {ids}."
        )
    if dropped := record.get("dropped"):
        rows = (
            f"line {row['line']}{'' if row['id'] is None else ', id ' + repr(row['id'])} "
            f"({row['reason']})"
            for row in dropped
        )
        lines.append(
            f"The file says that it leaves out {counted(len(dropped), 'row')} of its table: "
            f"{abridge(rows, _SHOWN)}."
        )
    return lines


def score_columns(lottery: RankingDistribution) -> list[tuple[str, Floats]]:
    """Return the columns by which the scores are standings, with NaN for no value."""
    columns = _record(lottery).get("score_columns", [])
    return [(str(column["name"]), np.array(column["values"], dtype=float)) for column in columns]


def _record(lottery: RankingDistribution) -> dict[str, Any]:
    return (lottery._problem.recipe or {}).get("table", {})
