"""All the runs behind one row: each variant of a baseline, each repeat, and the follow-ups."""

import math
from dataclasses import replace
from itertools import product
from typing import Any

from harness.interfaces.library import Library
from harness.interfaces.methods import Solver
from harness.interfaces.traits import traits_of
from harness.measuring.results import Outcome
from harness.measuring.sampling import sampled
from harness.measuring.timing import Timing
from harness.studies.follow_ups import (
    ample_time,
    with_folds,
    with_settling_time,
    with_start_checked,
)
from harness.workers.supervisor import Listener, supervise
from harness.workers.tasks import Task


def run_repeats(task: Task[None], receive: Listener) -> Outcome[None]:
    timing = task.work
    assert isinstance(timing, Timing)
    outcome = sampled(
        lambda number: best_variant(task.doing(replace(timing, repeat=number)), receive),
        task.settings.repeats,
        reseeds=True,
    )
    variants = _variants(task)
    outcome = with_settling_time(outcome, task, receive)
    outcome = with_start_checked(outcome, variants)
    return with_folds(outcome, variants[0], receive)


def most_limits(task: Task[None]) -> int:
    """How many time limits `run_repeats` may use up, not counting a baseline's fresh starts."""
    return task.settings.repeats * len(_variants(task)) + task.case.problem.plugin.fold_count


def best_variant(task: Task[None], receive: Listener) -> Outcome[None]:
    """Run each of a baseline's variants, and return the best: its expert user would know which
    suits the data.
    """
    outcomes: list[Outcome[None]] = []
    for variant in _variants(task):
        # Once one has an answer, the others get little more than its time.
        times = [ample_time(outcome) for outcome in outcomes if outcome.row.is_answer]
        limit = min([task.settings.time_limit, *times])
        outcomes.append(supervise(variant.with_settings(time_limit=limit), receive))
    return min(outcomes, key=_rank)


def _variants(task: Task[None]) -> list[Task[None]]:
    """With each combination of the method's `variants`, for the options left open."""
    solver: Any = task.method.plugin
    declared = traits_of(solver).variants
    choices = {name: values for name, values in declared.items() if getattr(solver, name) is None}
    if not choices or (isinstance(solver, Library) and solver.as_shipped):
        return [task]
    solvers: list[Solver] = [
        replace(solver, **dict(zip(choices, values, strict=True)))
        for values in product(*choices.values())
    ]
    return [replace(task, method=replace(task.method, plugin=each)) for each in solvers]


def _rank(outcome: Outcome[None]) -> tuple[int, float]:
    row = outcome.row
    if row.is_answer:
        return 0, row.seconds or 0.0
    return {"error": 2, "unsupported": 3}.get(row.status, 1), row.error or math.inf
