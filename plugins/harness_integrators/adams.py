"""The Adams predictor-corrector method, with a variable step."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from harness import GradientSystem, Vector, option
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
    gives_way: ClassVar[bool] = True
    tol: float = option(
        0.02,
        "the local error allowed, relative to the step's movement",
        above=0,
        only_with={"step": None},
    )
    step: float | None = option(None, "a fixed step, in place of the controller's", above=0)

    def steps(self, system: GradientSystem, x: Vector) -> Iterator[Vector]:
        """The first step has no history, and is Heun's."""
        control = StepController(system, x, self.step, self.tol)
        gradient = earlier = system.gradient(x)
        last_step = 0.0
        while True:
            step = control.propose()
            ratio, change = step / last_step if last_step else 0.0, gradient - earlier
            predicted = system.descend(x, gradient + ratio / 2 * change, step)
            next_change = control.gradient(predicted, 1.0) - gradient
            # The mean over the step of the parabola through the three gradients.
            weights = (2 * ratio + 3) / (6 * ratio + 6), ratio**2 / (6 * ratio + 6)
            new_x = system.descend(
                x, gradient + weights[0] * next_change + weights[1] * change, step
            )
            if control.accepts(x, new_x, predicted):
                x, earlier, last_step = new_x, gradient, step
                yield x
                gradient = system.gradient(x)
