"""The plain gradient network, which also takes a model that depends on time."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from harness import Candidate, Field, Model, TimeVarying, Vector, option
from harness_flows.smooth import smooth_system
from harness_flows.zeroing import small_conditions


@dataclass(frozen=True)
class Gradient:
    """The gradient network.

        ẋ = −γ·∇f(x, t),  or ż = −γ·Jᵀe(z, t) for equations and constraints

    Here e is the residual of the equations or of the optimality conditions, and J is its Jacobian.
    It knows nothing of how the solution moves, and so lags behind it by O(1/γ). Choose it as the
    reference for `zeroing`.

    Zhang, Chen and Tan, "Performance analysis of gradient neural network exploited for online
    time-varying matrix inversion" (2009).
    """

    name: ClassVar[str] = "gradient"
    gamma: float = option(10.0, "the gain γ", above=0)

    def field(self, model: Model) -> Field:
        is_moving, gamma = isinstance(model, TimeVarying), self.gamma
        is_free = model.domain.tuned().is_free and np.isfinite(model.rows.stiffness).all()
        if is_free and model.objective.has_energy and not is_moving:
            system = smooth_system(model)
            field = Field(model.starting_point(), lambda t, x: -gamma * system.gradient(x))
            field = replace(field, energy=lambda x: gamma * system.energy(x))
            return replace(field, lipschitz=gamma * system.lipschitz)
        conditions = small_conditions(model)

        def velocity(t: float, z: Vector) -> Vector:
            e, jacobian, _ = conditions.residual(t, z)
            return -gamma * (e if is_free else e @ jacobian)

        return Field(conditions.start, velocity, lambda z: Candidate(*conditions.split(z)))
