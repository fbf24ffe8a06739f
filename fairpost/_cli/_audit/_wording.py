"""Rules and bounds in words."""

from collections.abc import Hashable, Iterable, Iterator
from fractions import Fraction
from typing import Any

from fairpost._cli._group_names import label_text
from fairpost._problem import Problem
from fairpost._utils._labels import abridge
from fairpost._verify import find_quotas
from fairpost.constraints import ColumnLabel

_PREFIXES_SHOWN, _GROUPS_SHOWN = 6, 50

Limits = dict[int, list[int | None]]  # the least and the most, by prefix


def describe_rules(rules: list[dict[str, Any]], problem: Problem) -> list[str]:
    """Return the rules of a recipe as sentences, leaving out any that reach past the prefixes."""
    longest = min(problem.top_k or len(problem.scores), len(problem.scores))
    tops = "Every top k" + f", for k up to {longest:,}," * (longest < len(problem.scores))
    sentences = []
    for rule in rules:
        column = _column(rule["columns"], problem)
        if rule["rule"] in ("Seats", "PrefixBounds"):
            groups = _counts(rule, longest).items()
            sentences += [_describe_counts(_who(label, column), c) for label, c in groups]
        else:
            sentences += [f"{tops} holds {words}." for words in _shares(rule, column)]
    return _cut_short(sentences)


def describe_bounds(problem: Problem) -> list[str]:
    """Return the bounds that can bind as sentences."""
    sentences = []
    for quota in find_quotas(problem):
        k, key = quota.prefixes, quota.key
        limits: Limits = {
            top: [
                least if top in quota.members.prefix[1:-1] else None,
                most if top in quota.others.prefix[1:-1] else None,
            ]
            for top, least, most in zip(
                k[: _PREFIXES_SHOWN + 1].tolist(), quota.least(k), quota.most(k), strict=False
            )
        }
        if isinstance(key, ColumnLabel):
            who = _who(key.label, f"column {key.column!r}")
        else:
            who = _who(key, "")
        sentences.append(_describe_counts(who, limits))
    return _cut_short(sentences)


def _cut_short(sentences: list[str]) -> list[str]:
    if (more := len(sentences) - _GROUPS_SHOWN) > 0:
        return [*sentences[:_GROUPS_SHOWN], f"The file holds {more:,} more."]
    return sentences or ["No bound restricts the ranking."]


def _column(columns: Any, problem: Problem) -> str:
    if columns is None or columns == "each":
        return "every column" if columns and len(problem.names) > 1 else ""
    (key,) = columns
    is_position = type(key) is int and key not in problem.names
    return f"column {problem.names[key] if is_position else key!r}"


def _who(label: Hashable, column: str) -> str:
    """Name a group, or with None each group, of a column."""
    group = "each group" if label is None else f"group {label_text(label)!r}"
    return f"{group} of {column}" if column else group


def _settings(setting: Any, protected: Any = None) -> Iterable[tuple[Hashable, Any]]:
    """Return a parameter's setting for each label. The label None stands for every group."""
    chosen = None if protected is None else list(map(_as_label, protected))
    if isinstance(setting, list):
        pairs = ((_as_label(label), value) for label, value in setting)
        return [pair for pair in pairs if chosen is None or pair[0] in chosen]
    return [] if setting is None else [(label, setting) for label in chosen or [None]]


def _as_label(value: Any) -> Hashable:
    return tuple(map(_as_label, value)) if isinstance(value, list) else value


def _shares(rule: dict[str, Any], column: str) -> Iterator[str]:
    match rule["rule"]:
        case "MinShare":
            for label, share in _settings(rule["alpha"], rule["protected"]):
                yield f"at least {_percent(share)} of {_who(label, column)}, short by at most one"
        case "ShareBounds":
            for side, limit, way in [("lower", "least", "down"), ("upper", "most", "up")]:
                for label, share in _settings(rule[side]):
                    yield f"at {limit} {_percent(share)} of {_who(label, column)}, rounded {way}"
        case "Proportional":
            for label, alpha in _settings(rule["alpha"]):
                part, divided = f"{_percent(alpha)} of ", f" divided by {alpha:.9g}"
                words = f"{_who(label, column)} in at least {part * (alpha != 1)}its share of the"
                most = f", and in at most that share{divided * (alpha != 1)}, rounded up"
                yield f"{words} whole list, rounded down{most * (rule['two_sided'] and alpha > 0)}"
        case "Binomial":
            for label, share in _settings(rule["p"], rule["protected"]):
                yield (
                    f"not significantly less than {_percent(share)} of {_who(label, column)} (the "
                    f"FA*IR test at significance {rule['significance']:.9g}, "
                    f"{'' if rule['adjust'] else 'not '}adjusted for testing every k)"
                )


def _percent(share: float) -> str:
    exact = Fraction(share).limit_denominator(10**9)
    return f"{100 * share:.9g}%" if 10**9 % exact.denominator == 0 else str(exact)


def _counts(rule: dict[str, Any], longest: int) -> dict[Hashable, Limits]:
    groups: dict[Hashable, Limits] = {}
    for index, side in enumerate(["lower", "upper"]):
        for label, given in _settings(rule[side]):
            if isinstance(given, dict):
                counts = dict(zip(given["prefix"], given["count"], strict=True))
            else:
                counts = {rule["k"]: given} if "k" in rule else dict(enumerate(given, start=1))
            for k, count in counts.items():
                if k <= longest and (count < k if index else count > 0):
                    groups.setdefault(label, {}).setdefault(k, [None, None])[index] = count
    return groups


def _describe_counts(who: str, limits: Limits) -> str:
    def words(least: int | None, most: int | None) -> str:
        if least is None or most is None:
            return f"at most {most:,}" if least is None else f"at least {least:,}"
        return f"exactly {least:,}" if least == most else f"{least:,} to {most:,}"

    shown = [f"{words(*limits[k])} in the top {k:,}" for k in sorted(limits)[:_PREFIXES_SHOWN]]
    more = ", and so on" * (len(limits) > _PREFIXES_SHOWN)
    return f"{who[0].upper()}{who[1:]} has {abridge(shown)}{more}."
