"""Citizens' panels under overlapping quotas, beside sortition-algorithms."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from benchmarks import inputs, markdown
from benchmarks.checks import WrongResultError
from benchmarks.isolation import Failure, isolated
from benchmarks.meters import median_time, timed
from benchmarks.runner import Runner
from fairpost import RankingDistribution, maxmin_fair_distribution
from fairpost.constraints import PerColumn, Seats

_PEER_SECONDS = 20
_NEVER = 1e-6  # two who sit together with less chance than this count as never doing so
_COUPLES, _COUPLES_SEATS = 20, 5
_SEVEN_ATTRIBUTES = (2, 4, 4, 12, 5, 2, 4)  # how many labels each has


class Pool(NamedTuple):
    """Volunteers, and quotas with the keys feature, value, min and max."""

    people: list[dict[str, str]]
    quotas: list[dict[str, str]]
    seats: int


@dataclass(frozen=True)
class Case:
    """A pool, the most seconds that it should take, and its least chance if that is known."""

    name: str
    load: Callable[[], Pool]
    seconds: float
    least_chance: float | None = None
    data: str | None = None
    most_apart: float = 1.0  # the share of pairs of profiles that may never sit together


def run(runner: Runner) -> str:
    n = runner.size(1_700)
    seats, sizes = (8, (2, 3)) if runner.quick else (110, _SEVEN_ATTRIBUTES)
    name = f"{seats} of {n:,}, {len(sizes)} attributes"
    cases = [
        _from_files("panel_opendlp", 22, 3, 1 / 11, most_apart=0.01),
        _from_files("panel_generated", 50, 0.72, 0.028258),
        Case(name, partial(_generated, n, seats, sizes), 3.4),
    ]
    header = ["Pool", "Least chance, verified exact", "Panels", "Pairs that never sit together"]
    header += ["Measured", "Target", "Result", "sortition-algorithms, least chance only"]
    rows = [_row(case, runner) for case in (cases[-1:] if runner.quick else cases)]
    return f"{markdown.table(header, rows)}\n\n{_couples(runner)}"


def _from_files(
    folder: str, seats: int, seconds: float, least_chance: float, most_apart: float = 1.0
) -> Case:
    load = partial(_read, folder, seats)
    return Case(f"{seats} from `{folder}`", load, seconds, least_chance, folder, most_apart)


def _read(folder: str, seats: int) -> Pool:
    people, quotas = (inputs._read(f"{folder}/{name}.csv") for name in ("candidates", "features"))
    return Pool(people, quotas, seats)


def _generated(n_people: int, seats: int, sizes: tuple[int, ...]) -> Pool:
    """Return volunteers who are unlike the public, and quotas within a seat of its shares."""
    rng = np.random.default_rng(0)
    columns, quotas = {}, []
    for number, size in enumerate(sizes):
        public, feature = rng.dirichlet([6] * size), f"attribute{number}"
        keen = public * np.exp(0.45 * rng.normal(size=size))
        columns[feature] = map(str, rng.choice(size, n_people, p=keen / keen.sum()))
        for label, least in enumerate((public * seats).astype(int)):
            quota = {"feature": feature, "value": label, "min": least, "max": least + 1}
            quotas.append({key: str(cell) for key, cell in quota.items()})
    rows = zip(*columns.values(), strict=True)
    return Pool([dict(zip(columns, row, strict=True)) for row in rows], quotas, seats)


def _row(case: Case, runner: Runner) -> list[str]:
    if case.data and not inputs.data_path(case.data):
        return [case.name, "skipped: no data"]
    result = runner.attempt(case.name, partial(_solve, case, runner.repeats), 60)
    if isinstance(result, Failure):
        return [case.name, "", "", "", result.reason, "", "**failed**"]
    seconds, least_chance, n_panels, apart = result
    row = [case.name, f"{least_chance:.6f}", f"{n_panels:,}", f"{apart:.2%}"]
    target = markdown.duration(case.seconds) + f", {case.most_apart:.0%}" * (case.most_apart < 1)
    verdict = markdown.verdict(seconds <= case.seconds and apart < case.most_apart)
    peer = "" if runner.quick else _peer_cell(case)
    return [*row, markdown.duration(seconds), target, verdict, peer]


def _solve(case: Case, repeats: int) -> tuple[float, float, int, float]:
    people, quotas, seats = pool = case.load()
    columns = {q["feature"]: [person[q["feature"]] for person in people] for q in quotas}
    rules = {}
    for feature, labels in columns.items():
        present = [q for q in quotas if q["feature"] == feature and q["value"] in labels]
        rules[feature] = Seats(
            seats, *({q["value"]: int(q[s]) for q in present} for s in ("min", "max"))
        )
    options = {"value": "selection", "top_k": seats, "on_infeasible": "raise"}
    job = partial(maxmin_fair_distribution, None, columns, PerColumn(rules), **options)
    seconds, lottery = median_time(job, repeats)

    lottery.verify()
    _check_panel(pool, np.flatnonzero(lottery.sample(random_state=0)[0] <= seats).tolist())
    least_chance = float(lottery.top_k_chance().min())
    if not lottery.is_exact or abs(least_chance - (case.least_chance or least_chance)) > 1e-6:
        raise WrongResultError(f"the least chance is {least_chance:.6f}, exact: {lottery.is_exact}")
    n_panels, together = _meetings(lottery, lottery._problem.profile, seats)
    return seconds, least_chance, n_panels, float(np.mean(together < _NEVER))


def _meetings(
    lottery: RankingDistribution, owner: np.ndarray, seats: int
) -> tuple[int, np.ndarray]:
    """Return how many sets of the rows' owners can win, and the chance that each two both do."""
    chances, ranks = map(np.array, zip(*lottery.support(), strict=True))
    has_seat = np.zeros((len(chances), owner.max() + 1), dtype=bool)
    panel, row = (ranks <= seats).nonzero()
    has_seat[panel, owner[row]] = True
    together = (has_seat.T * chances) @ has_seat
    n_sets = len(np.unique(has_seat[chances >= _NEVER], axis=0))
    return n_sets, together[np.triu_indices(len(together), 1)]


def _couples(runner: Runner) -> str:
    """Return the table for one column of caps, where any two households could win together."""
    name = f"{_COUPLES} couples, {_COUPLES_SEATS} seats, at most one to a household"
    header = ["Pool", "Sets of households", "Rate of a pair, against the even one", "Measured"]
    header += ["Target", "Result"]
    result = runner.attempt(name, partial(_solve_couples, runner.repeats), 60)
    if isinstance(result, Failure):
        return markdown.table(header, [[name, "", "", result.reason, "", "**failed**"]])
    seconds, n_sets, least, most = result
    verdict = markdown.verdict(n_sets >= 1_000 and max(1 - least, most - 1) <= 1 / 3)
    row = [name, f"{n_sets:,}", f"{least:.2f} to {most:.2f}", markdown.duration(seconds)]
    return markdown.table(header, [[*row, "1,000 sets, within a third", verdict]])


def _solve_couples(repeats: int) -> tuple[float, int, float, float]:
    home, seats = np.arange(2 * _COUPLES) // 2, _COUPLES_SEATS
    options = {"value": "selection", "top_k": seats}
    job = partial(maxmin_fair_distribution, None, home, Seats(seats, upper=1), **options)
    seconds, lottery = median_time(job, repeats)
    lottery.verify()
    n_sets, together = _meetings(lottery, home, seats)
    rate = together / (seats / _COUPLES * (seats - 1) / (_COUPLES - 1))
    return seconds, n_sets, float(rate.min()), float(rate.max())


def _check_panel(pool: Pool, seated: list[int]) -> None:
    if len(seated) != pool.seats:
        raise WrongResultError(f"{len(seated)} people are seated")
    for quota in pool.quotas:
        count = sum(pool.people[row][quota["feature"]] == quota["value"] for row in seated)
        if not int(quota["min"]) <= count <= int(quota["max"]):
            raise WrongResultError(f"the panel holds {count} of {quota['value']}")


def _peer_cell(case: Case) -> str:
    if find_spec("sortition_algorithms") is None:
        return "not installed"
    result = isolated(partial(_peer, case), _PEER_SECONDS)
    return result.reason if isinstance(result, Failure) else markdown.duration(result)


def _peer(case: Case) -> float:
    """Time its "maximin", which raises only the least chance. Its "leximin" needs Gurobi."""
    import sortition_algorithms as peer

    logging.disable(logging.WARNING)
    pool = case.load()
    rows = [person | {"row": str(row)} for row, person in enumerate(pool.people)]
    settings = peer.Settings("row", [], selection_algorithm="maximin", random_number_seed=1)
    features, *_ = peer.read_in_features(list(pool.quotas[0]), pool.quotas, pool.seats)
    people, _ = peer.read_in_people(list(rows[0]), rows, features, settings)
    job = partial(peer.run_stratification, features, people, pool.seats, settings)
    seconds, (_, panels, _) = timed(job)
    _check_panel(pool, [int(row) for panel in panels for row in panel])
    return seconds
