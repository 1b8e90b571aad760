"""The Adams predictor-corrector method, with a variable step."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harness import GradientSystem, Vector, kernel, option, step_loop
from harness_integrators.control import StepController


@dataclass(frozen=True)
class Adams:
    """Third-order Adams-Bashforth-Moulton, with a variable step.

        predictor: x̂ = xₖ + h·(3fₖ − fₖ₋₁)/2
        corrector: xₖ₊₁ = xₖ + h·(5f(x̂) + 8fₖ − fₖ₋₁)/12

    Here f is the velocity, and those are the weights for equal steps. It costs two evaluations a
    step. Choose it for any smooth field; it is the default for a flow that is named by itself.

    Hairer, Nørsett and Wanner, "Solving Ordinary Differential Equations I" (1993), chapter III.
    """

    name: ClassVar[str] = "adams"
    keeps_time: ClassVar[bool] = True
    tol: float = option(
        0.02,
        "the local error allowed, relative to the step's movement",
        above=0,
        only_with={"step": None},
    )
    step: float | None = option(None, "a fixed step, in place of the controller's", above=0)

    def steps(self, system: GradientSystem, x: Vector) -> Iterator[Vector]:
        return _steps(system, x, float(self.step or 0), float(self.tol))


@step_loop
def _steps(system: GradientSystem, x: Vector, fixed: float, tol: float) -> Iterator[Vector]:
    """The first step has no history, and is Heun's."""
    control = StepController(system, x, fixed, tol, True)
    gradient = earlier = system.gradient(x)
    last_step = 0.0
    while True:
        step = control.propose()
        ratio = step / last_step if last_step else 0.0
        predicted = system.descend(x, _mean(earlier, gradient, gradient, ratio / 2, 0.0), step)
        ahead = control.gradient(predicted, 1.0)
        # The mean over the step of the parabola through the three gradients.
        last, new = ratio**2 / (6 * ratio + 6), (2 * ratio + 3) / (6 * ratio + 6)
        new_x = system.descend(x, _mean(earlier, gradient, ahead, last, new), step)
        if control.accepts(x, new_x, predicted):
            x, earlier, last_step = new_x, gradient, step
            yield x
            gradient = system.gradient(x)


@kernel
def _mean(earlier: Vector, now: Vector, ahead: Vector, last: float, new: float) -> Vector:
    """The present gradient, plus its last change and its new one with these weights."""
    out = np.empty(now.size)
    for j in range(out.size):
        out[j] = now[j] + last * (now[j] - earlier[j]) + new * (ahead[j] - now[j])
    return out
