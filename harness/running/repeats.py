"""Several runs of one job, summed up in one row."""

from collections.abc import Callable
from dataclasses import replace
from statistics import median

from harness.running.messages import Job, Pulse, Remark
from harness.running.results import Outcome
from harness.running.supervisor import supervise


def run_repeats(job: Job, hear: Callable[[Pulse | Remark], None]) -> Outcome:
    """The middle repeat, failures counting as slowest, with the median of each time."""
    outcomes = []
    for repeat in range(job.settings.repeats):
        outcome = supervise(replace(job, repeat=repeat), hear)
        if job.settings.repeats == 1 or outcome.row.status in ("unsupported", "error"):
            return outcome
        outcomes.append(outcome)
    outcomes.sort(key=lambda outcome: (outcome.row.status != "solved", outcome.row.seconds or 0.0))
    middle, rows = outcomes[len(outcomes) // 2], [outcome.row for outcome in outcomes]
    times = [row.seconds or 0.0 for row in rows]
    spread = {
        "success_rate": sum(row.status == "solved" for row in rows) / len(rows),
        "seconds_range": [min(times), max(times)],
    }
    objectives = {row.objective for row in rows if row.objective is not None}
    if len(objectives) > 1:
        spread["objective_range"] = [min(objectives), max(objectives)]
    row = replace(
        middle.row,
        seconds=median(times),
        setup_seconds=median(row.setup_seconds or 0.0 for row in rows),
        check_seconds=median(row.check_seconds or 0.0 for row in rows),
        metrics=middle.row.metrics | spread,
    )
    return replace(middle, row=row)
