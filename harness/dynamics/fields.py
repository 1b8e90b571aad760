"""Integrating a `Field` with any integrator.

The integrator is given minus the velocity as its gradient.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice, takewhile
from typing import Any

import numpy as np

from harness.core.errors import InputError, Unsupported
from harness.core.faults import WrongShape, require_vector
from harness.core.stagnation import Stagnation
from harness.core.vectors import Vector, norm
from harness.dynamics.compiled.batches import compiled_samples
from harness.dynamics.compiled.field import NO_ENERGY
from harness.dynamics.stepper import FEWEST_STEPS, Stepper
from harness.interfaces.flows import Field
from harness.interfaces.methods import Candidate, Timeline
from harness.linalg.power_method import power_estimates
from harness.model.model import Model
from harness.model.time_varying import TimeVarying

# The steps of the power method; and its finite-difference step, relative to the state.
_PROBES, _DIFFERENCE = 12, 1e-6
_MARGIN = 2.0  # the guess is made at the start alone, and a rotating field needs shorter steps
# Relative to 1/Lipschitz: where a field jumps, as a sign does, no step would be short enough.
_SHORTEST = 1e-3
# A trace's shortest step is its longest over this; integrators go down to a twentieth of that.
_FINEST = 5
_PATIENCE = 1000  # steps without a change, so that a short pause is not taken for rest


def along(field: Field, stepper: Stepper, size: int, with_state: bool) -> Iterator[Candidate]:
    """Integrate the field, and yield candidates for a model of `size` variables.

    Stop once the state has not changed for as many steps as it took to get there.
    """
    system, timeline = FieldSystem(field, size), stepper.timeline
    timeline.time = field.start_time
    longest = system.duration_until(timeline.end) / FEWEST_STEPS
    timeline.longest_step = min(longest, field.max_step or math.inf)
    stagnation = Stagnation(_PATIENCE)
    for count, state in _samples(system, stepper):
        require_vector("the integrator's point", state, system.start.size)
        if np.count_nonzero(np.isfinite(state)) < state.size:
            time = {"flow_time": timeline.time} if stepper.is_tracing else {}
            yield Candidate(np.full(size, np.nan), None, count, system.evaluations, metrics=time)
            return
        found = system.answer(state)
        if stepper.is_tracing:
            outputs = system.outputs(timeline.time, state, with_state)
            found = found.changed(metrics={**found.metrics, **outputs, "flow_time": timeline.time})
        rests = stagnation.of_state(count, state) and not stepper.is_tracing
        note = "the flow came to rest" if rests else found.note
        yield found.changed(iterations=count, evaluations=system.evaluations, note=note)
        if rests:
            return


def field_of(flow: Any, model: Model) -> Field:
    """The flow's field, with steps too short to miss a change of a model that depends on time."""
    field = flow.field(model)
    if not (isinstance(model, TimeVarying) and isinstance(field, Field)):
        return field
    longest = min(field.max_step or math.inf, model.longest_step)
    return replace(field, max_step=longest if longest < math.inf else None)


def _samples(system: "FieldSystem", stepper: Stepper) -> Iterator[tuple[int, Vector]]:
    """The states that become candidates, each with the number of its step."""
    steps = stepper.steps(system, system.start.copy())
    batches = None if stepper.is_tracing else compiled_samples(system, steps, stepper.traits)
    stepper.is_compiled = batches is not None
    if batches:
        return batches
    if system.field.jump or not stepper.traits.keeps_time:
        steps = states_of(system, stepper, steps)
    return stepper.sampled(steps, finely=True)


def states_of(system: "FieldSystem", stepper: Stepper, steps: Iterator[Vector]) -> Iterator[Vector]:
    while True:
        for state in steps:
            if not stepper.traits.keeps_time:
                system.estimate_time(state)
            if (start := system.jump(system.timeline.time, state)) is not None:
                system.event_count += 1
                yield start
                steps = stepper.steps(system, start)
                break
            yield state
        else:
            return


class FieldSystem:
    """A field as a `GradientSystem`, for a model of `size` variables.

    The user's functions only ever get copies, since they may write to their arguments.
    """

    def __init__(self, field: Field, size: int | None = None) -> None:
        if not isinstance(field, Field):
            raise TypeError(f"a flow's field() returns a Field, not a {type(field).__name__}")
        self.field, self._size, self.start = field, size, np.array(field.start, np.float64)
        if self.start.ndim != 1:
            raise WrongShape(f"the flow's start has shape {self.start.shape}; it is one row")
        self.timeline, self.evaluations = Timeline(field.start_time), 0
        self.has_energy = field.energy is not None
        self._time, self._state, self._gradient = math.nan, b"", self.start
        self._before = self.start
        self.event_count = 0

    @cached_property
    def lipschitz(self) -> float:
        """The Lipschitz constant that the field declares, or else an estimate at the start by the
        power method.
        """
        if self.field.lipschitz:
            return self.field.lipschitz
        start, here, length = self.start, self.gradient(self.start), norm(self.start) or 1.0
        step = _DIFFERENCE * length
        changes = power_estimates(lambda d: self.gradient(start + step * d) - here, start.size)
        # A change as large as the velocity itself is a discontinuity at the start, and no slope.
        largest = 0.1 * norm(here) or math.inf
        smooth = takewhile(lambda change: change < largest, islice(changes, _PROBES))
        rate = max(smooth, default=0.0) / step
        speed = norm(here) / length if start.any() or not rate else 0.0
        return _MARGIN * (max(rate, speed if speed < math.inf else 0.0) or 1.0)

    @property
    def shortest_step(self) -> float:
        """Where backtracking may stop.

        In a trace that is no shorter than a figure could show, unless stability needs it.
        """
        shown = self.timeline.longest_step / _FINEST if self.timeline.end < math.inf else 0.0
        return min(max(_SHORTEST / self.lipschitz, shown), 1 / self.lipschitz)

    def gradient(self, x: Vector) -> Vector:
        if (state := x.tobytes()) != self._state or self.timeline.time != self._time:
            if x.shape != self.start.shape:
                require_vector("the integrator's point", x, self.start.size)
            self._state, self._time = state, self.timeline.time
            self._gradient = -self.velocity(self._time, x.copy())
        return self._gradient

    def velocity(self, time: float, state: Vector) -> Vector:
        """The field's velocity. The state is handed over, and may be overwritten."""
        self.evaluations += 1
        return self.uncounted_velocity(time, state).copy()

    def uncounted_velocity(self, time: float, state: Vector) -> Vector:
        """The same, in an array that the flow may reuse."""
        try:
            velocity = np.asarray(self.field.velocity(time, state), np.float64)
        except (OverflowError, ZeroDivisionError):  # where NumPy would give infinity
            return np.full(state.size, np.nan)
        if velocity.shape != state.shape:
            require_vector("the flow's velocity", velocity, state.size)
        return velocity

    def depends_on_time(self, state: Vector | None = None) -> bool:
        """Whether the velocity uses t, by default at the start. If so, None in its place fails or
        changes the result.
        """
        no_time: Any = None
        state = self.start if state is None else state
        try:
            blind = self.velocity(no_time, state.copy())
        except Exception:
            return True
        seen = self.velocity(self.field.start_time, state.copy())
        return not np.array_equal(blind, seen, equal_nan=True)

    def duration_until(self, end: float) -> float:
        if not end > (began := self.field.start_time):
            raise InputError(f"until must be after the flow's start, at t = {began:g}")
        return end - began

    def answer(self, state: Vector) -> Candidate:
        if not isinstance(found := self.field.answer(state.copy()), Candidate):
            raise TypeError(f"a flow's answer is a Candidate, not a {type(found).__name__}")
        if self._size is not None:
            require_vector("the x of the flow's answer", found.x, self._size)
        return found

    def outputs(self, time: float, state: Vector, with_state: bool) -> dict[str, Any]:
        """The values of the field's outputs; and the whole state, as `z`, if that is wanted."""
        named = (self.field.outputs or {}).items()
        values = {str(name): np.array(output(time, state.copy()), float) for name, output in named}
        if self.field.jump:
            values["event_count"] = np.array(float(self.event_count))
        return values | ({"z": state.copy()} if with_state else {})

    def jump(self, time: float, state: Vector) -> Vector | None:
        new = self.field.jump(time, state.copy()) if self.field.jump else None
        return None if new is None else np.array(new, np.float64)

    def energy(self, x: Vector) -> float:
        if self.field.energy is None:
            raise Unsupported(NO_ENERGY)
        return float(self.field.energy(x.copy()))

    def project(self, x: Vector) -> Vector:
        return x.copy()

    def descend(self, x: Vector, gradient: Vector, step: float) -> Vector:
        return x - step * gradient

    def newton(self, x: Vector, gradient: Vector, shift: float) -> tuple[Vector, float]:
        raise Unsupported("a Newton step needs an energy's curvature, and this flow has none")

    def dot(self, a: Vector, b: Vector) -> float:
        return a.dot(b)

    def total(self, sums: tuple[float, ...]) -> tuple[float, ...]:
        return sums

    def estimate_time(self, state: Vector) -> None:
        """Advance the time for an integrator that keeps none, by as long as the flow itself would
        take for the move.
        """
        if speed := norm(self._gradient) if self.evaluations else 0.0:
            self.timeline.time += norm(state - self._before) / speed
        else:
            self.timeline.time += 1 / self.lipschitz
        self._before = state.copy()
