"""The options that the function, the rankers and the command line share."""

from dataclasses import dataclass

from fairpost._problem._value import VALUE_NAMES, Merit, Value
from fairpost._utils._typing import MissingGroups, OnInfeasible, Prefer, Ties
from fairpost._utils._validation import check_choice, check_count, check_number


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword options of `maxmin_fair_distribution`, checked."""

    value: Value = "rank"
    merit: Merit = None
    top_k: int | None = None
    max_shift: int | None = None
    ties: Ties = "average"
    prefer: Prefer = "relevance"
    epsilon: float = 0.0
    on_infeasible: OnInfeasible = "warn"
    missing_groups: MissingGroups = "raise"

    def __post_init__(self) -> None:
        if not callable(self.value):
            check_choice(self.value, "value, unless it is a callable,", VALUE_NAMES)
        if self.merit is not None and not callable(self.merit):
            raise ValueError(f"merit must be None or a callable of scores, got {self.merit!r:.60}.")
        if self.top_k is not None:
            check_count(self.top_k, "top_k")
        elif self.value == "selection":
            raise ValueError("value='selection' needs top_k, the number of items selected.")
        elif self.value == "page":
            raise ValueError("value='page' needs top_k, the number of items on the page.")
        if self.max_shift is not None:
            check_count(self.max_shift, "max_shift", least=0)
        check_choice(self.ties, "ties", ("average", "first"))
        check_choice(self.prefer, "prefer", ("relevance", "stability"))
        check_number(self.epsilon, "epsilon")
        check_choice(self.on_infeasible, "on_infeasible", ("warn", "raise", "relax"))
        check_choice(self.missing_groups, "missing_groups", ("raise", "ignore"))


class QueryOptions(Options):
    """The options for one of many queries, whose lottery must be small and quick to build."""
