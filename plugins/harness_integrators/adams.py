"""Adams's predictor and corrector with a variable step, which the thesis leaves as future work."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from harness import GradientSystem, Vector, option
from harness_integrators.control import Control


@dataclass(frozen=True)
class Adams:
    """Third-order Adams-Bashforth-Moulton, with a variable step."""

    name: ClassVar[str] = "adams"
    keeps_time: ClassVar[bool] = True
    gives_way: ClassVar[bool] = True
    tol: float = option(0.02, "the local error, as a share of the step", above=0)
    step: float | None = option(None, "a fixed step, in place of the controller's", above=0)

    def steps(self, system: GradientSystem, x: Vector) -> Iterator[Vector]:
        """The first step has no history, and is Heun's."""
        control = Control(system, x, self.step, self.tol)
        gradient = earlier = system.gradient(x)
        last_step = 0.0
        while True:
            step = control.propose()
            ratio, change = step / last_step if last_step else 0.0, gradient - earlier
            predicted = system.descend(x, gradient + ratio / 2 * change, step)
            ahead = control.gradient(predicted, 1.0) - gradient
            # The mean over the step of the parabola through the three gradients.
            weights = (2 * ratio + 3) / (6 * ratio + 6), ratio**2 / (6 * ratio + 6)
            new_x = system.descend(x, gradient + weights[0] * ahead + weights[1] * change, step)
            if control.accepts(x, new_x, predicted):
                x, earlier, last_step = new_x, gradient, step
                yield x
                gradient = system.gradient(x)
