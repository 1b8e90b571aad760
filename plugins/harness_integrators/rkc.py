"""The Runge-Kutta-Chebyshev method."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness import GradientSystem, Vector, kernel, option, step_loop
from harness_integrators.control import StepController

# The authors' damping; and the length of the stability interval over s², which follows from it.
_DAMPING, _REACH = 2 / 13, 0.65
_MOST_STAGES = 100  # rounding grows with their square

Stage = tuple[float, float, float, float, float]
"""The weights of the last two points, of the last gradient and the first, and the stage's time."""


@dataclass(frozen=True)
class RKC:
    """Second-order Runge-Kutta-Chebyshev: explicit steps for stiff gradient systems.

        stable for h ≤ 0.65·s²/Lipschitz, with s stages

    The stages follow the three-term recurrence of Chebyshev's polynomials. The eigenvalues must be
    real, as a gradient system's are. Choose it to follow a stiff trajectory, such as that of a
    narrow `layer`, with no linear solves.

    Sommeijer, Shampine and Verwer, "RKC: an explicit solver for parabolic PDEs" (1998).
    """

    name: ClassVar[str] = "rkc"
    keeps_time: ClassVar[bool] = True
    tol: float = option(
        0.04,
        "the local error allowed, relative to the step's movement",
        above=0,
        only_with={"step": None},
    )
    step: float | None = option(None, "a fixed step, in place of the controller's", above=0)

    def steps(self, system: GradientSystem, x: Vector) -> Iterator[Vector]:
        return _steps(system, x, float(self.step or 0), float(self.tol))


@step_loop
def _steps(system: GradientSystem, x: Vector, fixed: float, tol: float) -> Iterator[Vector]:
    control, bound = StepController(system, x, fixed, tol, True), system.lipschitz
    gradient = system.gradient(x)
    while True:
        step = control.propose(_REACH * (_MOST_STAGES**2 - 1) / bound)
        before, point, latest = x, x, gradient
        count = 1 + int(math.sqrt(1 + step * bound / _REACH))
        for last, second, own, first, time in _stages(count):
            weights = (last, second, step * own, step * first)
            moved = _combined(x, point, before, latest, gradient, *weights)
            before, point = point, system.project(moved)
            latest = control.gradient(point, time)
        if control.accepts(x, point, system.descend(x, gradient + latest, step / 2)):
            x, gradient = point, latest
            yield x


@kernel
def _stages(count: int) -> list[Stage]:
    shift = 1 + _DAMPING / count**2
    value, slope, bend = [1.0, shift], [0.0, 1.0], [0.0, 0.0]  # of Chebyshev's polynomials there
    for j in range(2, count + 1):
        value.append(2 * shift * value[j - 1] - value[j - 2])
        slope.append(2 * value[j - 1] + 2 * shift * slope[j - 1] - slope[j - 2])
        bend.append(4 * slope[j - 1] + 2 * shift * bend[j - 1] - bend[j - 2])
    scale = slope[count] / bend[count]
    b = [bend[max(j, 2)] / slope[max(j, 2)] ** 2 for j in range(count + 1)]
    stages = [(1.0, 0.0, b[1] * scale, 0.0, b[1] * scale)]
    for j in range(2, count + 1):
        own = 2 * b[j] * scale / b[j - 1]
        first = -(1 - b[j - 1] * value[j - 1]) * own
        time = scale * bend[j] / slope[j] if j < count else 1.0
        stages.append((2 * b[j] * shift / b[j - 1], -b[j] / b[j - 2], own, first, time))
    return stages


@kernel
def _combined(
    x: Vector,
    point: Vector,
    before: Vector,
    latest: Vector,
    gradient: Vector,
    last: float,
    second: float,
    own: float,
    first: float,
) -> Vector:
    out = np.empty(x.size)
    for j in range(x.size):
        move = last * (point[j] - x[j]) + second * (before[j] - x[j])
        out[j] = x[j] + (move - own * latest[j] - first * gradient[j])
    return out
