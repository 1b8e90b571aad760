"""Tracing a flow that the user has named with no integrator."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from harness.core.settings import Settings
from harness.core.vectors import Vector
from harness.dynamics.accurate import Accuracy, Trajectory
from harness.dynamics.fields import FieldSystem, field_of
from harness.dynamics.stepper import FEWEST_STEPS
from harness.interfaces.methods import Candidate
from harness.model.model import Model

_RTOL = 1e-11  # so that a residual of 1e-8 is the flow's own
OUTPUTS = "outputs, on request"
"""A metric that holds a function, which gives the field's outputs: a trace keeps few steps."""


class _Late(Exception):
    pass


@dataclass(frozen=True)
class AccurateTrace:
    """A solver whose candidates lie along the flow's accurate trajectory, up to `until`."""

    name: ClassVar[str] = "accurate"
    keeps_time: ClassVar[bool] = True
    flow: Any
    until: float
    with_state: bool
    is_late: Callable[[], bool]
    """It is asked at each evaluation, since one sliding step may take very many."""

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        field = field_of(self.flow, model)
        FieldSystem(field)  # which checks it

        def velocity(time: float, state: Vector) -> Vector:
            if time is not None and self.is_late():
                raise _Late
            return field.velocity(time, state)

        with suppress(_Late):
            for found in self._along(FieldSystem(replace(field, velocity=velocity), model.size)):
                yield found
            yield Candidate(np.full(model.size, np.nan), metrics={"flow_time": found.flow_time})

    def _along(self, system: FieldSystem) -> Iterator[Candidate]:
        spacing = system.duration_until(self.until) / FEWEST_STEPS
        accuracy, events = Accuracy.from_start(system, _RTOL, level=1), 0
        for count, step in enumerate(Trajectory(system, accuracy, self.until)):
            pieces = math.ceil((step.time - step.began) / spacing)
            within = np.linspace(step.began, step.time, pieces + 1)[1:-1] if pieces > 1 else ()
            for time in (*map(float, within), step.time):
                found, state = step.answer(system, time), step.at(time)
                outputs = partial(system.outputs, time, state, self.with_state)
                metrics = {**found.metrics, "flow_time": time, OUTPUTS: outputs}
                if system.field.jump:  # whose outputs may read what the next jump changes
                    events = system.event_count if time == step.time else events
                    metrics |= metrics.pop(OUTPUTS)() | {"event_count": events}
                yield found.changed(iterations=count, metrics=metrics)
