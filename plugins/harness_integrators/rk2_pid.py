"""Ferreira's algorithm 3.3: Cash and Karp's second-order pair, with a PID step controller."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from harness import GradientSystem, Vector, kernel, option
from harness_integrators.control import squared_lengths
from harness_integrators.noise import energy_scale
from harness_integrators.timing import has_energy, timeline_of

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
    keeps_time: ClassVar[bool] = True
    error: Literal["step", "printed"] = option(
        "step", "measure the local error against the step or, as printed, against tol·‖x‖"
    )
    tol: float = option(1e-6, "the local tolerance of error=printed", above=0)
    step: float | None = option(None, "a fixed step, in place of the controller's", above=0)

    def steps(self, system: GradientSystem, x: Vector) -> Iterator[Vector]:
        step = unit = self.step or 1 / system.lipschitz
        shortest = _SHORTEST * system.shortest_step if self.error == "step" else unit / _LONGEST
        timeline, is_fixed, previous, earlier = timeline_of(system), bool(self.step), 1.0, 1.0
        watches = self.error == "step" and not is_fixed and has_energy(system)
        usual, energy = (energy_scale(system, x), system.energy(x)) if watches else (0.0, 0.0)
        began, gradient = timeline.time, system.gradient(x)
        while True:
            timeline.time = began
            step = timeline.allowed(step, is_fixed)
            timeline.time = began + step / 5
            stage = system.gradient(system.descend(x, gradient, step / 5))
            timeline.time = began + step
            euler = system.descend(x, gradient, step)
            new_x = system.descend(x, _blend(gradient, stage), step)
            gap, stride, size = system.total(squared_lengths(x, euler, new_x))
            scale = _SHARE_OF_STEP**2 * stride if self.error == "step" else self.tol**2 * size
            error = max(math.sqrt(gap / scale), _SMALLEST_ERROR) if scale != 0 else 1.0
            # The stage looks only a fifth of the way ahead, so it can miss a kink altogether.
            ceiling = energy + (step <= unit) * _NOISE * (usual + abs(energy))
            climbs = watches and step > system.shortest_step and not system.energy(new_x) <= ceiling
            if (climbs or not error <= _REJECT_ABOVE) and step > shortest and not is_fixed:
                step /= 2
                continue
            step *= (previous / error) ** _P / error**_I * (previous**2 / (error * earlier)) ** _D
            step = self.step or min(max(step, shortest), _LONGEST * unit)
            x, previous, earlier, began = new_x, error, previous, timeline.time
            yield x
            energy, gradient = system.energy(x) if watches else 0.0, system.gradient(x)


@kernel
def _blend(gradient: Vector, stage: Vector) -> Vector:
    out = np.empty(gradient.size)
    for j in range(out.size):
        out[j] = 2.5 * stage[j] - 1.5 * gradient[j]
    return out
