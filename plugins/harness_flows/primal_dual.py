"""Arrow, Hurwicz and Uzawa's flow, on the augmented Lagrangian."""

from dataclasses import dataclass
from typing import ClassVar

from harness import Field, Model, Vector
from harness_flows.saddle import Saddle

_LIPSCHITZ = 3.0  # so Euler steps by a third; the slow modes need a step under 1


@dataclass(frozen=True)
class PrimalDual:
    """Descent in x and ascent in the multipliers, on the augmented Lagrangian."""

    name: ClassVar[str] = "primal-dual"
    gives_way: ClassVar[bool] = True
    distributed: ClassVar[bool] = True

    def field(self, model: Model) -> Field:
        saddle = Saddle(model)
        model = saddle.model

        def velocity(x: Vector, y: Vector) -> tuple[Vector, Vector]:
            ahead = model.rows.response(x, y, saddle.dual_rate)
            new_x = model.domain.descend(x, model.gradient(x, ahead), saddle.primal_rate)
            return new_x - x, ahead - y

        return saddle.field(velocity, _LIPSCHITZ)
