"""How each method did over several inputs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

from harness.running.results import Row

SHIFT = 0.01  # seconds; differences far below it do not count


@dataclass(frozen=True)
class Standing:
    method: str
    solved: int
    runs: int
    fastest: int
    mean_seconds: float


def shifted_geometric_mean(times: Iterable[float]) -> float:
    return math.exp(fmean(math.log(time + SHIFT) for time in times)) - SHIFT


def by_case(rows: Iterable[Row]) -> list[list[Row]]:
    """Consecutive rows of one problem and input. Two inputs may share a name."""
    cases: list[list[Row]] = []
    for row in rows:
        case = cases[-1] if cases else []
        same = case and (case[0].problem, case[0].instance) == (row.problem, row.instance)
        if same and all(other.method != row.method for other in case):
            case.append(row)
        else:
            cases.append([row])
    return cases


def fastest(case: Sequence[Row]) -> Row | None:
    solved = (row for row in case if row.status == "solved")
    return min(solved, key=lambda row: row.seconds or 0.0, default=None)


def standings(rows: Sequence[Row], time_limit: float) -> list[Standing]:
    """Best first. An unsolved run is charged the time limit; an unsupported one is left out."""
    winners = [row.method for row in map(fastest, by_case(rows)) if row]
    table = []
    for method in dict.fromkeys(row.method for row in rows if row.method):
        runs = [row for row in rows if row.method == method and row.status != "unsupported"]
        times = [row.seconds or 0.0 for row in runs if row.status == "solved"]
        if runs:
            mean = shifted_geometric_mean(times + [time_limit] * (len(runs) - len(times)))
            table.append(Standing(method, len(times), len(runs), winners.count(method), mean))
    return sorted(table, key=lambda standing: (-standing.solved, standing.mean_seconds))
