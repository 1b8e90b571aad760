"""Projection networks: the plain one, and two that also converge where it orbits."""

from dataclasses import dataclass
from typing import ClassVar

from harness import Field, Model, Vector, option
from harness_flows.saddle import SCALED, Saddle

_LIPSCHITZ = 2.0  # a step toward a point that is no further from the answer, with a margin
_ALPHA = "the step's length α, which must be under 1/Lipschitz; by default half that, or of 1"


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
    distributed: ClassVar[bool] = True
    alpha: float | None = option(None, _ALPHA, above=0)
    scaled: bool = option(False, SCALED)

    def field(self, model: Model) -> Field:
        saddle = Saddle(model, self.scaled)
        alpha = self.alpha or 0.5 / saddle.steepness

        def velocity(x: Vector, y: Vector) -> tuple[Vector, Vector]:
            new_x, new_y = _step(saddle, alpha, x, y, *_step(saddle, alpha, x, y, x, y))
            return new_x - x, new_y - y

        return saddle.field(velocity, _LIPSCHITZ * max(alpha * saddle.steepness, 1.0) ** 2)


@dataclass(frozen=True)
class PlainProjection:
    """The plain projection neural network.

        ż = Π(z − α·F(z)) − z

    It converges if F is strongly monotone, and may orbit if F is only monotone, as on a bilinear
    game or an LP. Choose it as the reference that newer networks are compared with.

    Friesz, Bernstein, Mehta, Tobin and Ganjalizadeh, "Day-to-day dynamic network disequilibria and
    idealized traveler information systems" (1994).
    """

    name: ClassVar[str] = "plain-projection"
    distributed: ClassVar[bool] = True
    alpha: float = option(0.5, "the step's length α", above=0)
    scaled: bool = option(False, SCALED)

    def field(self, model: Model) -> Field:
        saddle = Saddle(model, self.scaled)

        def velocity(x: Vector, y: Vector) -> tuple[Vector, Vector]:
            new_x, new_y = _step(saddle, self.alpha, x, y, x, y)
            return new_x - x, new_y - y

        return saddle.field(velocity, _LIPSCHITZ * max(self.alpha * saddle.steepness, 1.0))


@dataclass(frozen=True)
class Tseng:
    """Tseng's forward-backward-forward system.

        ż = p − z + α·(F(z) − F(p)),  with p = Π(z − α·F(z))

    It converges if F is monotone, with one projection for each evaluation. Choose it in place of
    `projection` where projecting is costly.

    Tseng, "A modified forward-backward splitting method for maximal monotone mappings" (2000); the
    flow is Banert and Boţ's (2018).
    """

    name: ClassVar[str] = "tseng"
    distributed: ClassVar[bool] = True
    alpha: float | None = option(None, _ALPHA, above=0)
    scaled: bool = option(False, SCALED)

    def field(self, model: Model) -> Field:
        saddle = Saddle(model, self.scaled)
        model = saddle.model
        alpha = self.alpha or 0.5 / saddle.steepness
        primal, dual = alpha * saddle.primal_rate, alpha * saddle.dual_rate

        def velocity(x: Vector, y: Vector) -> tuple[Vector, Vector]:
            gradient, values = model.gradient(x, y), model.rows.operator.apply
            new_x = model.domain.descend(x, gradient, primal)
            new_y = model.rows.updated_multipliers(x, y, dual)
            return (
                new_x - x + primal * (gradient - model.gradient(new_x, new_y)),
                new_y - y + dual * (values(new_x) - values(x)),
            )

        return saddle.field(velocity, _LIPSCHITZ * max(alpha * saddle.steepness, 1.0) ** 2)


def _step(
    saddle: Saddle, alpha: float, x: Vector, y: Vector, at_x: Vector, at_y: Vector
) -> tuple[Vector, Vector]:
    """The projected step from (x, y), along the field at another point."""
    model = saddle.model
    return (
        model.domain.descend(x, model.gradient(at_x, at_y), alpha * saddle.primal_rate),
        model.rows.updated_multipliers(at_x, y, alpha * saddle.dual_rate),
    )
