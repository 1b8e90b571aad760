"""An instance that splits into independent parts.

Each is solved and judged by itself, within one time limit for all.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from harness.interfaces.problems import Instance
from harness.measuring.attempt import Attempt
from harness.measuring.requests import Heartbeat, Request
from harness.measuring.results import Outcome, Row
from harness.parallel.team import Team

_SUMMED = ("objective", "seconds", "setup_seconds", "check_seconds", "iterations", "evaluations")
_LEAST_TIME = 1e-3  # seconds for a part whose time the others took; it still offers a first answer


def attempt_all(
    instance: Instance, request: Request, send: Callable[[Heartbeat], None], team: Team
) -> Outcome:
    """Run the method on the instance, or on each of its parts.

    The whole is solved when every part is.
    """
    if instance.parts:
        outcome = _attempt_parts(instance, request, send, team)
    else:
        outcome = Attempt(instance, request, send, team).run()
    return replace(outcome, row=outcome.row.with_metrics(instance.input_metrics))


def _attempt_parts(
    instance: Instance, request: Request, send: Callable[[Heartbeat], None], team: Team
) -> Outcome:
    outcomes, limit = list[Outcome](), request.settings.time_limit
    for part in instance.parts:
        left = max(limit - sum(outcome.row.seconds or 0.0 for outcome in outcomes), _LEAST_TIME)
        settings = replace(request.settings, time_limit=left)
        own = replace(request, settings=settings, keep_solution=True, keep_picture=False)
        outcomes.append(Attempt(part, own, partial(_without_row, send), team).run())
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
    return Outcome(row, solution=solution if request.keep_solution else None, vectors=vectors)


def _without_row(send: Callable[[Heartbeat], None], heartbeat: Heartbeat) -> None:
    """Pass a heartbeat on without its row: one part's result must not stand for the whole, should
    the worker be killed.
    """
    send(Heartbeat(heartbeat.seconds_left))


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
