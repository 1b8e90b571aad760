"""Tracing a flow that the user has named with no integrator."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from harness.core.settings import Settings
from harness.dynamics.accurate import Accuracy, Trajectory
from harness.dynamics.fields import FieldSystem, field_of
from harness.dynamics.stepper import FEWEST_STEPS
from harness.interfaces.methods import Candidate
from harness.model.model import Model

_RTOL = 1e-11  # so that a residual of 1e-8 is the flow's own


@dataclass(frozen=True)
class AccurateTrace:
    """A solver whose candidates lie along the flow's accurate trajectory, up to `until`."""

    name: ClassVar[str] = "accurate"
    keeps_time: ClassVar[bool] = True
    flow: Any
    until: float
    with_state: bool = False

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        system = FieldSystem(field_of(self.flow, model), model.size)
        spacing = system.duration_until(self.until) / FEWEST_STEPS
        accuracy, time = Accuracy.from_start(system, _RTOL, level=1), 0.0
        for count, step in enumerate(Trajectory(system, accuracy, self.until)):
            pieces = max(math.ceil((step.time - step.began) / spacing), 1)
            for time in np.linspace(step.began, step.time, pieces + 1)[1:].tolist():
                found = step.answer(system, time)
                more = system.outputs(time, step.at(time), self.with_state) | {"flow_time": time}
                yield replace(found, iterations=count, metrics={**found.metrics, **more})
        yield Candidate(np.full(model.size, np.nan), metrics={"flow_time": time})
