"""Following one flow from one start to a given time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from harness.core.errors import InputError, Unsupported, unknown_name
from harness.core.vectors import Array, Vector
from harness.dynamics.accurate_trace import AccurateTrace
from harness.dynamics.flow_solver import FlowSolver
from harness.interfaces.methods import Candidate
from harness.interfaces.pictures import MOST_TRAJECTORIES
from harness.interfaces.problems import Instance
from harness.interfaces.traits import traits_of
from harness.measuring.paths import own_model, thinned
from harness.measuring.results import Outcome
from harness.measuring.shell import Heartbeat, Shell

if TYPE_CHECKING:
    from harness.measuring.clock import Clock

# Up to this many variables are all traced, unless some are named: a spreadsheet's width.
_MOST_UNNAMED = 50
_OVERFLOW = "the flow overflowed or became NaN by t = {:.4g}"
# Relative to the end: what the steps' sum may fall short of it.
_END_SLACK = 1e-12


class Trajectory(NamedTuple):
    names: list[str]
    size: int
    """How many variables the problem has, traced or not."""
    table: Array
    """A row for each point: t, the objective, the error, then the variables."""
    outputs: dict[str, Array]
    """The field's outputs and the candidates' metrics, each with a row for each point."""


@dataclass(frozen=True)
class Tracing:
    until: float
    variables: Sequence[str | int] = ()
    with_state: bool = False
    is_accurate: bool = False
    """Whether the user named the flow alone, and so left its integration to the harness."""

    def __call__(self, instance: Instance, shell: Shell) -> Outcome[Trajectory]:
        """Trace the flow. What was traced is kept even if it does not reach the end."""
        points = _Points(instance, self.variables)
        try:
            ending = self._trace(instance, shell, points)
        except (Exception, SystemExit) as error:
            ending = shell.failure(error)
        return replace(ending, found=points.trajectory())

    def _trace(self, instance: Instance, shell: Shell, points: "_Points") -> Outcome[Trajectory]:
        limit = shell.settings.time_limit
        with shell.clock() as clock:
            for found in thinned(self._steps(instance, shell, clock), self.until):
                shell.send(Heartbeat(None))
                clock.stop()
                if not np.isfinite(found.x).all():
                    return Outcome.failed("diverged", _OVERFLOW.format(found.flow_time))
                points.add(found)
                shell.send(Heartbeat(limit - clock.seconds))
                clock.start()
        if points.time == self.until:
            return Outcome(has_ended=True)
        reason = f"it reached only t = {points.time:.4g} within the {limit:g} s limit"
        return Outcome.failed("time-limit", reason)

    def _steps(self, instance: Instance, shell: Shell, clock: "Clock") -> Iterator[Candidate]:
        solver, settings = shell.solver, shell.settings
        if isinstance(solver, FlowSolver):
            if self.is_accurate and hasattr(solver.flow, "field"):
                solver = AccurateTrace(solver.flow, self.until, self.with_state)
            elif self.with_state and hasattr(solver.flow, "follow"):
                raise Unsupported("a flow in stages has no one state")
            else:
                solver = replace(solver, until=self.until, with_state=self.with_state)
        elif not traits_of(solver).keeps_time:
            raise Unsupported("it is a solver, and follows no flow")
        if not traits_of(solver).keeps_time:
            raise Unsupported("this integrator does not follow the trajectory, so it has no time")
        model, before = own_model(instance, instance.model, settings), None
        clock.start()
        for found in instance.candidates(solver, model, settings):
            if (time := found.flow_time) is None:
                raise Unsupported("this problem is a sequence of models, with no one trajectory")
            if time >= self.until * (1 - _END_SLACK) and before is not None:
                yield self._at_the_end(before, found)
                return
            yield (before := replace(found, x=found.x.copy()))
            if clock.elapsed > settings.time_limit or not np.isfinite(found.x).all():
                return
        if before is not None and not isinstance(solver, FlowSolver):  # it rests from here on
            yield replace(before, metrics={**before.metrics, "flow_time": self.until})

    def _at_the_end(self, before: Candidate, after: Candidate) -> Candidate:
        """Interpolate back to the end time, since an integrator may step past it."""
        first, last = before.flow_time or 0.0, after.flow_time or 0.0
        x = after.x
        if last > self.until * (1 + _END_SLACK):
            x = before.x + (self.until - first) / (last - first) * (after.x - before.x)
        return replace(after, x=x, metrics={**after.metrics, "flow_time": self.until})


class _Points:
    def __init__(self, instance: Instance, wanted: Sequence[str | int]) -> None:
        self._instance, self._wanted = instance, wanted
        self._rows: list[Vector] = []
        self._names: list[str] = []
        self._places: list[int] = []
        self._metrics: list[dict[str, Vector]] = []
        self._size, self.time = 0, 0.0

    def add(self, found: Candidate) -> None:
        instance, self.time = self._instance, found.flow_time or 0.0
        values = instance.variables(found)
        verdict = instance.certify(found)
        if not self._rows:
            self._choose(instance.solution(found).names, values.size)
        objective = instance.objective_at(found)
        error = np.nan if verdict.unconfirmed else verdict.error
        figures = [self.time, verdict.objective if objective is None else objective, error]
        self._rows.append(np.append(figures, values[self._places]))
        arrays = ((name, np.ravel(value)) for name, value in found.metrics.items())
        self._metrics.append({name: own for name, own in arrays if own.dtype.kind in "biuf"})

    def trajectory(self) -> Trajectory | None:
        if not self._rows:
            return None
        sizes = {name: own.size for metrics in self._metrics for name, own in metrics.items()}
        del sizes["flow_time"]
        outputs = {name: np.full((len(self._rows), size), np.nan) for name, size in sizes.items()}
        for name, table in outputs.items():
            for row, metrics in zip(table, self._metrics, strict=True):
                if name in metrics and metrics[name].size == row.size:
                    row[:] = metrics[name]
        return Trajectory(self._names, self._size, np.array(self._rows), outputs)

    def _choose(self, given: Sequence[str] | None, size: int) -> None:
        names = [*given] if given else [f"x{index}" for index in range(size)]
        for wanted in map(str, self._wanted):
            if wanted not in names and not (wanted.isdecimal() and int(wanted) < size):
                raise InputError(unknown_name("variable", wanted, names[:1000]))
            self._places.append(names.index(wanted) if wanted in names else int(wanted))
        if not self._wanted:
            self._places = [*range(size if size <= _MOST_UNNAMED else MOST_TRAJECTORIES)]
        self._names, self._size = [names[place] for place in self._places], size
