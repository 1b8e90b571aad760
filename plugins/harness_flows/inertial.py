"""Su, Boyd and Candès's limit of Nesterov's method, with their restart."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness import Candidate, Field, Model, Vector, option
from harness_flows.smooth import smooth_system

# The declared Lipschitz constant, as a multiple of the highest frequency, which explicit steps damp
# badly.
_MARGIN = 3.0


@dataclass(frozen=True)
class Inertial:
    """The continuous limit of Nesterov's accelerated gradient method.

        ẍ + (3/t)·ẋ + ∇E(x) = 0

    On a convex problem the objective's error falls as 1/t². By default ẋ and t are reset to 0
    whenever the speed falls, which gives a linear rate. Choose it for a smooth, badly conditioned
    problem with at most bounds.

    Su, Boyd and Candès, "A differential equation for modeling Nesterov's accelerated gradient
    method" (2016).
    """

    name: ClassVar[str] = "inertial"
    distributed: ClassVar[bool] = True
    restart: bool = option(True, "stop and set t to 0 when the speed falls")

    def field(self, model: Model) -> Field:
        """The state is x, followed by ẋ divided by the highest frequency, so that both have the
        same unit.
        """
        system, size = smooth_system(model), model.size
        curvature, began = system.lipschitz, 0.0
        frequency = math.sqrt(curvature)

        def slope(x: Vector) -> Vector:
            """The gradient or, where there are bounds, the projected gradient."""
            if system.domain.is_free:
                return system.gradient(x)
            inside = system.project(x)
            return curvature * (x - system.descend(inside, system.gradient(inside), 1 / curvature))

        def velocity(t: float, z: Vector) -> Vector:
            force, momentum = slope(z[:size]) / frequency, z[size:]
            # Its limit as t → 0.
            change = -force - 3 / (t - began) * momentum if t > began else -force / 4
            return np.concatenate([frequency * momentum, change])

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
            horizon=math.inf,
        )
