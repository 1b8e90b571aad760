"""What is said of the runs on one instance: the fastest, the flagged and the best validated."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from harness.measuring.results import Row
from harness.studies.statistics import TIE_RISK, ratio_of_runs

# These metrics are the harness's own records, or are shown in another way.
_NOT_RESULTS = {
    *("traffic", "known_optimum", "disagrees", "conflicts_with", "objective_scale"),
    *("objective_uncertainty", "settings", "winners_sum", "cv_error", "seconds_range"),
    *("flow_verdict", "flow_time_confirmed", "integrator_time", "unreadable"),
    *("seconds_each", "reference_seconds", "evaluations_range", "iterations_range"),
    *("compiled", "warnings", "machine", "sense", "worse_than", "start_ignored"),
    *("flow_time_reason", "unproved"),
}


def is_result(metric: str, value: object) -> bool:
    """Whether a table shows this metric by default."""
    is_told_by_the_status = metric == "success_rate" and value in (0, 1)
    return metric not in _NOT_RESULTS and value is not None and not is_told_by_the_status


def by_case(rows: Iterable[Row]) -> list[list[Row]]:
    """Group consecutive rows by instance. Two inputs may have the same name, and an instance
    counts once for each kind of machine that ran it.
    """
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
    return row.problem, row.instance, row.tol, row.metrics.get("machine")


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


def by_time(case: Iterable[Row]) -> list[Row]:
    """The answers, the fastest first. A worse local optimum than another's does not compete."""
    return sorted(filter(is_best_answer, case), key=lambda row: row.seconds or 0.0)


def ties_with(slower: Row, faster: Row) -> bool:
    return ratio_of_runs(slower, faster, TIE_RISK).low <= 1


def fastest_rows(case: Sequence[Row]) -> list[Row]:
    """The fastest answer, and those that tie with it because they are not significantly slower."""
    answers = by_time(case)
    return answers[:1] + [row for row in answers[1:] if ties_with(row, answers[0])]


def best_validated(rows: Sequence[Row]) -> list[Row]:
    """For each input, the rows with the least `cv_error`; among solved ones, if there are any."""
    inputs = defaultdict(list)
    for row in rows:
        if (error := row.metrics.get("cv_error")) is not None:
            inputs[row.instance].append(((row.status != "solved", error), row))
    least = {name: min(rank for rank, _ in ranked) for name, ranked in inputs.items()}
    return [row for name, ranked in inputs.items() for rank, row in ranked if rank == least[name]]


def listing(names: Iterable[str], most: int = 6) -> str:
    names = list(names)
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown
