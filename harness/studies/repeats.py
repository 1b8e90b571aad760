"""Several runs of one job, summed up in one row."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from statistics import median
from typing import Any

from harness.interfaces.methods import Solver
from harness.interfaces.traits import traits_of
from harness.measuring.requests import Heartbeat
from harness.measuring.results import Outcome
from harness.studies.confirming import with_settling_time
from harness.workers.messages import Job, WarningText
from harness.workers.pickling import digest_of
from harness.workers.supervisor import supervise

_NOISE = 0.1  # seconds by which a busy machine may delay a short run
_ENDS_BY_ITSELF = ("solved", "inaccurate")
_OTHER_DRAW = 2**31 - 1  # the number of a random start that no study uses
_controls: dict[tuple[str, str], list[tuple[object, ...]]] = {}
"""The results from that start, which all the starts of one method on one input share."""


def run_repeats(job: Job, receive: Callable[[Heartbeat | WarningText], None]) -> Outcome:
    """Run a job with its repeats, and then once the check of its flow time and any folds.

    If the folds fail, only their metrics are lost.
    """
    outcome = with_settling_time(_middle(job, receive), job, receive)
    if _has_ignored_start(outcome, job):
        outcome = replace(outcome, row=outcome.row.with_metrics({"start_ignored": True}))
    if not outcome.has_folds:
        return outcome
    folds = supervise(replace(job, solver=_variants(job.solver)[0], folds=True), receive)
    if folds.found is None:
        receive(
            WarningText(f"the folds gave no result: {folds.row.without_traceback(False).reason}")
        )
    row = outcome.row.with_metrics(folds.found or {})
    return replace(outcome, row=row, dependencies=outcome.dependencies | folds.dependencies)


def _has_ignored_start(outcome: Outcome, job: Job) -> bool:
    """Whether a run from another start gives the very same result, to the last bit."""
    settings, row = job.settings, outcome.row
    if (settings.start is None and settings.draw is None) or row.status not in _ENDS_BY_ITSELF:
        return False
    elsewhere = replace(settings, start=None, draw=_OTHER_DRAW)
    if (
        key := (job.source.digest, digest_of((job.problem, job.solver, elsewhere)))
    ) not in _controls:
        limit = min(settings.time_limit, 2 * (row.seconds or 0.0) + _NOISE)
        control = replace(job, settings=replace(elsewhere, time_limit=limit), keep_picture=False)
        runs = (replace(control, solver=solver) for solver in _variants(job.solver))
        _controls[key] = [_result(supervise(run, lambda _: None)) for run in runs]
    return _result(outcome) in _controls[key]


def _result(outcome: Outcome) -> tuple[object, ...]:
    row, first_error = outcome.row, outcome.trace.get("error", [])[:1]
    return row.status, row.objective, row.error, row.iterations, row.evaluations, first_error


def most_limits(solver: Solver, repeats: int, folds: int) -> int:
    """How many time limits `run_repeats` may use up, not counting a baseline's reruns at tighter
    tolerances.
    """
    return repeats * len(_variants(solver)) + folds


def _middle(job: Job, receive: Callable[[Heartbeat | WarningText], None]) -> Outcome:
    """Run the repeats, and return the middle one with the median of each time.

    Failures count as the slowest.
    """
    outcomes = []
    for repeat in range(job.settings.repeats):
        outcome = best_variant(replace(job, repeat=repeat), receive)
        if job.settings.repeats == 1 or outcome.row.status in ("unsupported", "error"):
            return outcome
        outcomes.append(outcome)
    outcomes.sort(key=lambda outcome: (not outcome.row.is_answer, outcome.row.seconds or 0.0))
    middle, rows = outcomes[len(outcomes) // 2], [outcome.row for outcome in outcomes]
    ranges: dict[str, Any] = {"success_rate": sum(row.is_answer for row in rows) / len(rows)}
    for name in ("objective", "evaluations", "iterations"):
        if len(values := {getattr(row, name) for row in rows} - {None}) > 1:
            ranges[f"{name}_range"] = [min(values), max(values)]
    row = replace(
        middle.row,
        setup_seconds=median(row.setup_seconds or 0.0 for row in rows),
        check_seconds=median(row.check_seconds or 0.0 for row in rows),
        metrics=middle.row.metrics | ranges,
    )
    return replace(middle, row=row.timed_as(rows))


def best_variant(job: Job, receive: Callable[[Heartbeat | WarningText], None]) -> Outcome:
    """Run each of a baseline's variants, and return the best: its expert user would know which
    suits the data.
    """
    outcomes: list[Outcome] = []
    for solver in _variants(job.solver):
        # Once one has an answer, the others get little more than its time.
        times = [2 * (o.row.seconds or 0.0) + _NOISE for o in outcomes if o.row.is_answer]
        settings = replace(job.settings, time_limit=min([job.settings.time_limit, *times]))
        outcomes.append(supervise(replace(job, solver=solver, settings=settings), receive))
    return min(outcomes, key=_rank)


def _variants(solver: Any) -> list[Solver]:
    """The solver with each combination of its `variants`, for the options left open."""
    declared = traits_of(solver).variants
    choices = {name: values for name, values in declared.items() if getattr(solver, name) is None}
    if not choices:
        return [solver]
    return [
        replace(solver, **dict(zip(choices, v, strict=True))) for v in product(*choices.values())
    ]


def _rank(outcome: Outcome) -> tuple[int, float]:
    row = outcome.row
    if row.is_answer:
        return 0, row.seconds or 0.0
    return 1 + (row.status == "error") + 2 * (row.status == "unsupported"), row.error or math.inf
