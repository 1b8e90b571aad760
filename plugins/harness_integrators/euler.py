"""Ferreira's algorithm 3.1."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from harness import GradientSystem, Vector, option
from harness_integrators.noise import energy_scale

_ROUNDING = 1e-10  # of the energy: a rise this small may be cancellation


@dataclass(frozen=True)
class Euler:
    """Euler's method with a fixed step."""

    name: ClassVar[str] = "euler"
    step: float | None = option(None, "1/Lipschitz by default; the thesis uses 1e-6", above=0)

    def steps(self, system: GradientSystem, x: Vector) -> Iterator[Vector]:
        step = self.step or 1 / system.lipschitz
        shortest = self.step or system.shortest_step
        noise = _ROUNDING * energy_scale(system, x) if step > shortest else 0.0
        while True:
            gradient = system.gradient(x)
            # Only a nonlinear model, whose Lipschitz bound is a guess, can make the step shrink.
            ceiling = _just_above(system.energy(x)) + noise if step > shortest else 0.0
            new_x = system.descend(x, gradient, step)
            if step > shortest and not system.energy(new_x) <= ceiling:
                step /= 2
                continue
            x = new_x
            yield x


def _just_above(energy: float) -> float:
    return energy + _ROUNDING * abs(energy)
