"""Telling a rise of the energy from its rounding."""

from harness import GradientSystem, Vector, compilable


@compilable
def energy_scale(system: GradientSystem, x: Vector) -> float:
    """A scale for the energy's rounding: its size at the start, plus what it varies by, since it
    may later cancel to 0.
    """
    gradient = system.gradient(x)
    step = system.descend(x, gradient, 1 / system.lipschitz) - x
    return abs(system.energy(x)) + system.lipschitz * (system.dot(step, step) + system.dot(x, x))
