"""Tracing one input: each method from each start."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from harness.core.errors import InputError, warn
from harness.core.settings import parse_start
from harness.measuring.landscapes import Landscape, LandscapeSampling
from harness.measuring.results import Outcome
from harness.measuring.tracing import Tracing, Trajectory
from harness.registry.choices import DEFAULT_INTEGRATOR
from harness.registry.discovery import Registry
from harness.studies.plan import Run, plan_methods
from harness.studies.runner import Progress, Runner
from harness.studies.study import Study

_FIRST_COLUMNS = ("method", "start", "t", "objective", "error")
# Relative to a phase portrait's side, around its trajectories.
_MARGIN = 0.12


@dataclass
class Traces:
    title: str
    found: dict[tuple[str, int], Trajectory] = field(default_factory=dict)
    """The trajectories, by method and start."""
    is_complete: bool = True
    landscape: Landscape | None = None

    @property
    def names(self) -> list[str]:
        return next(iter(self.found.values())).names

    @property
    def columns(self) -> list[str]:
        """The table's headings. A variable that is called `t`, say, becomes `t_`."""
        columns = [*_FIRST_COLUMNS]
        for name in self.names:
            while name in columns:
                name += "_"
            columns.append(name)
        return columns

    def rows(self) -> list[list[Any]]:
        return [[*key, *row] for key, way in self.found.items() for row in way.table.tolist()]


def trace_study(
    registry: Registry,
    study: Study,
    until: float,
    given: Sequence[Any],
    drawn: int,
    variables: Sequence[str | int],
    with_landscape: bool,
    progress: Progress | None = None,
) -> Traces:
    """Trace each method from each start.

    A trajectory that fails gets a warning, and keeps the rows that it has.
    """
    if not (isinstance(until, Real) and 0 < float(until) < np.inf):
        raise InputError(f"until must be a positive number, not {until!r}")
    if not (hasattr(drawn, "__index__") and drawn >= 0):
        raise InputError(f"starts must be a whole number from 0, not {drawn!r}")
    starts: list[tuple[Any, int | None]] = [(parse_start(start), None) for start in given]
    starts += [(None, number) for number in range(drawn)]
    runner = Runner(registry, study)
    case = runner.only_case()
    default = registry.built_in[DEFAULT_INTEGRATOR].cls()
    methods = plan_methods(registry, replace(study, methods=study.methods or [default]))
    traces = Traces(f"{case.source.name} ({case.problem.label})")
    faults: dict[str, list[int]] = {}
    plan = [*product(methods, enumerate(starts or [(None, None)]))]
    for done, (method, (number, (start, draw))) in enumerate(plan):
        if progress:
            progress(done, len(plan), f"{method.label}, start {number}")
        settings = replace(study.settings, start=start)
        outcome = runner.perform(
            Run(case, method, settings), Tracing(float(until), variables, draw)
        )
        if outcome.found is not None:
            traces.found[method.label, number] = outcome.found
        if outcome.row.status != "solved":
            faults.setdefault(_fault(method.label, outcome), []).append(number)
    sentences = [
        text + f" (start {', '.join(map(str, numbers))})" * (len(numbers) < len(starts))
        for text, numbers in faults.items()
    ]
    if not traces.found:
        raise InputError("; ".join(sentences))
    for sentence in sentences:
        warn(sentence)
    traces.is_complete = not faults
    ways = [*traces.found.values()]
    if (size := ways[0].size) > len(traces.names) and not variables:
        warn(f"tracing the first {len(traces.names)} of {size} variables; --variables names others")
    if with_landscape and size == 2 and not variables:
        corners = _corners(np.vstack([way.table[:, 3:] for way in ways]))
        run = Run(case, methods[0], study.settings)
        traces.landscape = runner.perform(run, LandscapeSampling(*corners)).found
    return traces


def _fault(method: str, outcome: Outcome) -> str:
    if outcome.bad_input:
        return str(outcome.row.reason)
    return f"{method}: {outcome.row.status}: {outcome.row.reason}"


def _corners(points: Any) -> tuple[Any, Any]:
    low, high = points.min(axis=0), points.max(axis=0)
    sides = np.where(high > low, high - low, (high - low).max() or np.abs(high).max() or 1.0)
    return low - _MARGIN * sides, high + _MARGIN * sides
