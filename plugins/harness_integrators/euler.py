"""The explicit Euler method."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from harness import GradientSystem, Vector, option, step_loop
from harness_integrators.noise import energy_scale

# Relative to the energy: a rise this small may be cancellation.
_ENERGY_NOISE = 1e-10


@dataclass(frozen=True)
class Euler:
    """The explicit Euler method, with a fixed step.

        xₖ₊₁ = Π(xₖ − h·∇E(xₖ))

    Π projects on the domain, so this is projected gradient descent. It is of first order, and
    stable for h < 2/Lipschitz. Choose it as the simplest reference, or for a discontinuous field.

    Ferreira's thesis (2006), algorithm 3.1.
    """

    name: ClassVar[str] = "euler"
    keeps_time: ClassVar[bool] = True
    step: float | None = option(
        None, "the step length: 1/Lipschitz by default; Ferreira uses 1e-6", above=0
    )

    def steps(self, system: GradientSystem, x: Vector) -> Iterator[Vector]:
        return _steps(system, x, float(self.step or 0))


@step_loop
def _steps(system: GradientSystem, x: Vector, fixed: float) -> Iterator[Vector]:
    step = fixed or 1 / system.lipschitz
    shortest = step if fixed or not system.has_energy else system.shortest_step
    noise = _ENERGY_NOISE * energy_scale(system, x) if step > shortest else 0.0
    while True:
        gradient, length = system.gradient(x), system.timeline.allowed(step, fixed > 0)
        # Only a nonlinear model, whose Lipschitz bound is a guess, can make the step shrink.
        energy = system.energy(x) if step > shortest else 0.0
        new_x = system.descend(x, gradient, length)
        if (
            step > shortest
            and not system.energy(new_x) <= energy + _ENERGY_NOISE * abs(energy) + noise
        ):
            step /= 2
            continue
        x = new_x
        system.timeline.time += length
        yield x
