"""From the trials of a search to its `cv_results_`, laid out as scikit-learn's are."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.exceptions import FitFailedWarning

from fairpost._estimators import report_cut
from fairpost._utils._warn import warn
from fairpost.model_selection._trials import Trial


def tabulate(
    candidates: list[dict[str, Any]],
    trials: list[list[Trial]],
    metrics: Sequence[str],
    sides: Sequence[str],
    error_score: float,
) -> dict[str, Any]:
    """Return the results. `trials` has a row for each candidate, and a column for each fold."""
    results: dict[str, Any] = {}
    for name in ("fit_time", "score_time"):
        times = np.array([[getattr(trial, name) for trial in row] for row in trials])
        results |= {f"mean_{name}": times.mean(axis=1), f"std_{name}": times.std(axis=1)}
    for name in dict.fromkeys(name for candidate in candidates for name in candidate):
        results[f"param_{name}"] = _parameter(name, candidates)
    results["params"] = candidates
    for metric in metrics:
        for side in sides:
            scores = np.array(
                [[t.scores.get(side, {}).get(metric, error_score) for t in row] for row in trials],
                dtype=np.float64,
            )
            key, mean = f"{side}_{metric}", scores.mean(axis=1)
            results |= {f"split{fold}_{key}": column for fold, column in enumerate(scores.T)}
            with np.errstate(invalid="ignore"):  # a score may be infinite
                results |= {f"mean_{key}": mean, f"std_{key}": scores.std(axis=1)}
            if side == "test":
                ranks = rankdata(-mean, method="min", nan_policy="omit")
                last = np.count_nonzero(~np.isnan(mean)) + 1
                results[f"rank_{key}"] = np.where(np.isnan(mean), last, ranks).astype(np.int32)
    return results


def report(trials: list[Trial], error_score: float, is_fatal: bool) -> None:
    """Warn once of each kind of trouble. Raise if it `is_fatal`, or if nothing could be fitted."""
    fits = [trial.fit_error for trial in trials if trial.fit_error]
    scores = [error for trial in trials for error in trial.score_errors]
    if len(fits) == len(trials):
        raise ValueError(f"All the {len(fits)} fits failed: {_commonest(fits)}")
    if is_fatal and (fits or scores):
        raise ValueError(f"No candidate has a score on every fold: {_commonest(fits + scores)}")
    report_cut(list(dict.fromkeys(query for trial in trials for query in trial.cut)))
    if fits:
        message = f"{len(fits)} fits failed out of {len(trials)}, and score {error_score}"
        warn(f"{message}: {_commonest(fits)}", FitFailedWarning)
    if scores:
        warn(f"Scoring failed {len(scores)} times, which score {error_score}: {_commonest(scores)}")


def _commonest(errors: list[str]) -> str:
    ((error, _),) = Counter(errors).most_common(1)
    return f"the commonest error is\n  {error}\nPass error_score='raise' for its traceback."


def _parameter(name: str, candidates: list[dict[str, Any]]) -> np.ma.MaskedArray:
    """Return a parameter's values, masked where a candidate does not set it."""
    given = {index: each[name] for index, each in enumerate(candidates) if name in each}
    are_numbers = all(isinstance(value, int | float | np.number) for value in given.values())
    dtype = np.array(list(given.values())).dtype if are_numbers else object
    column = np.ma.masked_all(len(candidates), dtype)
    for index, value in given.items():
        column[index] = value
    return column
