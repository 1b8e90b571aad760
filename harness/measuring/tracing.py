"""Following one flow from one start to a given time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from harness.core.errors import InputError, Unsupported
from harness.core.vectors import Vector
from harness.dynamics.accurate_trace import AccurateTrace
from harness.dynamics.flow_solver import FlowSolver
from harness.dynamics.horizon import END_SLACK
from harness.interfaces.methods import Candidate, Solver
from harness.interfaces.problems import Instance
from harness.interfaces.traits import traits_of
from harness.measuring.answers import Kept
from harness.measuring.parts import attempt_all
from harness.measuring.paths import own_model, thinned
from harness.measuring.results import Outcome
from harness.measuring.shell import Shell
from harness.measuring.trace_points import Optimum, Points, Trajectory
from harness.model.time_varying import TimeVarying

if TYPE_CHECKING:
    from harness.measuring.clock import Clock

# The solution is sought to this tolerance, for this many seconds, and serves with this error.
_SOUGHT, _SECONDS, _USABLE = 1e-10, 2.0, 1e-6
_OVERFLOW = "the flow overflowed or became NaN by t = {:.4g}"


@dataclass(frozen=True)
class Tracing:
    until: float
    variables: Sequence[str | int] = ()
    with_state: bool = False
    is_accurate: bool = False
    """Whether the user named the flow alone, and so left its integration to the harness."""
    target: tuple[float, ...] | None = None
    finders: Sequence[Solver] = ()
    """Methods by which to find the solution. The first that applies is used."""

    def __call__(self, instance: Instance, shell: Shell) -> Outcome[Trajectory]:
        """Trace the flow. What was traced is kept even if it does not reach the end."""
        points = Points(instance, self.variables, partial(self._optimum, instance, shell))
        try:
            ending = self._trace(instance, shell, points)
        except (Exception, SystemExit) as error:
            ending = shell.failure(error)
        return replace(ending, found=points.trajectory())

    def _optimum(self, instance: Instance, shell: Shell, end: Vector) -> Optimum:
        """The target; or the solution, which for a nonlinear model is the one beside the end."""
        target = None if self.target is None else np.array(self.target)
        if target is not None and target.size not in (1, end.size):
            raise InputError(f"the target needs {end.size} numbers, or one for all")
        start = None
        if instance.model.is_nonlinear:
            start = tuple(end if target is None else np.broadcast_to(target, end.shape))
        limits = {"tol": _SOUGHT, "time_limit": min(shell.settings.time_limit, _SECONDS)}
        shell = shell.with_settings(start=start, draw=None, judged="best", **limits)
        for finder in () if isinstance(instance.model, TimeVarying) else self.finders:
            outcome = attempt_all(instance, replace(shell, solver=finder), Kept(solution=True))
            row = outcome.row
            if outcome.solution and row.error is not None and row.error <= _USABLE:
                has_objective = instance.model.objective.has_energy and row.objective is not None
                x = outcome.solution.values.ravel() if target is None else target
                return Optimum(x, float(row.objective or 0.0) if has_objective else np.nan)
            if row.status != "unsupported":
                break
        return Optimum(target)

    def _trace(self, instance: Instance, shell: Shell, points: Points) -> Outcome[Trajectory]:
        limit = shell.settings.time_limit
        with shell.clock() as clock:
            for found in thinned(self._steps(instance, shell, clock), self.until):
                clock.stop()
                if not np.isfinite(found.x).all():
                    return Outcome.failed("diverged", _OVERFLOW.format(found.flow_time))
                points.add(found)
                clock.start()
        if points.time == self.until:
            return Outcome(has_ended=True)
        reason = f"it reached only t = {points.time:.4g} within the {limit:g} s limit"
        return Outcome.failed("time-limit", reason)

    def _steps(self, instance: Instance, shell: Shell, clock: "Clock") -> Iterator[Candidate]:
        solver, settings = shell.solver, shell.settings

        def is_late() -> bool:
            return clock.elapsed > settings.time_limit

        if isinstance(solver, FlowSolver):
            if self.is_accurate and hasattr(solver.flow, "field"):
                solver = AccurateTrace(solver.flow, self.until, self.with_state, is_late)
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
            if time >= self.until * (1 - END_SLACK) and before is not None:
                yield self._at_the_end(before, found)
                return
            yield (before := found.changed(x=found.x.copy()))
            if is_late() or not np.isfinite(found.x).all():
                return
        if before is not None and not isinstance(solver, FlowSolver | AccurateTrace):  # it rests
            yield replace(before, metrics={**before.metrics, "flow_time": self.until})

    def _at_the_end(self, before: Candidate, after: Candidate) -> Candidate:
        """Interpolate back to the end time, since an integrator may step past it."""
        first, last = before.flow_time or 0.0, after.flow_time or 0.0
        x = after.x
        if last > self.until * (1 + END_SLACK):
            x = before.x + (self.until - first) / (last - first) * (after.x - before.x)
        return replace(after, x=x, metrics={**after.metrics, "flow_time": self.until})
