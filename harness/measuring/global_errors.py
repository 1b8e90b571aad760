"""An integrator's global error: its distance from the accurate trajectory."""

from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from harness.core.errors import Unsupported
from harness.core.vectors import Vector, norm
from harness.dynamics.accurate import Accuracy, Trajectory
from harness.dynamics.fields import FieldSystem, field_of, states_of
from harness.dynamics.flow_solver import FlowSolver
from harness.dynamics.horizon import END_SLACK
from harness.dynamics.stepper import Stepper
from harness.interfaces.problems import Instance
from harness.measuring.paths import own_model
from harness.measuring.results import Outcome
from harness.measuring.shell import Shell

_RTOL = 1e-13  # of the accurate trajectory: near the least that SciPy allows
_RESOLVED = 1e-10  # of the state's size: an error that is well above that trajectory's own


class GlobalError(NamedTuple):
    steps: int
    mean_step: float
    global_error: float
    """The largest Euclidean distance at any step."""
    final_error: float
    evaluations: int
    seconds: float
    shows_order: bool
    """Whether the error is neither the accurate trajectory's own, nor as large as the state."""


@dataclass(frozen=True)
class GlobalErrors:
    until: float

    def __call__(self, instance: Instance, shell: Shell) -> Outcome[GlobalError]:
        solver, limit = shell.solver, shell.settings.time_limit
        if not (isinstance(solver, FlowSolver) and hasattr(solver.flow, "field")):
            raise Unsupported("it needs an integrator with a flow, as in euler:flow=primal-dual")
        if not (stepper := Stepper(solver.integrator)).traits.keeps_time:
            raise Unsupported("this integrator does not follow the trajectory, so it has no time")

        def new_system() -> FieldSystem:
            model = own_model(instance, instance.model, shell.settings)
            return FieldSystem(field_of(solver.flow, model), model.size)

        system, line, path = new_system(), stepper.timeline, list[tuple[float, Vector]]()
        duration = system.duration_until(self.until)
        line.time, line.end = system.field.start_time, self.until
        line.longest_step = system.field.max_step or duration
        with shell.clock() as clock:
            system.lipschitz  # noqa: B018, since its estimate is no part of any step
            system.evaluations = 0
            clock.start()
            for state in states_of(system, stepper, stepper.steps(system, system.start.copy())):
                if not np.isfinite(state).all():
                    return Outcome.failed("diverged", f"it overflowed by t = {line.time:.4g}")
                path.append((line.time, state.copy()))
                if line.time >= self.until - END_SLACK * duration:
                    break
                if clock.elapsed > limit:
                    return Outcome.failed("time-limit", f"it reached only t = {line.time:.4g}")
        errors, size = _distances(new_system(), path)
        figures = (len(path), duration / len(path), max(errors), errors[-1], system.evaluations)
        shows_order = _RESOLVED * size < max(errors) < size
        return Outcome.ended(GlobalError(*figures, clock.seconds, shows_order))


def _distances(system: FieldSystem, path: list[tuple[float, Vector]]) -> tuple[list[float], float]:
    """Of each point from the accurate trajectory; and the largest size of that trajectory."""
    accuracy = Accuracy.from_start(system, _RTOL, level=1)
    steps = chain(Trajectory(system, accuracy, max(time for time, _ in path)), [None])
    step, distances, size = next(steps), [], norm(system.start)
    for time, state in path:
        while step and step.time < time:
            step = next(steps)
        if step is None:
            raise Unsupported(f"the flow itself cannot be followed to t = {time:.4g}")
        exact = step.at(time)
        distances.append(norm(state - exact))
        size = max(size, norm(exact))
    return distances, size
