"""Integrating a `Field` with any integrator.

The integrator is given minus the velocity as its gradient.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice, takewhile

import numpy as np

from harness.core.errors import Unsupported
from harness.core.faults import WrongShape, require_vector
from harness.core.stagnation import Stagnation
from harness.core.vectors import Vector, norm
from harness.dynamics.stepper import Stepper
from harness.interfaces.flows import Field
from harness.interfaces.methods import Candidate, Timeline
from harness.linalg.power_method import power_estimates

# The steps of the power method; and its finite-difference step, relative to the state.
_PROBES, _DIFFERENCE = 12, 1e-6
_MARGIN = 2.0  # the guess is made at the start alone, and a rotating field needs shorter steps
# Relative to 1/Lipschitz: where a field jumps, as a sign does, no step would be short enough.
_SHORTEST = 1e-3
# A trace's shortest step is its longest over this; integrators go down to a twentieth of that.
_FINEST = 5
_PATIENCE = 1000  # steps without a change, so that a short pause is not taken for rest


def along(field: Field, stepper: Stepper, size: int) -> Iterator[Candidate]:
    """Integrate the field, and yield candidates for a model of `size` variables.

    Stop once the state has not changed for as many steps as it took to get there.
    """
    system = FieldSystem(field)
    stagnation = Stagnation(_PATIENCE)
    for count, state in stepper.sampled(_states(field, system, stepper), finely=True):
        require_vector("the integrator's point", state, system.start.size)
        if not np.isfinite(state).all():
            yield Candidate(np.full(size, np.nan), None, count, system.evaluations)
            return
        if not isinstance(found := field.answer(state.copy()), Candidate):
            raise TypeError(f"a flow's answer is a Candidate, not a {type(found).__name__}")
        require_vector("the x of the flow's answer", found.x, size)
        rests = stagnation.of_state(count, state) and not stepper.is_tracing
        note = "the flow came to rest" if rests else found.note
        yield replace(found, iterations=count, evaluations=system.evaluations, note=note)
        if rests:
            return


def _states(field: Field, system: "FieldSystem", stepper: Stepper) -> Iterator[Vector]:
    start: Vector | None = system.start.copy()
    while start is not None:
        steps, start = stepper.steps(system, start), None
        for state in steps:
            if not stepper.traits.keeps_time:
                system.estimate_time(state)
            if field.jump and (start := field.jump(system.timeline.time, state)) is not None:
                yield start
                break
            yield state


class FieldSystem:
    """A field as a `GradientSystem`."""

    def __init__(self, field: Field) -> None:
        if not isinstance(field, Field):
            raise TypeError(f"a flow's field() returns a Field, not a {type(field).__name__}")
        self._field, self.start = field, np.array(field.start, np.float64)
        if self.start.ndim != 1:
            raise WrongShape(f"the flow's start has shape {self.start.shape}; it is one row")
        self.timeline, self.has_energy, self.evaluations = Timeline(), field.energy is not None, 0
        self._time, self._state, self._gradient = math.nan, b"", self.start
        self._before = self.start

    @cached_property
    def lipschitz(self) -> float:
        """The Lipschitz constant that the field declares, or else an estimate at the start by the
        power method.
        """
        if self._field.lipschitz:
            return self._field.lipschitz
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
            velocity = self._velocity(x)
            if velocity.shape != x.shape:
                require_vector("the flow's velocity", velocity, x.size)
            self._gradient = -velocity
            self.evaluations += 1
        return self._gradient

    def _velocity(self, x: Vector) -> Vector:
        try:
            return np.asarray(self._field.velocity(self._time, x.copy()), np.float64)
        except (OverflowError, ZeroDivisionError):  # where NumPy would give infinity
            return np.full(x.size, np.nan)

    def energy(self, x: Vector) -> float:
        if self._field.energy is None:
            raise Unsupported("this integrator needs an energy, and this flow has none")
        return float(self._field.energy(x))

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
