"""Ferreira's algorithm 3.3: Cash and Karp's second-order pair, with a PID step controller."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from harness import GradientSystem, Vector, kernel, option
from harness_integrators.noise import energy_scale

_P, _I, _D = 0.075, 0.175, 0.01  # Ferreira (3.62)
_SHARE_OF_STEP = 0.3  # the local error that is allowed; by trial on the thesis's examples
_REJECT_ABOVE = 4.0  # the controller mends a smaller excess in the next steps
_NOISE = 1e-10  # of the energy: a rise this small on a short step is cancellation
_SMALLEST_ERROR = 1e-4  # on a flat stretch the error is 0, and the controller divides by it
# Of 1/Lipschitz: below the first, every step is stable; the second only stays finite.
_SHORTEST, _LONGEST = 0.05, 1e12


@dataclass(frozen=True)
class RK2PID:
    """Second-order Runge-Kutta with a PID-controlled step."""

    name: ClassVar[str] = "rk2-pid"
    error: Literal["step", "printed"] = option(
        "step", "measure the local error against the step or, as printed, against tol·‖x‖"
    )
    tol: float = option(1e-6, "the local tolerance of error=printed", above=0)

    def steps(self, system: GradientSystem, x: Vector) -> Iterator[Vector]:
        step = unit = 1 / system.lipschitz
        shortest = _SHORTEST * system.shortest_step if self.error == "step" else unit / _LONGEST
        previous = earlier = 1.0
        usual = energy_scale(system, x)
        energy, gradient = system.energy(x), system.gradient(x)
        while True:
            stage = system.gradient(system.descend(x, gradient, step / 5))
            euler = system.descend(x, gradient, step)
            new_x = system.descend(x, _blend(gradient, stage), step)
            gap, stride, size = system.total(_squared_lengths(x, euler, new_x))
            scale = _SHARE_OF_STEP**2 * stride if self.error == "step" else self.tol**2 * size
            error = max(math.sqrt(gap / scale), _SMALLEST_ERROR) if scale != 0 else 1.0
            # The stage looks only a fifth of the way ahead, so it can miss a kink altogether.
            ceiling = energy + (step <= unit) * _NOISE * (usual + abs(energy))
            watched = self.error == "step" and step > system.shortest_step
            climbs = watched and not system.energy(new_x) <= ceiling
            if (climbs or not error <= _REJECT_ABOVE) and step > shortest:
                step /= 2
                continue
            step *= (previous / error) ** _P / error**_I * (previous**2 / (error * earlier)) ** _D
            step = min(max(step, shortest), _LONGEST * unit)
            x, previous, earlier = new_x, error, previous
            yield x
            energy, gradient = system.energy(x), system.gradient(x)


@kernel
def _blend(gradient: Vector, stage: Vector) -> Vector:
    out = np.empty(gradient.size)
    for j in range(out.size):
        out[j] = 2.5 * stage[j] - 1.5 * gradient[j]
    return out


@kernel
def _squared_lengths(x: Vector, euler: Vector, new_x: Vector) -> tuple[float, float, float]:
    gap = stride = size = 0.0
    for j in range(x.size):
        gap += (new_x[j] - euler[j]) ** 2
        stride += (euler[j] - x[j]) ** 2
        size += new_x[j] ** 2
    return gap, stride, size
