"""The implicit Euler method, which slides along constraints without chattering."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from harness import GradientSystem, Vector, option

_GROWTH = 10.0  # a decade for each good step, so Newton's own rate is soon reached
_AHEAD = 15.0  # how far a step may reach beyond the kinks that stopped the last one
# Relative to 1/Lipschitz: a smaller shift would be lost in the matrix's rounding.
_LONGEST = 1e13
_SUFFICIENT = 1e-4  # Armijo's usual fraction of the predicted fall
# Relative to the energy; within it, only the slope can tell up from down.
_ENERGY_NOISE = 1e-10
# Together they reach 1e-7 of the step; then an explicit one does better.
_CUT, _MOST_CUTS = 0.25, 12


@dataclass(frozen=True)
class ImplicitEuler:
    """Implicit Euler with a growing step, by semismooth Newton with a line search.

        xₖ₊₁ = argmin E(z) + ‖z − xₖ‖²/(2h)

    That is the proximal point method. It is stable for any h, and becomes Newton's method as h
    grows. Choose it for a stiff or badly conditioned problem, or for high accuracy. It does not
    follow the trajectory.

    Rockafellar, "Monotone operators and the proximal point algorithm" (1976).
    """

    name: ClassVar[str] = "implicit-euler"
    stiff: ClassVar[bool] = True
    requires: ClassVar[tuple[str, ...]] = ("scipy.linalg", "pymetis")
    step: float = option(1e9, "the first step, in units of 1/Lipschitz", above=0)

    def steps(self, system: GradientSystem, x: Vector) -> Iterator[Vector]:
        """Take one Newton iteration for each step. The next step corrects what this one leaves."""
        step = self.step
        while True:
            energy, gradient = system.energy(x), system.gradient(x)
            # Estimating a nonlinear system's Lipschitz constant costs more than a step.
            shift = 0.0 if getattr(system, "damps_its_steps", False) else system.lipschitz / step
            direction, length = system.newton(x, gradient, shift)
            for cuts in range(_MOST_CUTS):
                new_x = system.descend(x, direction, -length * _CUT**cuts)
                if _descends(system, new_x - x, new_x, energy, gradient):
                    break
            else:
                new_x = _explicit_step(system, x, energy, gradient)
            # Where the linearisation had to be cut short, so is the next step.
            step *= _CUT**cuts / _GROWTH if cuts else min(_GROWTH, _AHEAD * length)
            step = min(max(step, 1.0), _LONGEST)
            x = new_x
            yield x


def _explicit_step(system: GradientSystem, x: Vector, energy: float, gradient: Vector) -> Vector:
    step = 1 / system.lipschitz
    while True:
        new_x = system.descend(x, gradient, step)
        if step <= system.shortest_step or system.energy(new_x) <= energy + _ENERGY_NOISE * abs(
            energy
        ):
            return new_x
        step *= _CUT


def _descends(
    system: GradientSystem, move: Vector, new_x: Vector, energy: float, gradient: Vector
) -> bool:
    slope, rise = system.dot(gradient, move), system.energy(new_x) - energy
    if not slope < 0:  # a step that follows a curved valley may begin uphill
        return rise < -_ENERGY_NOISE * abs(energy)
    if rise <= _SUFFICIENT * slope:
        return True
    return (
        rise <= _ENERGY_NOISE * abs(energy)
        and system.dot(system.gradient(new_x), move) <= -slope / 2
    )
