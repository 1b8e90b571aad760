"""The steppers behind SciPy's `solve_ivp`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from harness import GradientSystem, Unsupported, Vector, option

_EXPLICIT = ("RK45", "RK23", "DOP853")
# The most variables for SciPy's implicit methods, which factorise a dense finite-difference
# Jacobian.
_MOST_IMPLICIT = 2000
# The end time, in units of 1/Lipschitz. SciPy needs one, and at an equilibrium its steps soon reach
# any.
_LONGEST = 1e30
# Relative to the state's size: where the relative tolerance gives way to an absolute one.
_FLOOR = 1e-4
# It crawls if this many steps each advance t by less than this fraction, on average.
_WINDOW, _CRAWL = 100, 1e-4
# The factor by which atol is then raised, and what that must gain. On a smooth field it gains 1.6.
_LOOSER, _GAIN = 10, 2


@dataclass(frozen=True)
class SolveIVP:
    """SciPy's `solve_ivp`: what most authors use, and the reference for a trajectory's accuracy.

    By default it is an explicit Runge-Kutta pair of orders 5 and 4. Choose it where the trajectory
    matters more than the time that it takes.

    Dormand and Prince, "A family of embedded Runge-Kutta formulae" (1980).
    """

    name: ClassVar[str] = "solve-ivp"
    baseline: ClassVar[bool] = True
    keeps_time: ClassVar[bool] = True
    distributed: ClassVar[bool] = False
    requires: ClassVar[tuple[str, ...]] = ("scipy.integrate",)
    method: Literal["RK45", "RK23", "DOP853", "Radau", "BDF", "LSODA"] = option(
        "RK45", "SciPy's integration method"
    )
    rtol: float = option(1e-8, "its relative tolerance", above=0)
    atol: float | None = option(
        None, "its absolute tolerance; by default, from the state's size", above=0
    )
    max_step: float | None = option(None, "the longest step; by default, the flow's own", above=0)

    def steps(self, system: GradientSystem, x: Vector) -> Iterator[Vector]:
        from scipy import integrate

        if self.method not in _EXPLICIT and x.size > _MOST_IMPLICIT:
            raise Unsupported(f"{self.method} takes at most {_MOST_IMPLICIT:,} variables; use RK45")
        timeline, unit = system.timeline, 1 / system.lipschitz
        began = timeline.time  # its own time starts at 0, where short steps are not lost

        def velocity(t: float, z: Vector) -> Vector:
            """The velocity, projected on the domain's tangent cone where x is at a bound."""
            timeline.time = began + t
            gradient = system.gradient(system.project(np.ascontiguousarray(z)))
            target = z - unit * gradient
            return (system.project(target) - target) / unit - gradient

        size = max(np.abs(x).max(), unit * np.abs(first := velocity(0.0, x)).max()) or 1.0
        if np.isfinite(first).all():
            stepper = getattr(integrate, self.method)(
                *(velocity, 0.0, x, min(timeline.end - began, _LONGEST * unit)),
                rtol=self.rtol,
                atol=self.atol or _FLOOR * self.rtol * size,
                max_step=min(timeline.longest_step, self.max_step or math.inf),
            )
            loosening = None if self.atol else _Loosening(stepper)
            while stepper.status == "running" and stepper.step() is None:
                timeline.time = began + stepper.t
                yield (x := system.project(stepper.y))
                if loosening:
                    loosening.after_step()
            while stepper.status == "finished":
                yield x
        yield np.full(x.size, math.nan)  # its step has shrunk to nothing, as where a flow blows up


class _Loosening:
    """Raises the default atol while the stepper chatters, as about a finite-time equilibrium.

    The chattering is as large as the tolerance, and its short steps would stall the run.
    """

    def __init__(self, stepper: Any) -> None:
        self._stepper, self._default = stepper, getattr(stepper, "atol", None)
        self._count, self._due, self._since = 0, 0, 0.0
        self._trial: tuple[float, Any] | None = None

    def after_step(self) -> None:
        stepper, self._count = self._stepper, self._count + 1
        if self._count % _WINDOW or self._default is None:  # LSODA's tolerance cannot be changed
            return
        step, self._since = (stepper.t - self._since) / _WINDOW, stepper.t
        trial, self._trial = self._trial, None
        if trial and step < _GAIN * trial[0]:
            stepper.atol, self._due = trial[1], 2 * self._count
        elif step < _CRAWL * stepper.t and self._count >= self._due:
            self._trial = step, stepper.atol
            stepper.atol = _LOOSER * (stepper.atol + stepper.rtol * np.abs(stepper.y).max())
        elif step > _LOOSER * _CRAWL * stepper.t:
            stepper.atol = self._default
