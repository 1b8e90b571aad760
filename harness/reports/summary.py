"""How each method did over several inputs."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from harness.measuring.results import Row
from harness.studies.statistics import ratio_of_runs

SHIFT = 0.01  # seconds; differences far below it do not count
_TIE_RISK = 0.025  # at each end, so the interval is one of 95%


@dataclass(frozen=True)
class Standing:
    method: str
    solved: int
    """The instances that it solved, or proved to have no optimum."""
    runs: int
    fastest: int
    mean_seconds: float
    tied: int = 0


def shifted_geometric_mean(times: Iterable[float]) -> float:
    return math.exp(fmean(math.log(time + SHIFT) for time in times)) - SHIFT


def by_case(rows: Iterable[Row]) -> list[list[Row]]:
    """Group consecutive rows by instance. Two inputs may have the same name."""
    cases: list[list[Row]] = []
    for row in rows:
        case = cases[-1] if cases else []
        same = case and _case_of(case[0]) == _case_of(row)
        if same and all(other.method != row.method for other in case):
            case.append(row)
        else:
            cases.append([row])
    return cases


def _case_of(row: Row) -> tuple[object, ...]:
    return row.problem, row.instance, row.tol


def flag_reasons(metrics: Mapping[str, Any]) -> str:
    """Why a row is flagged although its verdict was checked; empty if it is not."""
    reasons = []
    if metrics.get("disagrees"):
        reasons.append(f"disagrees with the known optimum, {metrics['known_optimum']:.9g}")
    if (bound := metrics.get("objective_uncertainty")) is not None:
        reasons.append(f"rounding leaves the objective uncertain by up to {bound:.2g}")
    if others := metrics.get("conflicts_with"):
        reasons.append(f"conflicts with the answer of {', '.join(others)}")
    if others := metrics.get("worse_than"):
        reasons.append(f"the answers differ: a better local optimum is that of {', '.join(others)}")
    if verdict := metrics.get("flow_verdict"):
        reasons.append(verdict)
    return "; ".join(reasons)


def is_best_answer(row: Row) -> bool:
    return row.is_answer and not row.metrics.get("worse_than")


def fastest_rows(case: Sequence[Row]) -> list[Row]:
    """The fastest answer, and those that tie with it because they are not significantly slower.

    A worse local optimum than another's does not win on time.
    """
    answers = sorted(filter(is_best_answer, case), key=lambda row: row.seconds or 0.0)
    tied = [row for row in answers[1:] if ratio_of_runs(row, answers[0], _TIE_RISK).low <= 1]
    return answers[:1] + tied


def best_validated(rows: Sequence[Row]) -> list[Row]:
    """For each input, the rows with the least `cv_error`; among solved ones, if there are any."""
    inputs = defaultdict(list)
    for row in rows:
        if (error := row.metrics.get("cv_error")) is not None:
            inputs[row.instance].append(((row.status != "solved", error), row))
    least = {name: min(rank for rank, _ in ranked) for name, ranked in inputs.items()}
    return [row for name, ranked in inputs.items() for rank, row in ranked if rank == least[name]]


def standings(rows: Sequence[Row], time_limit: float) -> list[Standing]:
    """Rank the methods, the best first.

    A run with no answer is charged the time limit, and an unsupported one is left out. So is an
    input that could not be read.
    """
    rows = [row for row in rows if not row.is_unreadable]
    fronts = [*map(fastest_rows, by_case(rows))]
    wins = Counter((row.method, len(front) > 1) for front in fronts for row in front)
    table = []
    for method in dict.fromkeys(row.method for row in rows if row.method):
        runs = [row for row in rows if row.method == method and row.status != "unsupported"]
        times = [row.seconds or 0.0 for row in runs if row.is_answer]
        if runs:
            mean = shifted_geometric_mean(times + [time_limit] * (len(runs) - len(times)))
            table.append(
                Standing(
                    method, len(times), len(runs), wins[method, False], mean, wins[method, True]
                )
            )
    best = Counter(row.method for row in filter(is_best_answer, rows))
    return sorted(table, key=lambda standing: (-best[standing.method], standing.mean_seconds))
