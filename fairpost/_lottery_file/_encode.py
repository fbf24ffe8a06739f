"""From a lottery to its file."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairpost._lottery_file._decode import from_content
from fairpost._lottery_file._envelope import seal
from fairpost._lottery_file._format import TICKETS, proof_order
from fairpost._problem import Problem
from fairpost._timetable import Claim, Timetable
from fairpost._utils._labels import encode_labels
from fairpost._utils._runs import run_starts
from fairpost.exceptions import VerificationError


def encode(problem: Problem, timetable: Timetable, claim: Claim, ids: Any) -> bytes:
    """Return the bytes of the lottery file. The same lottery always gives the same bytes."""
    content = {
        "problem": _problem(problem, ids),
        "timetable": {
            "item": timetable.item.tolist(),
            "start": (timetable.start * TICKETS).astype(np.int64).tolist(),
            "rank": (timetable.position + 1).tolist(),
        },
        "claim": _claim(claim, problem),
    }
    try:
        from_content(content)  # never publish what the reader would refuse
        return seal(content)
    except VerificationError as error:
        raise ValueError(f"This lottery cannot be written. {error}") from None


def _problem(problem: Problem, ids: Any) -> dict[str, Any]:
    # Bounds may name a group that has members only in other queries.
    labels = list(dict.fromkeys([*problem.labels, *problem.lower, *problem.upper]))
    return {
        "ids": None if ids is None else _ids(ids, len(problem.scores)),
        "scores": problem.scores.tolist(),
        "group": problem.group.tolist(),
        "merit": problem.merit.tolist(),
        "worth": problem.worth.tolist(),
        "top_k": problem.top_k,
        "groups": [
            {
                "label": _label(label, "group label"),
                "lower": _runs(problem.lower[label]) if label in problem.lower else None,
                "upper": _runs(problem.upper[label]) if label in problem.upper else None,
            }
            for label in labels
        ],
        "easings": [
            easing._asdict() | {"group": labels.index(easing.group)} for easing in problem.easings
        ],
    }


def _claim(claim: Claim, problem: Problem) -> dict[str, Any]:
    order = proof_order(problem.scores, problem.group)
    rows = (claim.weights[[row]].toarray()[0] for row in range(claim.weights.shape[0]))
    return {
        "exact": bool(claim.is_exact),
        "gap": float(claim.gap),
        "expected_value": claim.expected_value.tolist(),
        "proof": [_runs(weights[order]) for weights in rows],
    }


def _runs(values: NDArray[Any]) -> dict[str, Any]:
    starts = run_starts(values)
    return {"from": (starts + 1).tolist(), "value": values[starts].tolist()}


def _ids(ids: Any, n_items: int) -> list[Any]:
    distinct, codes = encode_labels(ids, "ids")
    if len(codes) != n_items:
        raise ValueError(f"There are {n_items} items but {len(codes)} ids.")
    if len(distinct) < n_items:
        repeated = distinct[np.bincount(codes).argmax()]
        raise ValueError(f"ids must be unique, but {repeated!r} is repeated.")
    return [_label(distinct[code], "id") for code in codes.tolist()]


def _label(label: Hashable, noun: str) -> Any:
    """Return a label as JSON. A subclass, such as an enum, would come back as another type."""
    if type(label) is tuple:
        return [_label(part, noun) for part in label]
    if type(label) in (str, int, bool) or (type(label) is float and math.isfinite(label)):
        return label
    raise ValueError(
        f"A lottery file cannot hold the {noun} {label!r:.60}, of type {type(label).__name__}. "
        "Use strings, integers, finite floats, booleans, or tuples of those."
    )
