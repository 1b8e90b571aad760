"""How each method did over several inputs."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from harness.measuring.results import Row

SHIFT = 0.01  # seconds; differences far below it do not count


@dataclass(frozen=True)
class Standing:
    method: str
    solved: int
    """Or proved to have no optimum."""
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


def doubts(metrics: Mapping[str, Any]) -> str:
    """Why a row is flagged although its verdict was checked; empty if it is not."""
    reasons = []
    if metrics.get("disagrees"):
        reasons.append(f"disagrees with the known optimum, {metrics['known_optimum']:.9g}")
    if others := metrics.get("conflicts_with"):
        reasons.append(f"conflicts with the answer of {', '.join(others)}")
    return "; ".join(reasons)


def fastest(case: Sequence[Row]) -> Row | None:
    solved = (row for row in case if row.is_answer)
    return min(solved, key=lambda row: row.seconds or 0.0, default=None)


def standings(rows: Sequence[Row], time_limit: float) -> list[Standing]:
    """Best first. A run with no answer is charged the limit; an unsupported one is left out."""
    winners = [row.method for row in map(fastest, by_case(rows)) if row]
    table = []
    for method in dict.fromkeys(row.method for row in rows if row.method):
        runs = [row for row in rows if row.method == method and row.status != "unsupported"]
        times = [row.seconds or 0.0 for row in runs if row.is_answer]
        if runs:
            mean = shifted_geometric_mean(times + [time_limit] * (len(runs) - len(times)))
            table.append(Standing(method, len(times), len(runs), winners.count(method), mean))
    return sorted(table, key=lambda standing: (-standing.solved, standing.mean_seconds))
