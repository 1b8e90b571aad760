"""Garg and Panagou's flow, which settles within a time that no start can lengthen."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from harness import Field, Model, Vector, norm
from harness_flows.primal_dual import PrimalDual
from harness_flows.smooth import smooth_system

# Speeds, as shares of the first or of 1. Without them, steps would chatter about the answer for
# ever: below the first, the gain stops growing, and below the second the flow stands.
_NEARLY_THERE, _THERE = 1e-8, 1e-14


@dataclass(frozen=True)
class FixedTime:
    """ż = v·(‖v‖^−½ + ‖v‖^½), where v is −∇f or, with constraints, the primal-dual velocity."""

    name: ClassVar[str] = "fixed-time"
    gives_way: ClassVar[bool] = True
    distributed: ClassVar[bool] = True

    def field(self, model: Model) -> Field:
        if model.domain.tuned().is_free and np.isfinite(model.rows.stiffness).all():
            system = smooth_system(model)
            plain = Field(model.starting_point(), lambda t, x: -system.gradient(x))
            lipschitz = system.lipschitz
        else:
            plain = PrimalDual().field(model)
            lipschitz = plain.lipschitz or 1.0
        first = norm(plain.velocity(0.0, plain.start)) or 1.0
        least, none = _NEARLY_THERE * min(first, 1.0), _THERE * min(first, 1.0)

        def velocity(t: float, z: Vector) -> Vector:
            speed = norm(v := plain.velocity(t, z))
            return 0 * v if speed <= none else _haste(max(speed, least)) * v

        return replace(plain, velocity=velocity, lipschitz=2 * lipschitz * _haste(first))


def _haste(speed: float) -> float:
    return math.sqrt(speed) + 1 / math.sqrt(speed)
