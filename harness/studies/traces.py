"""Tracing one input: each method from each start."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any, cast

import numpy as np

from harness.core.errors import InputError, warn
from harness.core.settings import parse_start
from harness.core.vectors import Array, Vector
from harness.measuring.landscapes import Landscape, LandscapeSampling
from harness.measuring.trace_points import MEASURES, Trajectory
from harness.measuring.tracing import Tracing
from harness.readers.files import read_text
from harness.registry.choices import DEFAULT_INTEGRATOR
from harness.registry.discovery import Registry
from harness.studies.defaults import recommended_for
from harness.studies.flow_runs import (
    checked_until,
    flow_labels,
    flow_name,
    followed,
    title_of,
    with_disturbance,
)
from harness.studies.layout import short_labels
from harness.studies.plan import plan_methods
from harness.studies.runner import Progress, Runner
from harness.studies.study import Study
from harness.workers.tasks import Task

_FIRST_COLUMNS = ("method", "start", "t", "objective", "error")
# Relative to a phase portrait's side, around its trajectories.
_MARGIN = 0.12


@dataclass
class Traces:
    title: str
    found: dict[tuple[str, int], Trajectory] = field(default_factory=dict)
    """The trajectories, by method and start."""
    labels: dict[str, str] = field(default_factory=dict)
    is_complete: bool = True
    landscape: Landscape | None = None

    @property
    def names(self) -> list[str]:
        return next(iter(self.found.values())).names

    @property
    def methods(self) -> list[str]:
        return [*dict.fromkeys(method for method, _ in self.found)]

    @property
    def headings(self) -> list[str]:
        """The variables' columns."""
        return self.columns[len(_FIRST_COLUMNS) :][: len(self.names)]

    @property
    def columns(self) -> list[str]:
        """The table's headings. A variable that is called `t`, say, becomes `t_`."""
        columns, names = [*_FIRST_COLUMNS, *MEASURES], [*self.names]
        for name, size in self._widths.items():
            names += [name] if size == 1 else [f"{name}[{k}]" for k in range(size)]
        for name in names:
            while name in columns:
                name += "_"
            columns.append(name)
        own, count = columns[len(_FIRST_COLUMNS) + len(MEASURES) :], len(self.names)
        return [*_FIRST_COLUMNS, *own[:count], *MEASURES, *own[count:]]

    @property
    def _widths(self) -> dict[str, int]:
        """The columns that each output takes. Two flows may give it different sizes."""
        widths: dict[str, int] = {}
        for name, table in (item for way in self.found.values() for item in way.outputs.items()):
            widths[name] = max(widths.get(name, 0), table.shape[1])
        return widths

    def event_times(self) -> dict[tuple[str, int], list[float]]:
        """For each hybrid flow and start."""
        return {
            key: way.table[1:, 0][np.diff(way.outputs["event_count"][:, 0]) > 0].tolist()
            for key, way in self.found.items()
            if "event_count" in way.outputs
        }

    def rows(self) -> list[list[Any]]:
        rows = []
        for key, way in self.found.items():
            parts = [way.table, way.measures]
            for name, width in self._widths.items():
                table = way.outputs.get(name, way.table[:, :0])
                parts += [table, np.full((len(table), width - table.shape[1]), np.nan)]
            rows += [[*key, *row] for row in np.hstack(parts).tolist()]
        return rows


def trace_study(
    registry: Registry,
    study: Study,
    until: float,
    variables: Sequence[str | int],
    with_landscape: bool,
    with_state: bool = False,
    progress: Progress | None = None,
    target: object = None,
    disturbance: str | None = None,
) -> Traces:
    """Trace each method from each start.

    A trajectory that fails gets a warning, and keeps the rows that it has.
    """
    point = None if target is None else parse_start(target)
    tracing = Tracing(checked_until(until), variables, with_state, target=point)
    runner = Runner(registry, replace(study, starts=()), progress)
    case = runner.only_case()
    finders = [method.plugin for method in recommended_for(registry, case.problem.plugin)]
    tracing = replace(tracing, finders=finders)
    default = registry.built_in(DEFAULT_INTEGRATOR)
    methods = plan_methods(registry, replace(study, methods=study.methods or [default]))
    traces = Traces(title_of(case, case.problem.label), labels=flow_labels(study, methods))
    methods = with_disturbance(methods, disturbance, study.settings.seed)
    tasks = [
        Task(
            replace(case, start=number),
            method,
            start.applied(study.settings),
            replace(tracing, is_accurate=bool(method.flow_label)),
        )
        for method, (number, start) in product(methods, enumerate(study.each_start))
    ]
    for task, outcome in zip(tasks, followed(runner, tasks), strict=True):
        traces.is_complete &= outcome.has_ended
        if outcome.found is not None:
            traces.found[flow_name(task.method), task.case.start or 0] = outcome.found
    ways = [*traces.found.values()]
    if (size := ways[0].size) > len(traces.names) and not variables:
        warn(f"tracing the first {len(traces.names)} of {size} variables; --variables names others")
    if with_landscape and size == 2 and not variables:
        corners = _corners(np.vstack([way.table[:, 3:] for way in ways]))
        traces.landscape = runner.perform(tasks[0].doing(LandscapeSampling(*corners))).found
    return traces


def read_traces(path: Path, study: Study) -> Traces:
    """From an earlier trace's CSV. Its variables stand before the measures, and outputs after."""
    import pandas as pd

    try:
        table = pd.read_csv(io.StringIO(read_text(path)), dtype={"method": str})
        if tuple(table.columns[: len(_FIRST_COLUMNS)]) != _FIRST_COLUMNS or table.empty:
            raise ValueError(f"its columns must begin with {', '.join(_FIRST_COLUMNS)}")
        numbers = table.iloc[:, 2:].astype(float)
        groups = table.groupby(["method", table.start.astype(int)], sort=False).indices
    except ValueError as error:
        raise InputError(f"this is not a trace: {error}", path) from error
    columns = [*numbers.columns]
    end = columns.index(MEASURES[0]) if MEASURES[0] in columns else len(columns)
    outputs: dict[str, list[str]] = {}
    for name in (name for name in columns[end:] if name not in MEASURES):
        outputs.setdefault(re.sub(r"\[\d+\]$", "", name), []).append(name)
    traces = Traces(path.stem)
    for key, rows in groups.items():
        own = numbers.iloc[rows]
        traces.found[cast(tuple[str, int], key)] = Trajectory(
            columns[3:end],
            end - 3,
            own[columns[:end]].to_numpy(),
            own.reindex(columns=[*MEASURES]).to_numpy(),
            {name: own[parts].to_numpy() for name, parts in outputs.items()},
        )
    traces.labels = short_labels(study.labels, traces.methods, traces.methods)
    return traces


def _corners(points: Array) -> tuple[Vector, Vector]:
    low, high = points.min(axis=0), points.max(axis=0)
    sides = np.where(high > low, high - low, (high - low).max() or np.abs(high).max() or 1.0)
    return low - _MARGIN * sides, high + _MARGIN * sides
