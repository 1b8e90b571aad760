"""The explicit Euler method."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from harness import GradientSystem, Vector, option
from harness_integrators.noise import energy_scale
from harness_integrators.timing import has_energy, timeline_of

# Relative to the energy: a rise this small may be cancellation.
_ROUNDING = 1e-10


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
        step = self.step or 1 / system.lipschitz
        shortest = step if self.step or not has_energy(system) else system.shortest_step
        timeline, is_fixed = timeline_of(system), self.step is not None
        noise = _ROUNDING * energy_scale(system, x) if step > shortest else 0.0
        while True:
            gradient = system.gradient(x)
            # Only a nonlinear model, whose Lipschitz bound is a guess, can make the step shrink.
            ceiling = _just_above(system.energy(x)) + noise if step > shortest else 0.0
            new_x = system.descend(x, gradient, length := timeline.allowed(step, is_fixed))
            if step > shortest and not system.energy(new_x) <= ceiling:
                step /= 2
                continue
            x = new_x
            timeline.time += length
            yield x


def _just_above(energy: float) -> float:
    return energy + _ROUNDING * abs(energy)
