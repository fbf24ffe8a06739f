"""The scorers of a search, and which keywords go to them, to the estimator and to the splitter."""

from collections.abc import Mapping
from inspect import signature
from typing import Any

from sklearn import get_config
from sklearn.metrics import check_scoring
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from fairpost.metrics import _RankingScorer
from fairpost.model_selection._split import QueryKFold
from fairpost.model_selection._trials import Scorer

_KEYWORDS = ("sensitive_features", "qid")


def is_several(scoring: Any) -> bool:
    """Tell whether `scoring` lists its scorers."""
    return isinstance(scoring, Mapping | list | tuple | set)


def route(
    search: Any, params: Mapping[str, Any]
) -> tuple[Mapping[str, Any], Mapping[str, Any], dict[str, Scorer]]:
    """Return the keywords of the estimator's `fit`, those of `split`, and the scorers.

    Without metadata routing, the rankers' own keywords reach the scorers and `QueryKFold` too.
    """
    if get_config()["enable_metadata_routing"]:
        routed = process_routing(search, "fit", **params)
        return routed.estimator.fit, routed.splitter.split, scorers_of(search, routed.scorer.score)
    fit_params = {name: values for name, values in params.items() if name != "groups"}
    shared = {name.rpartition("__")[2]: values for name, values in fit_params.items()}
    shared = {name: shared[name] for name in _KEYWORDS if name in shared}
    split_params = {"groups": params.get("groups")}
    if isinstance(search.cv, QueryKFold):
        split_params["qid"] = shared.get("qid")
    if params.get("sample_weight") is not None:
        shared["sample_weight"] = params["sample_weight"]
    return fit_params, split_params, scorers_of(search, shared)


def scorers_of(search: Any, params: Mapping[str, Any]) -> dict[str, Scorer]:
    """Return the scorers by name, each with those of the keywords that it takes."""
    scoring = search.scoring
    if not is_several(scoring):
        scoring = {"score": scoring}
    elif not isinstance(scoring, Mapping):
        scoring = {name: name for name in scoring}
    if not scoring or not all(isinstance(name, str) for name in scoring):
        raise ValueError(f"scoring must be a scorer, or a dict of them by name, got {scoring!r}.")
    calls = {name: check_scoring(search.estimator, each) for name, each in scoring.items()}

    if get_config()["enable_metadata_routing"]:
        mapping = MethodMapping().add(caller="score", callee="score")
        router = MetadataRouter(owner=type(search).__name__).add(method_mapping=mapping, **calls)
        routed = router.route_params(caller="score", params=params)
        return {
            name: Scorer(call, routed[name]["score"], isinstance(call, _RankingScorer))
            for name, call in calls.items()
        }
    scorers = {}
    for name, call in calls.items():
        is_ours = scoring[name] is None or isinstance(call, _RankingScorer)
        taken = params if is_ours else signature(call).parameters
        scorers[name] = Scorer(call, {key: params[key] for key in params if key in taken}, is_ours)
    return scorers
