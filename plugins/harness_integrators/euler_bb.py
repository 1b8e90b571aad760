"""The Barzilai-Borwein method, with the safeguards that make it converge."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness import GradientSystem, Vector, kernel, option, step_loop
from harness_integrators.noise import energy_scale

_MEMORY = 10  # energies, as in Grippo, Lampariello and Lucidi's non-monotone search
_SUFFICIENT = 1e-4  # Armijo's usual fraction of the predicted fall
_ENERGY_RESOLUTION = 1e-14  # energies closer than this, relative to their size, cannot be ordered
_NOISE = 1e-10  # a rise this small may be cancellation, which no shorter step would cure
# A curvature below this fraction of the Lipschitz constant is rounding. Taken at its word, it would
# hold the step at 1/Lipschitz on a flat face, since d is then the stiff directions' noise.
_FLAT = 1e-14
# The step's growth where there is no positive curvature: quick, and undone by one or two cuts.
_GROWTH = 4.0
# Relative to 1/Lipschitz: finite, so that a ray does not overflow at once.
_LONGEST = 1e12


@dataclass(frozen=True)
class EulerBB:
    """Euler's method with the Barzilai-Borwein step.

        xₖ₊₁ = Π(xₖ − hₖ·∇E(xₖ)), with hₖ = sᵀd/dᵀd

    Here s and d are the last changes of x and of the gradient. A non-monotone line search
    safeguards it. It does not follow the trajectory, so choose it to reach the answer quickly at
    the cost of gradients alone.

    Barzilai and Borwein, "Two-point step size gradient methods" (1988); Ferreira's thesis (2006),
    algorithm 3.2.
    """

    name: ClassVar[str] = "euler-bb"
    spectral: ClassVar[bool] = True
    safeguard: bool = option(True, "false gives the printed method, which can diverge")

    def steps(self, system: GradientSystem, x: Vector) -> Iterator[Vector]:
        return _safeguarded(system, x) if self.safeguard else _printed(system, x)


@step_loop
def _printed(system: GradientSystem, x: Vector) -> Iterator[Vector]:
    step, gradient = 1 / system.lipschitz, system.gradient(x)
    while True:
        new_x = system.descend(x, gradient, step)
        new_gradient = system.gradient(new_x)
        change = new_gradient - gradient
        if (squared := system.dot(change, change)) > 0:
            step = system.dot(new_x - x, change) / squared
        x, gradient = new_x, new_gradient
        yield x


@step_loop
def _safeguarded(system: GradientSystem, x: Vector) -> Iterator[Vector]:
    step = unit = 1 / system.lipschitz
    shortest = system.shortest_step
    gradient = system.gradient(x)
    energies, scale = np.full(_MEMORY, system.energy(x)), energy_scale(system, x)
    worst = energies[0]
    while True:
        new_x = system.descend(x, gradient, step)
        energy, new_gradient = system.energy(new_x), system.gradient(new_x)
        secant = system.total(_secant(x, new_x, gradient, new_gradient))
        slope, curvature, squared, length = secant
        enough = energy <= worst + _SUFFICIENT * slope + _ENERGY_RESOLUTION * abs(worst)
        if not enough and step > (
            unit if energy <= worst + _NOISE * (scale + abs(worst)) else shortest
        ):
            # The secant's minimum along the step, kept to a sensible fraction of it.
            fraction = -slope / curvature if curvature > 0 else 0.5
            step *= min(max(0.1, fraction), 0.5)
            continue
        is_curved = curvature * unit > _FLAT * length and squared > 0
        step = curvature / squared if is_curved else _GROWTH * step
        step = min(step, _LONGEST * unit)
        x, gradient, worst = new_x, new_gradient, _largest_with(energies, energy)
        yield x


@kernel(allocates=False)
def _largest_with(recent: Vector, newest: float) -> float:
    """Put the newest value in place of the oldest, and return the largest."""
    largest = newest
    for k in range(recent.size - 1):
        recent[k] = recent[k + 1]
        largest = max(largest, recent[k])
    recent[-1] = newest
    return largest


@kernel(allocates=False)
def _secant(
    x: Vector, new_x: Vector, gradient: Vector, new_gradient: Vector
) -> tuple[float, float, float, float]:
    """`sᵀ∇E`, `sᵀd`, `dᵀd` and `sᵀs`. A coordinate held at a bound says nothing about the step."""
    slope = curvature = squared = length = 0.0
    for j in range(x.size):
        s = new_x[j] - x[j]
        d = new_gradient[j] - gradient[j] if s != 0.0 else 0.0
        slope += s * gradient[j]
        curvature += s * d
        squared += d * d
        length += s * s
    return slope, curvature, squared, length
