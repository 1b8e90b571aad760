"""What `trace`, `settle` and `accuracy` share: following each flow on one input."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real

from harness.core.errors import InputError, warn
from harness.dynamics.disturbances import disturbed
from harness.interfaces.methods import Solver
from harness.measuring.results import Found, Outcome
from harness.registry.choices import Choice
from harness.studies.layout import short_labels
from harness.studies.runner import Runner
from harness.studies.study import Study
from harness.workers.sources import ArraySource
from harness.workers.tasks import Case, Task


def followed(runner: Runner, tasks: Sequence[Task[Found]]) -> list[Outcome[Found]]:
    """Each task's outcome. A fault is a warning, unless no task has found anything."""
    outcomes, faults = [], defaultdict[str, set[int]](set)
    for done, task in enumerate(tasks):
        runner.progress(done, len(tasks), str(task))
        outcomes.append(outcome := runner.perform(task))
        if not outcome.has_ended:
            faults[_fault_of(task, outcome)].add(task.case.start or 0)
    every_start = {task.case.start or 0 for task in tasks}
    sentences = [
        fault if own == every_start else f"{fault} (start {', '.join(map(str, sorted(own)))})"
        for fault, own in faults.items()
    ]
    if all(outcome.found is None for outcome in outcomes):
        raise InputError("; ".join(sentences))
    for sentence in sentences:
        warn(sentence)
    return outcomes


def checked_until(until: object) -> float:
    if not (isinstance(until, Real) and 0 < float(until) < math.inf):
        raise InputError(f"until must be a positive number, not {until!r}")
    return float(until)


def with_disturbance(
    methods: Sequence[Choice[Solver]], disturbance: str | None, seed: int
) -> list[Choice[Solver]]:
    return [replace(each, plugin=disturbed(each.plugin, disturbance, seed)) for each in methods]


def title_of(case: Case, problem: str) -> str:
    """A figure's title. A caller's arrays have no name worth showing."""
    return problem if isinstance(case.source, ArraySource) else f"{case.source.name} ({problem})"


def flow_name(method: Choice[Solver]) -> str:
    return method.flow_label or method.label


def flow_labels(study: Study, methods: Sequence[Choice[Solver]]) -> dict[str, str]:
    return short_labels(study.labels, [*map(flow_name, methods)], study.methods)


def _fault_of(task: Task[Found], outcome: Outcome[Found]) -> str:
    if outcome.bad_input:
        return str(outcome.row.reason)
    return f"{flow_name(task.method)}: {outcome.row.status}: {outcome.row.reason}"
