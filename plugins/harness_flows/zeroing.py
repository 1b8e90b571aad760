"""Zhang's zeroing network, which follows a moving solution without a lag."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from harness import (
    Candidate,
    Conditions,
    Field,
    InputError,
    Model,
    TimeVarying,
    Unsupported,
    Vector,
    option,
)

# Below this residual sign-bi-power is linear. With an infinite slope at 0, every step would chatter
# about the moving solution. It is absolute, as the activations' own threshold of 1 is.
_LINEAR_BELOW = 1e-7
_MOST_VARIABLES = 100  # of a model at rest, for which other flows are far cheaper


def small_conditions(model: Model) -> Conditions:
    if model.size > _MOST_VARIABLES and not isinstance(model, TimeVarying):
        cause = "each evaluation needs a Jacobian"
        raise Unsupported(f"{cause}, so it takes at most {_MOST_VARIABLES} variables")
    return Conditions(model)


@dataclass(frozen=True)
class Zeroing:
    """The zeroing network.

        J·ż = −γ·φ(e) − ∂e/∂t

    Here e is the residual of the equations or of the optimality conditions, and J is its Jacobian.
    So ė = −γ·φ(e) however the problem moves, and with the linear φ, e(t) = e(0)·exp(−γt). With
    fewer equations than variables, ż is the shortest solution. Choose it for a problem that depends
    on time.

    Zhang, Jiang and Wang, "A recurrent neural network for solving Sylvester equation with
    time-varying coefficients" (2002); sign-bi-power is Li, Chen and Liu's (2013).
    """

    name: ClassVar[str] = "zeroing"
    gamma: float = option(10.0, "the gain γ", above=0)
    activation: Literal["linear", "power-sigmoid", "sign-bi-power"] = option(
        "linear", "φ; sign-bi-power arrives in finite time"
    )
    power: float = option(
        3.0,
        "p in |e|^p for |e| ≥ 1; sign-bi-power is ½·sign(e)·(|e|^p + |e|^(1/p))",
        above=1,
        only_with={"activation": ("power-sigmoid", "sign-bi-power")},
    )
    steepness: float = option(
        4.0,
        "ξ in tanh(ξe/2)/tanh(ξ/2), for |e| < 1",
        above=0,
        only_with={"activation": "power-sigmoid"},
    )

    def field(self, model: Model) -> Field:
        conditions = small_conditions(model)

        def velocity(t: float, z: Vector) -> Vector:
            e, jacobian, rate = conditions.residual(t, z)
            if not np.isfinite(e).all():  # outside a function's domain; a shorter step may not be
                return np.full(z.size, np.nan)
            if (
                found := conditions.solve(jacobian, -self.gamma * self._activated(e) - rate)
            ) is None:
                # At rest that is usual, as in a linear program, and no fault of the input.
                raise (InputError if isinstance(model, TimeVarying) else Unsupported)(
                    f"the Jacobian is singular at t = {t:.6g}, so the zeroing flow has no velocity "
                    "there; try another start, or flow=gradient"
                )
            return found

        def answer(z: Vector) -> Candidate:
            return Candidate(*conditions.split(z))

        def residual(t: float, z: Vector) -> float:
            return float(np.linalg.norm(conditions.residual(t, z).value))

        return Field(conditions.start, velocity, answer, outputs={"residual": residual})

    def _activated(self, e: Vector) -> Vector:
        if self.activation == "linear":
            return e
        size = np.abs(e)
        if self.activation == "sign-bi-power":
            size = np.maximum(size, _LINEAR_BELOW)
            return e / size * (size**self.power + size ** (1 / self.power)) / 2
        sigmoid = np.tanh(self.steepness * e / 2) / np.tanh(self.steepness / 2)
        return np.where(size < 1, sigmoid, np.sign(e) * size**self.power)
