"""Xia and Wang's projection network, in extragradient form, since the plain one orbits on an LP."""

from dataclasses import dataclass
from typing import ClassVar

from harness import Field, Model, Vector, option
from harness_flows.saddle import Saddle

_LIPSCHITZ = 2.0  # a step toward a point that is no further from the answer, with a margin


@dataclass(frozen=True)
class Projection:
    """A projection neural network on the Lagrangian, in extragradient form.

        ż = Π(z − α·F(Π(z − α·F(z)))) − z

    Here z = (x, y), and F stacks the Lagrangian's gradient in x and minus that in y. Choose it to
    compare with the neurodynamic literature.

    Xia and Wang, "A general methodology for designing globally convergent optimization neural
    networks" (1998); the extragradient step is Korpelevich's (1976).
    """

    name: ClassVar[str] = "projection"
    gives_way: ClassVar[bool] = True
    distributed: ClassVar[bool] = True
    alpha: float = option(0.5, "the step's length; below 1 it converges", above=0)

    def field(self, model: Model) -> Field:
        saddle = Saddle(model)
        model = saddle.model
        primal, dual = self.alpha * saddle.primal_rate, self.alpha * saddle.dual_rate

        def velocity(x: Vector, y: Vector) -> tuple[Vector, Vector]:
            new_x, new_y = x, y
            for _ in range(2):
                new_x, new_y = (
                    model.domain.descend(x, model.gradient(new_x, new_y), primal),
                    model.rows.updated_multipliers(new_x, y, dual),
                )
            return new_x - x, new_y - y

        return saddle.field(velocity, _LIPSCHITZ)
