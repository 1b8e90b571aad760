"""Checking a run's `flow_time` off the clock, by accurate integrations of the same flow."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from harness.measuring.requests import Heartbeat
from harness.measuring.results import Outcome
from harness.measuring.settling import Settling
from harness.workers.messages import Job, WarningText
from harness.workers.supervisor import supervise

# The check may take this many seconds, and this multiple of the run's own; never over the limit.
_LEAST_SECONDS, _MULTIPLE = 5.0, 5


def with_settling_time(
    outcome: Outcome, job: Job, receive: Callable[[Heartbeat | WarningText], None]
) -> Outcome:
    """Replace the time at which the integrator reached the tolerance by the flow's settling time.

    The first is kept as `integrator_time`. If the check is inconclusive, the row stays as it is.
    """
    row, settings = outcome.row, job.settings
    if (own := row.metrics.get("flow_time")) is None or settings.ranks > 1:
        return outcome
    budget = min(settings.time_limit, _LEAST_SECONDS + _MULTIPLE * (row.seconds or 0.0))
    task = Settling([settings.tol])
    check = supervise(
        replace(job, settings=replace(settings, time_limit=budget), task=task), receive
    )
    if check.found is None:
        return outcome
    (found,) = check.found
    metrics: dict[str, Any] = {}
    if found.status != "unresolved":
        metrics = {"flow_time": found.settling_time, "integrator_time": own}
        metrics["flow_time_confirmed"] = found.status == "settles"
    if found.status == "does-not-settle":
        metrics["flow_verdict"] = (
            f"the flow itself does not converge, though its integrator passed the tolerance at "
            f"t = {own:.6g}: {found.reason} (followed to t = {found.followed_until:.3g})"
        )
    seconds = (row.check_seconds or 0.0) + (check.row.seconds or 0.0)
    row = replace(row, metrics=row.metrics | metrics, check_seconds=seconds)
    return replace(outcome, row=row, dependencies=outcome.dependencies | check.dependencies)
