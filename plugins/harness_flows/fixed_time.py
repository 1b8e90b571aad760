"""Garg and Panagou's fixed-time flow."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from harness import Field, Model, Vector, norm, option
from harness_flows.primal_dual import PrimalDual
from harness_flows.saddle import SCALED
from harness_flows.smooth import smooth_system

# Two speeds, relative to the first speed or to 1. Below the first the gain stops growing, and below
# the second the flow stops. Without them, discrete steps would chatter about the answer for ever.
_GAIN_CAPPED_BELOW, _STOPPED_BELOW = 1e-8, 1e-14


@dataclass(frozen=True)
class FixedTime:
    """A gradient flow, rescaled so that it arrives within a time that does not depend on the start.

        ż = v·(‖v‖^−½ + ‖v‖^½)

    Here v is −∇f or, with constraints, the velocity of `primal-dual`. The second term speeds it up
    far from the answer, and the first near it. Choose it to study settling times; it is not
    Lipschitz at the answer, and so is slow to integrate.

    Garg and Panagou, "Fixed-time stable gradient flows: applications to continuous-time
    optimization" (2021).
    """

    name: ClassVar[str] = "fixed-time"
    distributed: ClassVar[bool] = True
    scaled: bool = option(False, f"with constraints: {SCALED}")

    def field(self, model: Model) -> Field:
        is_smooth = model.objective.has_energy and np.isfinite(model.rows.stiffness).all()
        if is_smooth and model.domain.tuned().is_free:
            system = smooth_system(model)
            plain = Field(model.starting_point(), lambda t, x: -system.gradient(x))
            lipschitz = system.lipschitz
        else:
            plain = PrimalDual(self.scaled).field(model)
            lipschitz = plain.lipschitz or 1.0
        first = norm(plain.velocity(0.0, plain.start)) or 1.0
        least, none = _GAIN_CAPPED_BELOW * min(first, 1.0), _STOPPED_BELOW * min(first, 1.0)

        def velocity(t: float, z: Vector) -> Vector:
            speed = norm(v := plain.velocity(t, z))
            return 0 * v if speed <= none else _speed_up(max(speed, least)) * v

        return replace(plain, velocity=velocity, lipschitz=2 * lipschitz * _speed_up(first))


def _speed_up(speed: float) -> float:
    return math.sqrt(speed) + 1 / math.sqrt(speed)
