"""What is found out after a run, off its clock: its flow's time, its folds, its start's effect."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from harness.measuring.results import Outcome
from harness.measuring.settling import Settling
from harness.measuring.timing import Timing, cross_validate
from harness.workers.messages import WarningText
from harness.workers.pickling import digest_of
from harness.workers.supervisor import Listener, supervise
from harness.workers.tasks import Task

# A settling time may take this many seconds, and this multiple of the run's; never over the limit.
_LEAST_SECONDS, _MULTIPLE = 5.0, 5
_NOISE = 0.1  # seconds by which a busy machine may delay a short run
_OTHER_DRAW = 2**31 - 1  # the number of a random start that no study uses
_controls: dict[tuple[str, str], tuple[object, ...]] = {}
"""The results from that start, which all the starts of one method on one input share."""


def with_settling_time(
    outcome: Outcome[None], task: Task[None], receive: Listener
) -> Outcome[None]:
    """Add the flow's own settling time, or the reason why it is not known."""
    row, settings = outcome.row, task.settings
    if (own := row.metrics.get("integrator_time")) is None:
        return outcome
    if settings.ranks > 1:
        return outcome.with_metrics({"flow_time_reason": "it is not checked on several ranks"})
    budget = min(settings.time_limit, _LEAST_SECONDS + _MULTIPLE * (row.seconds or 0.0))
    settling = task.with_settings(time_limit=budget).doing(Settling([settings.tol]))
    check = supervise(settling, receive)
    found = check.found[0] if check.found else None
    metrics: dict[str, Any] = {}
    if found is None or found.status == "unresolved":
        reason = found.reason if found else check.row.without_traceback(False).reason
        metrics["flow_time_reason"] = reason
    else:
        metrics["flow_time"] = found.settling_time
        metrics["flow_time_confirmed"] = found.status == "settles"
    if found and found.status == "does-not-settle":
        metrics["flow_verdict"] = (
            f"the flow itself does not converge, though its integrator passed the tolerance at "
            f"t = {own:.6g}: {found.reason} (followed to t = {found.followed_until:.3g})"
        )
    seconds = (row.check_seconds or 0.0) + (check.row.seconds or 0.0)
    outcome = outcome.with_metrics(metrics).with_row(check_seconds=seconds)
    return replace(outcome, dependencies=outcome.dependencies | check.dependencies)


def with_folds(outcome: Outcome[None], task: Task[None], receive: Listener) -> Outcome[None]:
    """If the folds fail, only their metrics are lost."""
    if not task.case.problem.plugin.fold_count or outcome.row.objective is None:
        return outcome
    folds = supervise(task.doing(cross_validate), receive)
    if folds.found is None:
        reason = folds.row.without_traceback(False).reason
        receive(WarningText(f"the folds gave no result: {reason}"))
    outcome = outcome.with_metrics(folds.found or {})
    return replace(outcome, dependencies=outcome.dependencies | folds.dependencies)


def with_start_checked(outcome: Outcome[None], variants: Sequence[Task[None]]) -> Outcome[None]:
    """A method has ignored its start if another start gives the very same run, to the last bit."""
    settings = variants[0].settings
    has_start = settings.start is not None or settings.draw is not None
    if not has_start or outcome.row.status not in ("solved", "inaccurate"):
        return outcome
    limit = min(settings.time_limit, ample_time(outcome))
    for variant in variants:
        control = variant.with_settings(start=None, draw=_OTHER_DRAW).doing(Timing())
        state = control.case.problem.plugin, control.method.plugin, control.settings
        key = control.case.source.digest, digest_of(state)
        if key not in _controls:
            other = supervise(control.with_settings(time_limit=limit), lambda _: None)
            _controls[key] = _result(other)
        if _controls[key] == _result(outcome):
            return outcome.with_metrics({"start_ignored": True})
    return outcome


def ample_time(outcome: Outcome[None]) -> float:
    """Enough for any run that is about as fast."""
    return 2 * (outcome.row.seconds or 0.0) + _NOISE


def _result(outcome: Outcome[None]) -> tuple[object, ...]:
    row, first_error = outcome.row, outcome.trace.get("error", [])[:1]
    return row.status, row.objective, row.error, row.iterations, row.evaluations, first_error
