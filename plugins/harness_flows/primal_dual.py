"""Arrow, Hurwicz and Uzawa's flow, on the augmented Lagrangian."""

from dataclasses import dataclass
from typing import ClassVar

from harness import Field, Model, Vector, option
from harness_flows.saddle import SCALED, Saddle

_LIPSCHITZ = 3.0  # so Euler steps by a third; the slow modes need a step under 1


@dataclass(frozen=True)
class PrimalDual:
    """Descent in x and ascent in the multipliers y, on the augmented Lagrangian.

        ẋ = Π(x − ∇f(x) − Aᵀy⁺) − x
        ẏ = y⁺ − y

    Π projects on the bounds, and y⁺ is the multiplier update, y + Ax − b for equalities. The
    augmentation damps the orbits that the plain saddle flow has on an LP. Choose it for one
    autonomous system that solves any convex problem.

    Arrow, Hurwicz and Uzawa, "Studies in Linear and Non-Linear Programming" (1958).
    """

    name: ClassVar[str] = "primal-dual"
    distributed: ClassVar[bool] = True
    scaled: bool = option(False, SCALED)

    def field(self, model: Model) -> Field:
        saddle = Saddle(model, self.scaled)
        model = saddle.model

        def velocity(x: Vector, y: Vector) -> tuple[Vector, Vector]:
            new_y = model.rows.updated_multipliers(x, y, saddle.dual_rate)
            new_x = model.domain.descend(x, model.gradient(x, new_y), saddle.primal_rate)
            return new_x - x, new_y - y

        return saddle.field(velocity, _LIPSCHITZ * saddle.steepness)
