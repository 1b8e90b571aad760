"""The steppers behind SciPy's `solve_ivp`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal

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
    gives_way: ClassVar[bool] = True
    distributed: ClassVar[bool] = False
    requires: ClassVar[tuple[str, ...]] = ("scipy.integrate",)
    method: Literal["RK45", "RK23", "DOP853", "Radau", "BDF", "LSODA"] = option(
        "RK45", "SciPy's integration method"
    )
    rtol: float = option(1e-8, "its relative tolerance", above=0)
    atol: float | None = option(
        None, "its absolute tolerance; by default, from the state's size", above=0
    )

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
                max_step=timeline.longest_step,
            )
            while stepper.status == "running" and stepper.step() is None:
                timeline.time = began + stepper.t
                yield (x := system.project(stepper.y))
            while stepper.status == "finished":
                yield x
        yield np.full(x.size, math.nan)  # its step has shrunk to nothing, as where a flow blows up
