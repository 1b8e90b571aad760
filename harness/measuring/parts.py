"""An instance that splits into independent parts.

Each is solved and judged by itself, within one time limit for all.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from harness.interfaces.problems import Instance
from harness.measuring.answers import Kept
from harness.measuring.attempt import attempt
from harness.measuring.results import Outcome, Row
from harness.measuring.shell import Heartbeat, Shell

_SUMMED = ("objective", "seconds", "setup_seconds", "check_seconds", "iterations", "evaluations")
_LEAST_TIME = 1e-3  # seconds for a part whose time the others took; it still offers a first answer


def attempt_all(instance: Instance, shell: Shell, kept: Kept) -> Outcome[None]:
    """Run the method on the instance, or on each of its parts.

    The whole is solved when every part is.
    """
    run = _attempt_parts if instance.parts else attempt
    return run(instance, shell, kept).with_metrics(instance.input_metrics)


def _attempt_parts(instance: Instance, shell: Shell, kept: Kept) -> Outcome[None]:
    outcomes, limit = list[Outcome[None]](), shell.settings.time_limit
    shell = replace(shell, send=partial(_without_row, shell.send))
    of_a_part = Kept(solution=True, vectors=kept.vectors)
    for part in instance.parts:
        left = max(limit - sum(outcome.row.seconds or 0.0 for outcome in outcomes), _LEAST_TIME)
        outcomes.append(attempt(part, shell.with_settings(time_limit=left), of_a_part))
        if outcomes[-1].row.status in ("unsupported", "error"):
            return Outcome(outcomes[-1].row)
    row = _together([outcome.row for outcome in outcomes], limit)
    vectors = {
        f"{name}.{k}": v for k, each in enumerate(outcomes) for name, v in each.vectors.items()
    }
    solutions = [outcome.solution for outcome in outcomes if outcome.solution]
    if len(solutions) < len(outcomes):
        return Outcome(row, vectors=vectors)
    solution, metrics = instance.joined(solutions)
    row = row.with_metrics(metrics)
    return Outcome(row, solution=solution if kept.solution else None, vectors=vectors)


def _without_row(send: Callable[[Heartbeat], None], heartbeat: Heartbeat) -> None:
    """Pass a heartbeat on without its row: one part's result must not stand for the whole, should
    the worker be killed.
    """
    send(replace(heartbeat, row=None))


def _together(rows: list[Row], limit: float) -> Row:
    def over(combine: Callable[[list[Any]], Any], values: list[Any]) -> Any:
        return None if None in values else combine(values)

    sums = {name: over(sum, [getattr(row, name) for row in rows]) for name in _SUMMED}
    worst = {name: over(max, [getattr(row, name) for row in rows]) for name in ("error", "peak_mb")}
    scale = over(sum, [row.metrics.get("objective_scale") for row in rows])
    whole = Row(status="solved", metrics={"objective_scale": scale}, **sums, **worst)
    for number, row in enumerate(rows, 1):
        if row.status != "solved":
            cause = (
                f"stopped at the {limit:g} s limit" if row.status == "time-limit" else row.reason
            )
            return replace(
                whole, status=row.status, reason=f"part {number} of {len(rows)}: {cause}"
            )
    return whole
