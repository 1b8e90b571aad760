"""The settling times on one input: of each flow, from each start, at each tolerance."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from harness.core.errors import InputError, warn
from harness.core.settings import parse_start
from harness.dynamics.flow_solver import FlowSolver
from harness.measuring.settling import Settled, Settling
from harness.registry.discovery import Registry
from harness.studies.flow_runs import (
    checked_until,
    flow_labels,
    flow_name,
    followed,
    title_of,
    with_disturbance,
)
from harness.studies.plan import plan_methods
from harness.studies.runner import Progress, Runner
from harness.studies.starts import Start, parse_scales
from harness.studies.study import Study
from harness.studies.sweeps import columns_of
from harness.workers.tasks import Task


@dataclass
class SettlingTimes:
    title: str
    rows: list[dict[str, Any]] = field(default_factory=list)
    swept: list[str] = field(default_factory=list)
    """The columns of the options that were given as lists."""
    labels: dict[str, str] = field(default_factory=dict)
    is_complete: bool = True


def settle_study(
    registry: Registry,
    study: Study,
    until: float | None = None,
    scales: object = None,
    target: object = None,
    progress: Progress | None = None,
    disturbance: str | None = None,
) -> SettlingTimes:
    """A flow that fails from some start gets a warning, and `unresolved` rows."""
    if not study.methods:
        raise InputError("name a flow with -m, such as primal-dual; `harness list` shows them")
    tolerances = [settings.tol for settings in study.each_settings]
    point = None if target is None else parse_start(target)
    work = Settling(tolerances, None if until is None else checked_until(until), point)
    runner = Runner(registry, replace(study, more_tolerances=(), starts=()), progress)
    cases, methods = runner.cases_of_one_input(), plan_methods(registry, study)
    if any(not method.flow_label and isinstance(method.plugin, FlowSolver) for method in methods):
        warn("settle chooses the integration itself, so a method's integrator has no effect")
    methods = with_disturbance(methods, disturbance, study.settings.seed)
    starts = _scaled(study.each_start, scales, point)
    times = SettlingTimes(title_of(cases[0], cases[0].problem.plugin.name))
    times.labels = flow_labels(study, methods)
    tasks = [
        Task(replace(case, start=number), method, start.applied(study.settings), work)
        for case, method, (number, (start, _)) in product(cases, methods, enumerate(starts))
    ]
    for task, outcome in zip(tasks, followed(runner, tasks), strict=True):
        times.is_complete &= outcome.has_ended
        number = task.case.start or 0
        _, scale = starts[number]
        unresolved = (Settled(tol, "unresolved", reason=outcome.row.reason) for tol in tolerances)
        names = {"method": flow_name(task.method), "start": number}
        times.rows += [names | each._asdict() | scale for each in outcome.found or unresolved]
    if all(row["event_count"] is None for row in times.rows):
        for row in times.rows:
            del row["event_count"]
    runs = [(task.case.problem.swept, task.method.swept) for task in tasks for _ in tolerances]
    for name, values in columns_of(*zip(*runs, strict=True), taken=[*times.rows[0]]).items():
        times.swept.append(name)
        for row, value in zip(times.rows, values, strict=True):
            row[name] = value
    return times


def _scaled(
    starts: Sequence[Start], scales: object, centre: tuple[float, ...] | None
) -> list[tuple[Start, dict[str, float]]]:
    """Each start, with its distance from the centre multiplied by each of the scales."""
    if scales is None:
        return [(start, {}) for start in starts]
    about, scaled = np.array(centre or 0.0), []
    for start, scale in product(starts, parse_scales(scales)):
        if start.point is None:
            raise InputError("scales multiply the starts that you give, so give one with --start")
        if about.size not in (1, len(start.point)):
            raise InputError("the start and the target differ in length")
        scaled.append((Start(parse_start(about + scale * (start.point - about))), {"scale": scale}))
    return scaled
