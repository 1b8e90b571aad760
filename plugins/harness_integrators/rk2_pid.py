"""A second-order Runge-Kutta pair, with a PID step controller."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from harness import GradientSystem, Vector, compilable, kernel, option, step_loop
from harness_integrators.control import LONGEST, StepController, squared_lengths

_P, _I, _D = 0.075, 0.175, 0.01  # the gains of Ferreira's thesis (2006), equation (3.62)
# The local error that is allowed, relative to the step; chosen by trial on the thesis's examples.
_FRACTION_OF_STEP = 0.3
_REJECT_ABOVE = 4.0  # the controller mends a smaller excess in the next steps
_SMALLEST_ERROR = 1e-4  # on a flat stretch the error is 0, and the controller divides by it


@dataclass(frozen=True)
class RK2PID:
    """Second-order Runge-Kutta, with a PID-controlled step.

        xₖ₊₁ = xₖ + h·(5·f(xₖ + h·fₖ/5) − 3fₖ)/2

    Here f is the velocity, and the difference from Euler's step estimates the local error. Choose
    it to follow a trajectory as the thesis does; `adams` is more accurate at the same cost.

    Cash and Karp, "A variable order Runge-Kutta method for initial value problems with rapidly
    varying right-hand sides" (1990); Ferreira's thesis (2006), algorithm 3.3.
    """

    name: ClassVar[str] = "rk2-pid"
    keeps_time: ClassVar[bool] = True
    error: Literal["step", "printed"] = option(
        "step",
        "measure the local error against the step or, as printed, against tol·‖x‖",
        only_with={"step": None},
    )
    tol: float = option(
        1e-6,
        "the local tolerance of error=printed",
        above=0,
        only_with={"error": "printed", "step": None},
    )
    step: float | None = option(None, "a fixed step, in place of the controller's", above=0)

    def steps(self, system: GradientSystem, x: Vector) -> Iterator[Vector]:
        return _steps(system, x, float(self.step or 0), float(self.tol), self.error == "step")


@step_loop
def _steps(
    system: GradientSystem, x: Vector, fixed: float, tol: float, descends: bool
) -> Iterator[Vector]:
    control = _PIDController(system, x, fixed, tol, descends)
    gradient = system.gradient(x)
    while True:
        step = control.propose()
        stage = control.gradient(system.descend(x, gradient, step / 5), 1 / 5)
        new_x = system.descend(x, _blend(gradient, stage), step)
        if control.accepts(x, new_x, system.descend(x, gradient, step)):
            x = new_x
            yield x
            gradient = system.gradient(x)


@compilable
class _PIDController(StepController):
    """The next step follows from the last three errors. As printed, each is relative to ‖x‖."""

    _is_printed: bool
    _errors: tuple[float, float]

    def _begin(self, descends: bool) -> None:
        self._is_printed, self._errors = not descends, (1.0, 1.0)
        self._shortest = self._shortest if descends else self._unit / LONGEST

    def _judge(self, x: Vector, new_x: Vector, other: Vector, rise: float, noise: float) -> bool:
        difference, length, size = self._system.total(squared_lengths(x, other, new_x))
        allowed = self._tol**2 * size if self._is_printed else _FRACTION_OF_STEP**2 * length
        error = max(math.sqrt(difference / allowed), _SMALLEST_ERROR) if allowed != 0 else 1.0
        # The stage looks only a fifth of the way ahead, so it can miss a kink altogether.
        step, (previous, earlier) = self._step, self._errors
        climbs = step > self._system.shortest_step and not rise <= noise * (step <= self._unit)
        if (climbs or not error <= _REJECT_ABOVE) and step > self._shortest:
            self._next = step / 2
            return False
        factor = (previous / error) ** _P / error**_I * (previous**2 / (error * earlier)) ** _D
        self._next, self._errors = self._limited(step * factor), (error, previous)
        return True


@kernel
def _blend(gradient: Vector, stage: Vector) -> Vector:
    out = np.empty(gradient.size)
    for j in range(out.size):
        out[j] = 2.5 * stage[j] - 1.5 * gradient[j]
    return out
