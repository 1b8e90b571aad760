"""Su, Boyd and Candès's limit of Nesterov's method, with their restart."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness import Candidate, Field, Model, Vector, option
from harness_flows.smooth import smooth_system

_MARGIN = 3.0  # over the fastest oscillation, which explicit steps damp badly


@dataclass(frozen=True)
class Inertial:
    """ẍ + (3/t)·ẋ + ∇E = 0, restarted when the speed falls."""

    name: ClassVar[str] = "inertial"
    gives_way: ClassVar[bool] = True
    distributed: ClassVar[bool] = True
    restart: bool = option(True, "stop and set t to 0 when the speed falls")

    def field(self, model: Model) -> Field:
        """The state is x, then ẋ over the highest frequency, so that both have one unit."""
        system, size = smooth_system(model), model.size
        curvature, began = system.lipschitz, 0.0
        frequency = math.sqrt(curvature)

        def slope(x: Vector) -> Vector:
            """Within bounds, the projected gradient."""
            if system.domain.is_free:
                return system.gradient(x)
            inside = system.project(x)
            return curvature * (x - system.descend(inside, system.gradient(inside), 1 / curvature))

        def velocity(t: float, z: Vector) -> Vector:
            pull, pace = slope(z[:size]) / frequency, z[size:]
            change = -pull - 3 / (t - began) * pace if t > began else -pull / 4  # its limit
            return np.concatenate([frequency * pace, change])

        def jump(t: float, z: Vector) -> Vector | None:
            nonlocal began
            if not velocity(t, z)[size:].dot(z[size:]) < 0:
                return None
            began = t
            return np.concatenate([z[:size], np.zeros(size)])

        return Field(
            np.concatenate([system.project(model.starting_point()), np.zeros(size)]),
            velocity,
            lambda z: Candidate(system.project(z[:size])),
            lipschitz=_MARGIN * frequency,
            jump=jump if self.restart else None,
        )
